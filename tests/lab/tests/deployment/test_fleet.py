"""The Kubernetes manifest: against the schema, and each case of cases/pod.sh with its own arguments and mounts."""

import copy
import re
import tomllib

import kubernetes_validate
import pytest
import yaml

import deployment
import pod
from guest.machine import Machine
from host import run
from image import build_image
from loads.jobs import jobs_of
from loads.synthetic import labload_input

VERSIONS = ["1.25", "1.37"]


@pytest.fixture(scope="module")
def outputs(binary, tmp_path_factory):
    image = build_image(pod.POD["containers"][0]["image"], tmp_path_factory.mktemp("image"))
    tools = [deployment.find(name) for name in ("capsh", "unshare", "nsenter")]
    loads = {"requests": labload_input(jobs_of("light", 1, 10, None, 1)), "computation": labload_input([(0.1, 1.0)])}
    files = pod.files(image.entrypoint) | loads
    return deployment.run_cases("pod", [binary, *tools], files, tree=image.tree, machine=Machine("6.12"))


@pytest.mark.guest
@pytest.mark.package
@pytest.mark.parametrize("case", deployment.cases("pod"))
def test_in_the_lab(outputs, case):
    assert outputs[case] == "PASSED\n", outputs[case]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("kind", pod.RESOURCES)
def test_the_manifest_fits_the_schema(kind, version):
    assert kubernetes_validate.validate(pod.RESOURCES[kind], version, strict=True) == version


def test_the_validator_notices_a_misspelt_key():
    daemon_set = copy.deepcopy(pod.RESOURCES["DaemonSet"])
    daemon_set["spec"]["template"]["spec"]["containers"][0]["volumeMounts"][0]["readonly"] = True
    with pytest.raises(kubernetes_validate.ValidationError, match="readonly"):
        kubernetes_validate.validate(daemon_set, VERSIONS[-1], strict=True)


def test_the_image_is_tagged_with_this_version():
    version = tomllib.loads((deployment.REPOSITORY / "Cargo.toml").read_text())["package"]["version"]
    for name in ("deploy/kubernetes.yaml", "deploy/build-image", "docs/fleet.md"):
        assert set(re.findall(r"fluidfreq:(\d[\d.]*)", (deployment.REPOSITORY / name).read_text())) == {version}, name


def test_prometheus_is_pointed_at_the_port_that_is_served(tmp_path):
    port = pod.POD["containers"][0]["ports"][0]
    annotations = pod.RESOURCES["DaemonSet"]["spec"]["template"]["metadata"]["annotations"]
    assert annotations["prometheus.io/port"] == str(port["containerPort"])
    scraping = yaml.safe_load((deployment.REPOSITORY / "deploy/prometheus.yml").read_text())
    job = scraping["scrape_configs"][0]
    assert job["relabel_configs"][0]["regex"] == port["name"]
    # Debian builds Prometheus without this discovery, so its promtool can check only the rest.
    assert job.pop("kubernetes_sd_configs")[0]["namespaces"]["names"] == [
        pod.RESOURCES["Namespace"]["metadata"]["name"]
    ]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(scraping))
    assert "SUCCESS" in run("promtool", "check", "config", tmp_path / "prometheus.yml")
