"""Real-time work under the daemon, on one CPU. A period is missed if its job outlasts it."""

import random
import statistics

import pytest

from guest.machine import Machine
from guest.power import daemon_config
from loads.synthetic import labload_input
from scripts import responses_s, run_sections

pytestmark = pytest.mark.guest

PERIOD_S = 256 / 48_000


def audio(seconds, least_ms, most_ms):
    rng = random.Random(1)
    return labload_input((i * PERIOD_S, rng.uniform(least_ms, most_ms) / 1e3) for i in range(int(seconds / PERIOD_S)))


def missed(output, after_s=0):
    responses = responses_s(output)[int(after_s / PERIOD_S) :]
    return sum(response > PERIOD_S for response in responses) / len(responses)


def sections(binary, script, files, observer, machine):
    config = daemon_config(extra=f'[control]\nobserver = "{observer}"')
    whole = f"cp config.toml run.toml\nstart\nsleep 5\n{script}\nstop"
    return run_sections(whole, [binary], {"config.toml": config, **files}, machine)


@pytest.mark.parametrize("machine", [Machine("6.1"), Machine("6.12", kind="firmware")], ids=["table", "firmware"])
def test_with_events_audio_is_on_time_from_its_start_and_the_clock_falls_after_it(binary, machine):
    script = """
echo === light; labload --realtime light 1; sleep 5
echo === heavy; labload --realtime heavy 1; sleep 3
echo === after; get scaling_cur_freq
"""
    output = sections(binary, script, {"light": audio(2, 0.8, 2), "heavy": audio(2, 3.2, 3.2)}, "events", machine)
    assert (missed(output["light"]), missed(output["heavy"])) == (0, 0)
    assert int(output["after"]) <= 816_000


def test_with_procfs_audio_is_on_time_within_seconds_and_an_idle_sound_server_holds_nothing_up(binary):
    script = """
echo === light; labload --realtime light 1; sleep 5
echo === heavy; labload --realtime heavy 1
labload --realtime idle 1 >/dev/null & sleep 6
echo === idle; get scaling_cur_freq
"""
    files = {"light": audio(6, 0.8, 2), "heavy": audio(6, 3.2, 3.2), "idle": audio(8, 0.005, 0.01)}
    # The resting step follows the plan, and that depends on where the polls fell in the audio's periods.
    resting_khz = []
    for shift in range(5):
        output = sections(binary, f"sleep {shift * 0.0871:.4f}{script}", files, "procfs", Machine("6.12"))
        assert (missed(output["light"], after_s=4), missed(output["heavy"], after_s=4)) == (0, 0)
        resting_khz.append(int(output["idle"]))
    print(resting_khz)
    assert statistics.median(resting_khz) <= 1_008_000 and max(resting_khz) < 1_800_000
