"""The daemon with the events observer on each kernel: each case of cases.sh, and what the observer costs."""

import functools
import re
from pathlib import Path

import pytest

from guest.boot import boot
from guest.machine import KERNELS, Machine
from guest.power import daemon_config
from race import cost
from scripts import COMMON, split_sections

pytestmark = [pytest.mark.guest, pytest.mark.parametrize("kernel", KERNELS)]

HERE = Path(__file__).resolve().parent
SCRIPT = COMMON + (HERE / "cases.sh").read_text()
CASES = re.findall(r"(?m)^(case_\w+)\(\)", SCRIPT)
COSTS = f"""
echo === without; labpair 10000 >/dev/null; labpair 80000
cp config.toml run.toml; start; observes events
echo === with; labpair 10000 >/dev/null; labpair 80000
sleep 20
echo === first; {cost.SNAPSHOT}
sleep 20
echo === last; {cost.SNAPSHOT}
"""


@functools.cache
def sections(binary, labpair, kernel):
    script = SCRIPT + "".join(f"run_case {case} table\n" for case in CASES) + COSTS
    programs = [binary, labpair, Path("/usr/bin/setpriv"), Path("/usr/bin/unshare")]
    output = boot(script, programs, {"config.toml": daemon_config()}, Machine(kernel)).output
    return split_sections(output)


@pytest.fixture
def output(binary, labpair, kernel):
    return sections(binary, labpair, kernel)


@pytest.mark.parametrize("case", CASES)
def test_case(output, case):
    assert output[f"{case} table"] == "PASSED\n", output[f"{case} table"]


def test_two_tasks_that_switch_every_20_us_lose_at_most_5_percent(output):
    without_ns, with_ns = (int(output[name].split()[1]) for name in ("without", "with"))
    print(output["without"], output["with"])
    assert 1 - without_ns / with_ns <= 0.05


def test_memory_after_the_start_is_within_12_mb(output):
    idle = cost.between(output["first"], output["last"])
    print(idle)
    assert idle.resident_mb <= 12
