"""The fault suite: each shell function in faults/ on each kind of driver, many to a boot."""

import re
from pathlib import Path

import pytest

from guest.boot import boot
from guest.machine import KINDS, Machine
from guest.power import daemon_config

pytestmark = pytest.mark.guest

FAULTS = Path(__file__).with_name("faults")
GUESTS = {"one_cpu": Machine(), "several_cpus": Machine(cpus=4, cpus_per_policy=2)}
KILLS_PER_KIND = 50
CASES = {name: re.findall(r"^(case_\w+)\(\)", (FAULTS / f"{name}.sh").read_text(), re.MULTILINE) for name in GUESTS}
RUNS = [
    pytest.param(name, case, kind, id=f"{case.removeprefix('case_')}-{kind}")
    for name, cases in CASES.items()
    for case in cases
    for kind in KINDS
]


@pytest.fixture(scope="module")
def outputs(binary, request):
    """What each selected case printed, by case and kind."""
    selected = [item.callspec.params for item in request.session.items if item.originalname == "test_fault"]
    printed = {}
    for name, machine in GUESTS.items():
        calls = [
            f"KILLS={KILLS_PER_KIND} SEED={KINDS.index(run['kind']) + 1} run_case {run['case']} {run['kind']}"
            for run in selected
            if run["name"] == name
        ]
        if calls:
            script = "\n".join([(FAULTS / "common.sh").read_text(), (FAULTS / f"{name}.sh").read_text(), *calls])
            output = boot(script, [binary], {"config.toml": daemon_config()}, machine).output
            for section in re.split(r"^=== ", output, flags=re.MULTILINE)[1:]:
                heading, _, text = section.partition("\n")
                printed[tuple(heading.split())] = text
    return printed


@pytest.mark.parametrize(("name", "case", "kind"), RUNS)
def test_fault(outputs, name, case, kind):
    text = outputs[case, kind]
    print(text)
    assert text == "PASSED\n" or re.fullmatch(r"\d+ of \d+ kills left something to restore\nPASSED\n", text), name
