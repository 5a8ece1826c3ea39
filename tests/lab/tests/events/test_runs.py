"""What the events observer sees of planted loads, on each kernel. Times are milliseconds."""

import functools
import itertools
import json
import os
import random
import statistics
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from guest.boot import boot
from guest.machine import KERNELS, Machine
from guest.power import TOP_MHZ
from loads.synthetic import labload_input

pytestmark = [pytest.mark.guest, pytest.mark.parametrize("kernel", KERNELS)]

HERE = Path(__file__).resolve().parent
MHZ = 1008
SPEED = MHZ / TOP_MHZ
NEVER_MS = 10**9
TARGET_MS = 100  # as in tests/events/runs.rs
# Linux 6.1 hangs at boot when two CPUs count instructions, so it runs on the host's time.
TIMED_WITH_TWO_CPUS = ["6.12"]

PRELUDE = f"""
insmod cpufreq_userspace.ko* 2>/dev/null
for policy in /sys/devices/system/cpu/cpufreq/policy*; do
    echo userspace >$policy/scaling_governor; echo {MHZ}000 >$policy/scaling_setspeed
done
echo +cpu >/sys/fs/cgroup/cgroup.subtree_control; GROUP=/sys/fs/cgroup/load; mkdir $GROUP
echo 'echo 0 >/sys/fs/cgroup/load/cgroup.procs; exec "$@"' >in-group
# observe NAME LOST_MS COMMAND...
observe() {{
    echo "=== $1 $(stat -c %i $GROUP)"; lost_ms=$2; shift 2
    runs {SPEED} $lost_ms sh in-group "$@" || exit 1
}}
"""
ONE_CPU = f"""
observe poisson {NEVER_MS} labload poisson 32
observe parts {NEVER_MS} labload parts 1 6 5000
observe stream {NEVER_MS} labload long 1 40 5000
observe frames {NEVER_MS} labload frames 1
observe long 20 labload long 1
observe short 20 labload frames 1
observe crowd {NEVER_MS} labload crowd 20
observe realtime {NEVER_MS} labload --realtime long 1
observe niced {NEVER_MS} sh -c 'renice -n 19 $$; exec labload long 1'
observe pair {NEVER_MS} labpair 60000
labload endless 1 >/dev/null & sleep 0.2
observe older {NEVER_MS} sleep 0.6
kill $!
echo 20000 100000 >$GROUP/cpu.max
observe quota {NEVER_MS} labload long 1
"""
SEVERAL_CPUS = f"""
observe spread {NEVER_MS} labload spread 16
echo 'labload long 1 & for cpu in 0 1 0 1 0 1; do
    for task in /proc/$!/task/*; do taskset -p $((1 << cpu)) ${{task##*/}}; done >/dev/null 2>&1; usleep 50000
done; wait' >move
observe moved {NEVER_MS} sh move
echo 'labload crowd 20 & usleep 60000; cd /sys/devices/system/cpu; echo 0 >cpu1/online; wait; echo 1 >cpu1/online' >plug
observe hotplug {NEVER_MS} sh plug
"""


def poisson(per_s, seconds):
    rng, now = random.Random(1), 0.0
    while (now := now + rng.expovariate(per_s)) < seconds:
        yield now, rng.uniform(0.001, 0.004)


JOBS = {
    "poisson": list(poisson(100, 2)),
    "spread": list(poisson(250, 0.6)),
    "parts": [(0.3 * i, 0.006) for i in range(1, 11)],
    "frames": [(i / 30, (0.004, 0.009, 0.006)[i % 3]) for i in range(45)],
    "long": [(0, 0.2)],
    "crowd": [(0.001 * i, 0.02) for i in range(20)],
    "endless": [(0, 1000)],
}


@dataclass
class Seen:
    readings: list[dict]
    runs: list[dict]  # the load's own
    responses: list[float]
    sleeps: int

    def with_work(self, least_ms):
        return [run for run in self.runs if run["after"]["work"] - run["before"]["work"] >= least_ms]

    def of_cpu(self, cpu=0):
        return [reading["cpus"][cpu] for reading in self.readings]


def parse(section):
    heading, *lines = section.splitlines()
    name, group = heading.split()
    readings = [json.loads(line) for line in lines if line.startswith("{")]
    runs = [run for reading in readings for run in reading["runs"] if run["cgroup"] == int(group)]
    responses = [int(line.split()[1]) / 1e3 for line in lines if line.startswith("response")]
    sleeps = sum(int(line.split()[1]) for line in lines if line.startswith("sleeps"))
    return name, Seen(readings, runs, responses, sleeps)


