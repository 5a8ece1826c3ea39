"""The daemon over a firmware that follows the load within the limits."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from guest.machine import Machine
from guest.power import daemon_config
from loads.synthetic import labload_input
from scripts import run_sections

pytestmark = pytest.mark.guest

LAB = Path(__file__).resolve().parents[2] / "lab"


def test_it_costs_no_more_than_the_firmware_alone_and_holds_what_that_holds(binary):
    flags = ["--kernel=6.12", "--kind=hwp", "--against=powersave", "--seconds=15", "--json", f"--daemon={binary}"]
    command = [LAB, "race", *flags, "--workloads=quiet/threads,busy/loop,skewed/6x5ms"]
    rows = [json.loads(line) for line in subprocess.check_output(command, text=True).splitlines()]
    alone = {row["workload"]: row for row in rows if row["contender"] == "powersave"}
    governed = [row for row in rows if row["contender"] == "daemon"]
    assert len(governed) == 3
    for row in governed:
        assert row["joules"] <= 1.02 * alone[row["workload"]]["joules"], row
        assert row["late"] <= max(0.01, 2 * alone[row["workload"]]["late"]), row


def test_limits_are_written_sparingly_and_a_hidden_cap_is_obeyed_and_named(binary):
    script = """
cp config.toml run.toml; before=$(settings); start; sleep 10
calls() { cat $DRIVER/limit_calls; }
echo === idle; calls; sleep 30; calls; get scaling_cur_freq; get scaling_min_freq
echo === frames; calls; labload frames 1 >/dev/null; calls
echo 816000 >$DRIVER/hidden_cap_khz
echo === capped; labload computation 1 & sleep 5; fluidfreq status; wait $!
echo === log; cat log; stop; expect_as_before it
"""
    frames = labload_input((i / 50, 0.03 if i % 4 == 0 else 0.001) for i in range(250))
    files = {"config.toml": daemon_config(), "frames": frames, "computation": labload_input([(0, 3.0)])}
    output = run_sections(script, [binary], files, Machine("6.12", kind="hwp"))
    print(output)
    before, after, resting_khz, min_khz = map(int, output["idle"].split())
    assert (after - before, min_khz) == (0, 408_000)
    assert resting_khz <= 600_000
    before, after = map(int, output["frames"].split())
    # In each tenth of a second, one lowering and at most a raise to each higher step.
    assert 0 < after - before <= 5 * 10 * 7
    assert int(re.search(r"response (\d+)", output["capped"])[1]) >= 3e6 * 1800 / 816
    assert "the firmware chooses 816 MHz" in output["capped"]
    assert "no effect" not in output["log"]
