"""Services, background work and feedback on a real kernel, in virtual time."""

import json
import random
import subprocess
from pathlib import Path
from statistics import median

import pytest

from guest.machine import KERNELS, Machine
from guest.power import daemon_config
from loads.jobs import jobs_of
from loads.synthetic import labload_input
from scripts import responses_s, run_sections

pytestmark = pytest.mark.guest

LAB = Path(__file__).resolve().parents[2] / "lab"
START = """
within() { mkdir -p /sys/fs/cgroup/$1; sh -c 'echo $$ >/sys/fs/cgroup/$0/cgroup.procs; exec "$@"' "$@"; }
cp config.toml run.toml; before=$(settings); start; sleep 3
"""


def sections(binary, script, config, files, kernel="6.12", latency_ms=100):
    files = {"config.toml": daemon_config(latency_ms, config), **files}
    whole = f"{START}{script}\necho === log; cat log; stop; expect_as_before it"
    output = run_sections(whole, [binary, Path("/usr/bin/chrt")], files, Machine(kernel))
    print(output["log"])
    return output


def late(output, latency_s, skipped=0):
    times = responses_s(output)[skipped:]
    return sum(time > latency_s for time in times) / len(times)


def game(seconds):
    rng = random.Random(1)
    return labload_input((frame / 60, rng.uniform(0.005, 0.009)) for frame in range(60 * seconds))


def test_an_endless_niced_job_leaves_the_target_held_for_under_half_of_the_energy(binary, tmp_path):
    (tmp_path / "efficient.toml").write_text('[control]\nbackground = "efficient"\n')
    flags = "--kernel 6.12 --background 1 --workloads skewed/threads --against schedutil --max-ratio 0.45 --max-late 1"
    subprocess.run(
        [LAB, "race", "--daemon", binary, "--config", tmp_path / "efficient.toml", *flags.split()], check=True
    )


@pytest.mark.parametrize(("kernel", "observer"), [("6.1", "events"), ("6.12", "events"), ("6.12", "procfs")])
def test_a_game_keeps_its_frames_and_the_same_work_outside_its_group_is_slower(binary, kernel, observer):
    config = f'[control]\nobserver = "{observer}"\n[services."app-game*.scope"]\nlatency = "16ms"\n'
    script = """
echo === inside; within user.slice/app-game-1.scope labload long 1 & sleep 18
fluidfreq status --json >status; wait $!
rmdir /sys/fs/cgroup/user.slice/app-game-1.scope; sleep 6
echo === outside; within user.slice/app-editor.scope labload short 1
echo === status; cat status
echo === gone; fluidfreq status --json
"""
    output = sections(binary, script, config, {"long": game(20), "short": game(5)}, kernel)
    medians = [median(responses_s(output[name])) for name in ("inside", "outside")]
    print(f"{late(output['inside'], 0.016):.2%} and {late(output['outside'], 0.016):.2%} late, medians {medians}")
    # Polling finds a new group's work within a second or two.
    assert late(output["inside"], 0.016, skipped=120 * (observer == "procfs")) <= 0.01
    assert medians[1] > 1.1 * medians[0] and late(output["outside"], 0.016) > 0.1
    (service,), (gone,) = (json.loads(output[name])["services"] for name in ("status", "gone"))
    assert (service["groups"], service["method"]) == (1, "tasks" if observer == "events" else "cpus")
    assert service["verdict"] in ("held", "learning") and gone["groups"] == 0


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kind_of_background_work_runs_slowly_and_other_work_does_not(binary, kernel):
    config = '[control]\nbackground = "efficient"\n[services."backup.service"]\nbackground = true\n'
    kinds = {
        "ordinary": "",
        "nice 14": "sh niced 14",
        "nice 15": "sh niced 15",
        "idle": "/usr/bin/chrt --idle 0",
        "slice": "within user.slice/background.slice/indexer.service",
        "marked": "within system.slice/backup.service",
    }
    script = "".join(f"echo === {name}; {prefix} labload job 1; sleep 1\n" for name, prefix in kinds.items())
    files = {"job": labload_input([(0.1, 1.0)]), "niced": 'renice -n $1 $$; shift; exec "$@"'}
    output = sections(binary, script, config, files, kernel)
    seconds = {name: responses_s(output[name])[0] for name in kinds}
    print(seconds)
    # The lab's table does the most work for a joule at 600 MHz and below.
    assert [name for name in kinds if seconds[name] < 1.2] == ["ordinary", "nice 14"]
    assert [name for name in kinds if seconds[name] > 2.5] == ["nice 15", "idle", "slice", "marked"]


FEEDBACK = '[feedback]\nurl = "http://127.0.0.1:9100/metrics"\nhistogram = "response_seconds"\n'


def waiting_service(binary, config, wait_ms, seconds):
    """Requests that wait for something else halfway. Gives the status, and the lateness after 20 s."""
    jobs = jobs_of("light", 1, seconds, None, 1)
    script = f"""echo === load; labload --metrics 9100 jobs 96 2 {wait_ms}000 & sleep {seconds - 2}
fluidfreq status --json >status; wait $!; echo === status; cat status"""
    output = sections(binary, script, config, {"jobs": labload_input(jobs)})
    share = late(output["load"], 0.1, skipped=sum(at < 20 for at, _ in jobs))
    print(f"{share:.2%} late")
    return json.loads(output["status"]), share


def test_feedback_holds_a_target_that_is_missed_for_waits_that_the_scheduler_cannot_see(binary):
    assert waiting_service(binary, "", wait_ms=60, seconds=30)[1] > 0.02
    status, share = waiting_service(binary, FEEDBACK, wait_ms=60, seconds=90)
    print(status["feedback"])
    assert share <= 0.01 and 0 < status["feedback"]["room"] < 1


def test_waits_that_no_frequency_cures_are_reported_and_not_paid_for(binary):
    status, share = waiting_service(binary, FEEDBACK, wait_ms=120, seconds=45)
    assert (share, status["verdict"], status["feedback"]["room"] > 0) == (1, "out-of-reach", True)
