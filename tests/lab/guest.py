"""Booting a fresh guest to run one shell script."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import kit
from host import LabError, run
from power import WATTS

KINDS = ["table", "range", "firmware", "floor"]
SKIPPED_INITCALLS = [
    "cpufreq_register_tsc_scaling",  # would scale the scheduler's clock with the frequency
    # The rest are only slow.
    "crypto_algapi_init",
    "load_system_certificate_list",
    "init_blk_tracer",
    "tracer_init_tracefs",
]
KERNEL_ARGUMENTS = "console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable initcall_blacklist=" + ",".join(
    SKIPPED_INITCALLS
)
STEPS_KHZ = ",".join(str(mhz * 1000) for mhz in WATTS)
MICROWATTS = ",".join(f"{watts * 1e6:.0f}" for watts in WATTS.values())


class Outcome(NamedTuple):
    """How a script ended, and its standard output and error together."""

    status: int
    output: str


def boot(
    script: str,
    programs: Sequence[Path] = (),
    files: Mapping[str, str] | None = None,
    kind: str = "table",
    cpus: int = 1,
    cpus_per_policy: int = 1,
    deb: Path | None = None,
    timeout_s: float = 1500,
) -> Outcome:
    """Runs a shell script as root, with `programs` on its path and `files` in its directory.

    Given a package, the guest unpacks it and boots under systemd. The timeout is in the host's time.
    """
    main = f"""/bin/busybox --install -s /bin; ip link set lo up; cd /lab
for module in cpufreq_*.ko*; do insmod $module; done
insmod labfreq.ko khz={STEPS_KHZ} kind={kind} cpus_per_policy={cpus_per_policy}
sh script >output 2>&1; echo "status $?" >>output
stty -F /dev/ttyS1 raw; cat output >/dev/ttyS1; poweroff -f
"""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        fill_root(scratch / "image/root", programs, {**(files or {}), "script": script, "main": main}, deb)
        pack_initrd(scratch / "image", "/lib/systemd/systemd --unit=lab.service" if deb else "/bin/sh /lab/main")
        run("qemu-system-x86_64", *machine(cpus), "-kernel", kit.prepare() / "vmlinux", cwd=scratch, timeout=timeout_s)
        ended = re.fullmatch(r"(.*)status (\d+)\s*", (scratch / "output").read_text(errors="replace"), re.DOTALL)
        if not ended:
            raise LabError("the guest died:\n" + (scratch / "console").read_text(errors="replace")[-3000:])
        return Outcome(int(ended[2]), ended[1])


def fingerprint() -> str:
    """Changes with whatever decides the timing of a guest with one CPU."""
    return " ".join([kit.fingerprint(), STEPS_KHZ, *machine(1)])


def machine(cpus: int) -> list[str]:
    """QEMU's arguments, less the kernel."""
    # With one CPU, time is the instruction count: the host's load cannot touch the results.
    clock = ["-icount", "shift=0,sleep=off"] if cpus == 1 else []
    arguments = KERNEL_ARGUMENTS + " nolapic_timer" * (cpus == 1)  # slow to calibrate under icount
    return [
        *("-nodefaults", "-display", "none", "-no-reboot"),
        *("-m", "512", "-cpu", "max", "-smp", str(cpus), *clock),
        *("-serial", "file:console", "-serial", "file:output"),
        *("-initrd", "initrd", "-append", arguments),
    ]


def fill_root(root: Path, programs: Sequence[Path], files: Mapping[str, str], deb: Path | None) -> None:
    built = kit.prepare()
    for folder in ("usr/bin", "usr/lib", "dev", "etc", "proc", "sys", "tmp", "run", "var/lib", "var/tmp", "lab"):
        (root / folder).mkdir(parents=True)
    for folder in ("bin", "lib"):
        (root / folder).symlink_to(f"usr/{folder}")
    if deb:
        install_systemd(root)
        archive = root.parent / "package.tar"
        run("sh", "-c", 'dpkg-deb --fsys-tarfile "$0" >"$1"', deb, archive)
        run("tar", "-x", "--keep-directory-symlink", "-f", archive, "-C", root)
        archive.unlink()
        for packaged in root.glob("usr/*bin/fluidfreq"):
            install_libraries(packaged, root)
    for program in [Path("/bin/busybox"), built / "labload", *programs]:
        install(program, root)
    for module in built.glob("*.ko*"):
        shutil.copy(module, root / "lab")
    shutil.copy(kit.meter(), root / "lab/labrapl.ko")
    (root / "bin/labmeter").write_text(f'#!/bin/sh\nexec insmod /lab/labrapl.ko microwatts={MICROWATTS} "$@"\n')
    (root / "bin/labmeter").chmod(0o755)
    for name, text in files.items():
        (root / "lab" / name).write_text(text)
    (root / "bin/sh").symlink_to("busybox")


def pack_initrd(image: Path, first_process: str) -> None:
    """Writes `initrd` beside `image`. Its init moves the root to a tmpfs and starts `first_process` there."""
    shutil.copy("/bin/busybox", image)
    (image / "init").write_text(f"""#!/busybox sh
/busybox mkdir /new; /busybox mount -t tmpfs root /new; /busybox cp -a /root/. /new; cd /new
/busybox mount -t proc proc proc; /busybox mount -t sysfs sys sys; /busybox mount -t devtmpfs dev dev
/busybox mount -t cgroup2 none sys/fs/cgroup
exec /busybox switch_root . {first_process}
""")
    (image / "init").chmod(0o755)
    run("sh", "-c", "find . | cpio --quiet -o -H newc >../initrd", cwd=image)


def install(program: Path, root: Path, folder: str = "usr/bin") -> None:
    """Copies a program into the guest, with the shared libraries it needs."""
    shutil.copy(program, root / folder)
    install_libraries(program, root)


def install_libraries(program: Path, root: Path) -> None:
    linked = subprocess.run(["ldd", program], check=False, capture_output=True, text=True).stdout
    for library in re.findall(r"(/\S+) \(0x", linked):
        (root / library[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, root / library[1:])


def install_systemd(root: Path) -> None:
    """Adds the host's systemd and journal, with a boot that only starts the script."""
    units = root / "usr/lib/systemd/system"
    units.mkdir(parents=True, exist_ok=True)
    for name in ("systemd", "systemd-journald"):
        install(Path("/lib/systemd", name), root, "usr/lib/systemd")
    for name in ("systemctl", "journalctl", "kill"):
        install(Path("/bin", name), root)
    for name in ("systemd-journald.service", "systemd-journald.socket", "systemd-journald-dev-log.socket"):
        shutil.copy(Path("/lib/systemd/system", name), units)
    for name in ("sysinit", "basic", "sockets", "multi-user", "shutdown"):
        (units / f"{name}.target").write_text("[Unit]\nDefaultDependencies=no\n")
    (units / "lab.service").write_text(
        "[Unit]\nWants=systemd-journald.service\nAfter=systemd-journald.service\n"
        "[Service]\nExecStart=/bin/sh /lab/main\n"
    )
    (root / "etc/passwd").write_text("root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n")
    (root / "etc/group").write_text("root:x:0:\nnogroup:x:65534:\n")
    (root / "etc/os-release").write_text("ID=lab\n")
