"""The unit: its sandbox, and each case of cases/systemd.sh under real systemd."""

import re

import pytest

import deployment
from guest import debian
from host import run

UNIT = deployment.REPOSITORY / "systemd/fluidfreq.service"


@pytest.fixture(scope="module")
def outputs(binary, tmp_path_factory):
    package = deployment.build_package(binary, tmp_path_factory.mktemp("package"))
    return deployment.run_cases("systemd", deb=package)


@pytest.mark.guest
@pytest.mark.package
@pytest.mark.parametrize("case", deployment.cases("systemd"))
def test_under_systemd(outputs, case):
    assert outputs[case] == "PASSED\n", outputs[case]


def test_the_exposure_is_at_most_2():
    debian.install("systemd")
    report = run("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0, report


def test_starting_after_rivals_that_follow_the_boot_closes_no_circle(binary, tmp_path):
    debian.install("systemd")
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/usr/bin/fluidfreq", str(binary)))
    (tmp_path / "tlp.service").write_text("[Unit]\nAfter=multi-user.target\n[Service]\nExecStart=/bin/true\n")
    target = tmp_path / "multi-user.target"
    target.write_text("[Unit]\nWants=fluidfreq.service tlp.service\n")
    assert run("sh", "-c", 'systemd-analyze verify --man=no "$0" 2>&1', target) == ""


def test_systemd_understands_every_line(binary, tmp_path):
    debian.install("systemd")
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/usr/bin/fluidfreq", str(binary)))
    # An unknown key or value is only a warning.
    assert run("sh", "-c", 'systemd-analyze verify --man=no "$0" 2>&1', unit) == ""