@pytest.fixture(scope="module")
def programs(labpair):
    """`runs`, which is the one named by FLUIDFREQ_RUNS or else a fresh build, and `labpair`."""
    if given := os.environ.get("FLUIDFREQ_RUNS"):
        return Path(given).resolve(), labpair
    command = ["cargo", "build", "--release", "--features=unstable-internals", "--bin=runs", "--message-format=json"]
    # Its size does not matter, and this compiles on every core.
    command += ["--config", "profile.release.package.fluidfreq.codegen-units=16"]
    messages = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=HERE).stdout
    return next(Path(path) for line in messages.splitlines() if (path := json.loads(line).get("executable"))), labpair


@functools.cache
def observe(programs, kernel, cpus):
    files = {name: labload_input(jobs) for name, jobs in JOBS.items()}
    script = PRELUDE + (ONE_CPU if cpus == 1 else SEVERAL_CPUS)
    status, output = boot(script, programs, files, Machine(kernel, cpus=cpus, timed=kernel in TIMED_WITH_TWO_CPUS))
    assert status == 0, output[-3000:]
    return dict(map(parse, output.split("=== ")[1:]))


@pytest.fixture
def one(programs, kernel):
    return observe(programs, kernel, 1)


@pytest.fixture
def two(programs, kernel):
    return observe(programs, kernel, 2)


def duration(run):
    return run["after"]["age"] - run["before"]["age"] - run["gap"] * (run["before"]["age"] > 0)


def forgiven(run):
    """A request older than the target is a stream, and may lose a quarter of each wait."""
    return min(run["before"]["lost"], run["gap"] / 4) if run["before"]["age"] > TARGET_MS else 0


def assert_each_loses_its_share(runs):
    losses = [run["after"]["lost"] - run["before"]["lost"] + forgiven(run) for run in runs]
    assert losses == pytest.approx([(1 - SPEED) * duration(run) for run in runs], rel=0.01)


def assert_each_job_is_a_run(seen, jobs, tolerance):
    """A first run is only the start of a program or a thread."""
    runs = [run for run in seen.with_work(0.9) if run["gap"] > 0]
    durations = [duration(run) for run in runs]
    works = [run["after"]["work"] - run["before"]["work"] for run in runs]
    assert len(runs) == pytest.approx(len(jobs), abs=2)
    assert sum(works) == pytest.approx(1e3 * sum(work for _, work in jobs), rel=tolerance)
    assert sum(durations) == pytest.approx(sum(seen.responses), rel=tolerance)
    assert max(durations) == pytest.approx(max(seen.responses), rel=tolerance)
    # A worker whose sleeps happen to be alike passes for a stream.
    assert_each_loses_its_share(runs)
    assert {run["weight"] for run in runs} == {1}


def test_each_request_is_a_run_with_its_work_and_its_response_time(one):
    assert_each_job_is_a_run(one["poisson"], JOBS["poisson"], 0.03)
    last = one["poisson"].of_cpu()[-1]
    # The rest is the kernel's own work, and the start of the programs.
    assert 1 <= last["busy"] / (1e3 * sum(work for _, work in JOBS["poisson"]) / SPEED) <= 1.08
    assert last["arrivals"] == pytest.approx(len(JOBS["poisson"]), rel=0.25)


def test_a_request_in_parts_is_joined(one):
    ends = [run["after"] for run in one["parts"].runs if run["after"]["work"] > 5.5]
    assert [end["age"] for end in ends] == pytest.approx(one["parts"].responses, rel=0.02)
    assert [end["slept"] for end in ends] == pytest.approx([25] * 10, rel=0.03)


def test_a_stream_is_forgiven_a_quarter_of_its_waits(one):
    parts = [run for run in one["stream"].with_work(4) if run["before"]["age"] > TARGET_MS]
    assert len(parts) >= 25
    assert [forgiven(run) for run in parts] == pytest.approx([5 / 4] * len(parts), rel=0.03)
    assert_each_loses_its_share(parts)


def test_frames_are_paced_and_stay_apart(one):
    frames = one["frames"].with_work(3)[5:]
    assert len(frames) == 40
    assert all(run["is_paced"] and run["before"]["age"] == 0 for run in frames)
    assert frames[-1]["usual_gap"] == pytest.approx(1e3 / 30 - 19 / 3 / SPEED, rel=0.1)
    assert sum(run["is_paced"] for run in one["poisson"].runs) <= 0.03 * len(one["poisson"].runs)


