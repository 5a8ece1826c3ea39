"""The trial against the lab's energy counter. `tests/lab/trials.py` counts how often its interval covers the truth."""

import json

import pytest

from guest.machine import Machine
from guest.power import daemon_config
from race import trial
from scripts import run_sections

pytestmark = pytest.mark.guest


def test_two_minutes_find_the_saving_of_a_race(binary):
    outcome = trial.compare(binary, "light/threads", seed=1, seconds=120)
    print(outcome)
    found = outcome.result
    assert (found["outcome"], found["against"]) == ("saving", "schedutil")
    assert found["saving"]["value"] == pytest.approx(outcome.raced_saving, abs=0.06)
    assert found["work_change"]["value"] == pytest.approx(0, abs=0.15)
    assert found["fluidfreq"]["late"]["value"] <= 0.01


@pytest.mark.parametrize("kind", ["table", "firmware"])
def test_it_leaves_the_machine_as_it_was_however_it_ends(binary, kind):
    script = """
labmeter idle_microwatts=30000
printf '[control]\\nobserver = "procfs"\\n' | cat config.toml - >run.toml
before=$(settings)
is_taken() { ! is_as_before; }
begin() { fluidfreq trial --config run.toml --duration ${1:-30s} >out 2>>log & trial=$!; }
for signal in INT TERM HUP KILL; do
    begin; await is_taken; sleep 4; await is_taken
    kill -$signal $trial; wait $trial 2>/dev/null
    await is_as_before; sleep 1; expect_as_before $signal
    pidof fluidfreq && fail "a daemon is left after $signal"
done
start; begin; await is_as_before
kill -9 $trial; wait $trial 2>/dev/null
await is_taken
begin 10s; wait $trial || fail "it exited with $?"
await is_taken
stop; expect_as_before "the service"
rm -r $STATE; start
echo === status; fluidfreq status --json; stop
"""
    output = run_sections(script, [binary], {"config.toml": daemon_config()}, Machine(kind=kind))
    assert json.loads(output["status"])["trial"]["pairs"] == 4, "the result outlives a reboot's loss of /run"
