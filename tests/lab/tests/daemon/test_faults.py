"""The fault suite: each shell function in faults/ on each kind of driver and each kernel, many to a boot."""

import functools
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from guest.boot import boot
from guest.machine import KERNELS, Machine
from guest.power import daemon_config
from scripts import COMMON, split_sections

pytestmark = pytest.mark.guest

FAULTS = Path(__file__).with_name("faults")
CPUS = {"one_cpu": (1, 1), "several_cpus": (4, 2)}  # and how many share a policy
KINDS = ["table", "range", "firmware", "floor"]  # those that run at the frequency asked for
KILLS_PER_RUN = 25
CASES = {name: re.findall(r"^(case_\w+)\(\)", (FAULTS / f"{name}.sh").read_text(), re.MULTILINE) for name in CPUS}
# Each start with events takes seconds of the host, so only the cases that depend on when samples come have them.
WITH_EVENTS = re.compile("paused|idle_cpu|written_back|failing|suspend|come_and_go")
RUNS = [
    pytest.param(name, kernel, case, kind, id=f"{case.removeprefix('case_')}-{kind}-{kernel}")
    for name, cases in CASES.items()
    for kernel in KERNELS
    for case in cases
    for kind in KINDS
]


def call(kernel, case, kind):
    has_events = kernel == "6.12" and kind in ("table", "firmware") and WITH_EVENTS.search(case)
    seed = 1 + KINDS.index(kind) + len(KINDS) * list(KERNELS).index(kernel)
    return f"OBSERVER={'events' if has_events else 'procfs'} KILLS={KILLS_PER_RUN} SEED={seed} run_case {case} {kind}"


@pytest.fixture(scope="module")
def outputs(binary, request):
    """What each selected case printed, by kernel, case and kind."""
    selected = [item.callspec.params for item in request.session.items if item.originalname == "test_fault"]

    def run_guest(name, kernel):
        calls = [
            call(kernel, it["case"], it["kind"]) for it in selected if (it["name"], it["kernel"]) == (name, kernel)
        ]
        script = "\n".join([COMMON, (FAULTS / f"{name}.sh").read_text(), *calls])
        machine = Machine(kernel, cpus=CPUS[name][0], cpus_per_policy=CPUS[name][1])
        output = boot(script, [binary], {"config.toml": daemon_config()}, machine).output if calls else ""
        return {(kernel, *heading.split()): text for heading, text in split_sections(output).items()}

    printed = {}
    with ThreadPoolExecutor(len(KERNELS)) as pool:
        for name in CPUS:
            for of_kernel in pool.map(functools.partial(run_guest, name), KERNELS):
                printed |= of_kernel
    return printed


@pytest.mark.parametrize(("name", "kernel", "case", "kind"), RUNS)
def test_fault(outputs, name, kernel, case, kind):
    text = outputs[kernel, case, kind]
    print(text)
    assert text == "PASSED\n" or re.fullmatch(r"\d+ of \d+ kills left something to restore\nPASSED\n", text), name