def test_the_kernel_wakes_the_reader_when_a_lone_task_passes_its_threshold_and_not_before(one):
    woken = [reading for reading in one["long"].readings if reading["was_woken"]]
    first = woken[0]["cpus"][0]
    assert 20 <= first["lost"] <= 20 + 4.5 * (1 - SPEED), "within one tick"
    assert first["runnable"] == 1
    assert first["lost"] == pytest.approx(first["age"] * (1 - SPEED), rel=0.01)
    assert first["busy_for"] == pytest.approx(first["age"], abs=0.1)
    assert min(b["at"] - a["at"] for a, b in itertools.pairwise(woken)) >= 10
    assert not any(reading["was_woken"] for reading in one["short"].readings)


def test_a_queue_longer_than_the_slots_is_counted_and_its_oldest_known(one):
    cpu = one["crowd"].of_cpu()[0]
    assert cpu["runnable"] == 20
    # A thread that was slow to start has its first sleep, of 20 ms, counted into its first request.
    assert 0.99 * cpu["busy_for"] <= cpu["age"] <= cpu["busy_for"] + 22


def test_classes(one):
    runs = [one[name].with_work(100)[0] for name in ("long", "realtime", "niced")]
    assert [(run["class"], run["is_real_time"]) for run in runs] == [(0, False), (0, True), (1, False)]


def test_very_many_runs_are_sampled_and_their_weights_add_up(one):
    readings = one["pair"].readings
    total = sum(run["weight"] for run in one["pair"].runs)
    assert total == pytest.approx(one["pair"].sleeps, rel=0.1)
    assert statistics.median(len(reading["runs"]) for reading in readings[2:]) <= 1000 * 0.25 * 1.1
    assert readings[-1]["dropped"] == 0


def test_a_task_that_is_older_than_the_observer_is_found(one):
    cpus = one["older"].of_cpu()
    assert cpus[1]["runnable"] == 1
    assert cpus[1]["age"] - cpus[0]["age"] == pytest.approx(250, rel=0.02)
    assert cpus[1]["busy"] - cpus[0]["busy"] == pytest.approx(250, rel=0.02)


def test_a_throttled_request_stays_runnable_and_goes_on_losing(one):
    (run,) = one["quota"].with_work(100)
    assert run["after"]["age"] > 1500
    assert run["after"]["age"] == pytest.approx(one["quota"].responses[0], rel=0.06)
    assert run["after"]["work"] == pytest.approx(200, rel=0.03)
    assert [cpu["runnable"] for cpu in one["quota"].of_cpu()[1:6]] == [1] * 5


def test_nothing_is_left_in_a_queue_after_a_load(one, two):
    for name, seen in [*one.items(), *two.items()]:
        left = sum(cpu["runnable"] for cpu in seen.readings[-1]["cpus"])
        assert left == (name == "older"), name


def test_requests_on_several_cpus(two, kernel):
    if kernel not in TIMED_WITH_TWO_CPUS:
        pytest.skip("on the host's time, a worker that is late begins its next job without a sleep")
    assert_each_job_is_a_run(two["spread"], JOBS["spread"], 0.06)
    assert {run["cpu"] for run in two["spread"].with_work(0.9)} == {0, 1}


def test_a_request_keeps_its_work_and_its_loss_as_it_migrates(two, kernel):
    (run,) = two["moved"].with_work(100)
    # On the host's time, a pause of the guest passes for work.
    assert 190 <= run["after"]["work"] <= (210 if kernel in TIMED_WITH_TWO_CPUS else run["after"]["age"] * SPEED * 1.01)
    # There the run also outlasts the response, by as long as the host takes to emulate the code around it.
    response = two["moved"].responses[0]
    longest = response if kernel in TIMED_WITH_TWO_CPUS else run["after"]["age"]
    assert 0.97 * response <= run["after"]["lost"] / (1 - SPEED) <= 1.03 * longest
    assert min(cpu["busy"] for cpu in two["moved"].readings[-1]["cpus"]) > 80


def test_requests_outlast_their_cpu_going_offline(two):
    assert sum(run["after"]["work"] > 15 for run in two["hotplug"].with_work(15)) >= 20
    assert any(reading["was_woken"] for reading in two["hotplug"].readings)
