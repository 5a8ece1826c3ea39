"""The DaemonSet's pod as shell scripts, for a guest that has no container runtime."""

import json
import re
import shlex
from typing import Any

import yaml

from deployment import REPOSITORY

MANIFEST = REPOSITORY / "deploy/kubernetes.yaml"
RESOURCES = {resource["kind"]: resource for resource in yaml.safe_load_all(MANIFEST.read_text())}
CAPABILITIES = {"SYS_NICE": 23, "PERFMON": 38, "BPF": 39}
CAPABILITY_COUNT = 41
POD = RESOURCES["DaemonSet"]["spec"]["template"]["spec"]


def files(entrypoint: list[str]) -> dict[str, str]:
    """For each container, NAME.enter runs its arguments as the container would; the other scripts go through that."""
    scripts = {"pod.env": environment(), "config.volume": config_volume()}
    for container in POD["containers"]:
        name = container["name"]
        scripts[f"{name}.enter"] = enter(container)
        commands = {probe: container[probe]["exec"]["command"] for probe in container if probe.endswith("Probe")}
        commands["main"] = container.get("command", entrypoint) + container["args"]
        for purpose, command in commands.items():
            assert not re.search(r"\$[($]", "".join(command)), "Kubernetes would expand this"
            scripts[f"{name}.{purpose}"] = f"exec /usr/bin/unshare --mount sh /lab/{name}.enter {shlex.join(command)}\n"
    return scripts


def environment() -> str:
    daemon = POD["containers"][0]
    values = {
        "CONTAINERS": " ".join(container["name"] for container in POD["containers"]),
        "GRACE_S": POD["terminationGracePeriodSeconds"],
        "SHARES_PROCESSES": json.dumps(POD.get("shareProcessNamespace", False)),
        "PORT": daemon["ports"][0]["containerPort"],
        "PROBE_TIMEOUT_S": daemon["livenessProbe"]["timeoutSeconds"],
    }
    return "".join(f"{name}={shlex.quote(str(value))}\n" for name, value in values.items())


def config_volume() -> str:
    """Lays the ConfigMap out as the kubelet does: each key is a link through `..data` to a dated folder."""
    lines = ["rm -rf /volumes; mkdir -p /volumes/fluidfreq/..1; cd /volumes/fluidfreq; ln -s ..1 ..data"]
    for key, text in RESOURCES["ConfigMap"]["data"].items():
        lines.append(f"printf %s {shlex.quote(text)} >..1/{key}; ln -s ..data/{key} {key}")
    return "\n".join(lines)


def enter(container: dict[str, Any]) -> str:
    """The image is at /image. As in any container, /sys is read-only."""
    security, volumes = container["securityContext"], {volume["name"]: volume for volume in POD["volumes"]}
    lines = [
        "set -e; mkdir -p /container /image/proc; mount -o bind /image /container; mount -t proc proc /container/proc",
        *(bind(folder, folder, folder != "/dev") for folder in ("/sys", "/dev")),
    ]
    for mount in container["volumeMounts"]:
        volume = volumes[mount["name"]]
        source = volume["hostPath"]["path"] if "hostPath" in volume else f"/volumes/{volume['configMap']['name']}"
        if volume.get("hostPath", {}).get("type") == "DirectoryOrCreate":
            lines.append(f"mkdir -p {source}")
        lines.append(bind(source, mount["mountPath"], mount.get("readOnly", False)))
    if security["readOnlyRootFilesystem"]:
        lines.append("mount -o remount,bind,ro /container")
    assert security["capabilities"]["drop"] == ["ALL"] and not security["allowPrivilegeEscalation"]
    kept = [CAPABILITIES[name] for name in security["capabilities"].get("add", [])]
    dropped = ",".join(str(number) for number in range(CAPABILITY_COUNT) if number not in kept)
    assert POD["securityContext"]["runAsUser"] == 0
    lines.append(
        f'program=$1; shift; exec capsh --chroot=/container --drop={dropped} --no-new-privs --shell=$program -- "$@"'
    )
    return "\n".join(lines)


def bind(source: str, target: str, is_read_only: bool) -> str:
    mode = "ro" if is_read_only else "rw"
    inside = f"/container{target}"
    return f"mkdir -p {inside}; mount -o bind {source} {inside}; mount -o remount,bind,{mode} {inside}"
