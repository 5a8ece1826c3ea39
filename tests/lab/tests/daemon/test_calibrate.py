"""Calibration against the lab's energy counter, whose table is known."""

import tomllib

import pytest

from guest.machine import Machine
from guest.power import WATTS
from scripts import run_sections

pytestmark = pytest.mark.guest

IDLE_WATTS = 0.03
# The top step fills this in under half a second, so the counter wraps inside its measurement.
METER = f"labmeter idle_microwatts={IDLE_WATTS * 1e6:.0f} range_uj=400000"
# On the host's time, its load would pass for work. Linux 6.1 cannot count the instructions of two CPUs.
TWO_CPUS = {"kernel": "6.12", "cpus": 2, "timed": True}
READ_BACK = """
expect_as_before calibrate
mkdir -p conf.d; mv power.toml conf.d
echo === config; fluidfreq config --config run.toml || fail "the drop-in is refused"
echo === log; cat log
"""


def sections(binary, script, kind="table", **machine):
    return run_sections(f": >run.toml\nbefore=$(settings)\n{script}", [binary], machine=Machine(kind=kind, **machine))


def calibrate(flags):
    return f'fluidfreq calibrate {flags} >power.toml 2>log || fail "it exited with $?"'


def assert_recovered(power, scale=1.0):
    table = {row["mhz"]: row["watts"] for row in power["table"]}
    assert table == pytest.approx({mhz: scale * watts for mhz, watts in WATTS.items()}, rel=0.05)
    assert power["idle_watts"] == pytest.approx(IDLE_WATTS, rel=0.05)


@pytest.mark.parametrize(
    ("kind", "flags"),
    [("table", "--step-time 500ms"), ("range", "--step-time 100ms"), ("firmware", "--step-time 100ms")],
)
def test_it_recovers_the_table_across_wrap_arounds(binary, kind, flags):
    output = sections(binary, f"{METER}\n{calibrate(flags)}\n{READ_BACK}", kind)
    assert_recovered(tomllib.loads(output["config"])["power"])
    # Only labload slows down with the frequency.
    assert "work does not follow the frequency" in output["log"]


def test_policies_that_differ_get_their_own_tables(binary):
    meter = f"labmeter idle_microwatts={IDLE_WATTS * 1e6:.0f} percent=300,100"
    output = sections(binary, f"{meter}\n{calibrate('--each-policy --step-time 500ms')}\n{READ_BACK}", **TWO_CPUS)
    policies = tomllib.loads(output["config"])["policies"]
    # A CPU that wakes is busy until its turn comes, so only the top steps stand clear of the noise.
    tops = [policies[name]["power"]["table"][-1]["watts"] for name in ("policy0", "policy1")]
    assert tops == pytest.approx([3 * WATTS[1800], WATTS[1800]], rel=0.05)


def test_it_tells_the_cost_of_being_awake_from_the_cpus_own(binary):
    meter = f"labmeter idle_microwatts={IDLE_WATTS * 1e6:.0f} awake_microwatts=2000000"
    output = sections(binary, f"{meter}\n{calibrate('--step-time 500ms')}\n{READ_BACK}", **TWO_CPUS)
    power = tomllib.loads(output["config"])["power"]
    print(power)
    assert [power["awake_watts"], power["table"][-1]["watts"]] == pytest.approx([2, WATTS[1800]], rel=0.05)


@pytest.mark.parametrize("kind", ["table", "firmware"])
def test_it_restores_after_an_interruption_a_kill_and_a_refusal(binary, kind):
    script = f"""
{METER}
limit scaling_max_freq 1608000
before=$(settings)
begin() {{
    : >log
    fluidfreq calibrate --step-time 200ms >power.toml 2>log &
    daemon=$!
    # Until it has chosen its steps, 600 MHz may be the doing of the kernel's governor.
    logs "idle:"
    runs_at 600000
}}
begin; kill -INT $daemon; wait $daemon
[ $? = 1 ] && [ ! -s power.toml ] || fail "SIGINT was not a failure"
await is_as_before
begin; crash
is_as_before && fail "the kill left nothing to restore"
restore; await is_as_before

while :; do :; done &
fluidfreq calibrate --step-time 100ms 2>log && fail "a busy machine was measured"
kill $!
await is_as_before
echo === busy; cat log

begin; cap 1008000; wait $daemon || fail "a cap ended it"
cap 0; await is_as_before
echo === capped; cat power.toml
"""
    output = sections(binary, script, kind)
    assert "% busy; stop the other work" in output["busy"]
    assert [row["mhz"] for row in tomllib.loads(output["capped"])["power"]["table"]] == [408, 600, 816, 1008]
    assert "1608 MHz: heat or a program moved the limits" in output["capped"]
