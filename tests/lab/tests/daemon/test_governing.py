"""The daemon's main job and its upkeep on a real kernel, in virtual time."""

import pytest

from guest.machine import Machine
from guest.power import daemon_config
from loads.synthetic import labload_input
from race import cost
from scripts import responses_s, run_sections

pytestmark = pytest.mark.guest


def sections(binary, script, files, kind):
    """Runs a script with the daemon started."""
    whole = f"cp config.toml run.toml\nbefore=$(settings)\nstart\n{script}\nstop\nexpect_as_before it"
    return run_sections(whole, [binary], {"config.toml": daemon_config(), **files}, Machine(kind=kind))


def response_s(output):
    return max(responses_s(output))


def busy_share_up_to(output, khz):
    rows = [line.split() for line in output.splitlines() if line.startswith(("before 0", "after 0"))]
    busy = [(int(step), int(micros) * (1 if tag == "after" else -1)) for tag, _, step, micros, _ in rows]
    return sum(micros for step, micros in busy if step <= khz) / sum(micros for _, micros in busy)


# What each observer is held to when idle: wake-ups a second, its step, and the seconds for 80 ms of work.
IDLE_LIMITS = {"events": (2, 600_000, 0.115), "procfs": (10, 1_008_000, 0.18)}


@pytest.mark.parametrize(
    ("kind", "observer"), [("table", "events"), ("table", "procfs"), ("range", "events"), ("firmware", "events")]
)
def test_a_trickle_runs_slowly_a_computation_fast_and_an_idle_machine_sleeps(binary, kind, observer):
    wakeups_per_s, resting_khz, longest_s = IDLE_LIMITS[observer]
    files = {
        "config.toml": daemon_config() + f'\n[control]\nobserver = "{observer}"\n',
        "trickle": labload_input((i / 20, 0.001) for i in range(100)),
        "long": labload_input([(0, 2.0)]),
        "short": labload_input([(0, 0.08)]),
    }
    script = f"""
labload trickle 4 >/dev/null
echo === trickle; labload trickle 4
echo === long; labload long 1
sleep 10
echo === first; {cost.SNAPSHOT}
sleep 20
echo === last; {cost.SNAPSHOT}
sleep 10
echo === rests; for _ in 1 2 3; do sleep 1; read -r khz <$CPU/cpufreq/policy0/scaling_cur_freq; echo $khz; done
sleep 10
echo === short; labload short 1
"""
    output = sections(binary, script, files, kind)
    idle = cost.between(output["first"], output["last"])
    figures = (busy_share_up_to(output["trickle"], 816_000), response_s(output["long"]), response_s(output["short"]))
    print(figures, idle, output["rests"].split())
    assert figures[0] >= 0.95
    assert figures[1] <= 2.2
    assert figures[2] <= longest_s
    assert idle.wakeups_per_s <= wakeups_per_s
    assert sorted(map(int, output["rests"].split()))[1] <= resting_khz
    assert idle.resident_mb <= 12


def test_an_hour_of_load_and_faults_leaves_memory_and_descriptors_flat(binary):
    files = {"burst": labload_input([(i / 50, 0.002) for i in range(40)] + [(1.0, 0.15)])}
    script = """
usage() { echo $(awk '/^Rss:/ { print $2 }' /proc/$daemon/smaps_rollup) $(ls /proc/$daemon/fd | wc -l); }
echo === minutes
for minute in $(seq 60); do
    labload burst 4 >/dev/null || fail "no load"
    case $((minute % 5)) in
    0) reload ;;
    1) cap 1008000 ;;
    2) echo 1 >$DRIVER/fail ;;
    3) load_driver kind=firmware ;;
    4) load_driver kind=table ;;
    esac
    sleep 10
    cap 0
    echo 0 >$DRIVER/fail
    sleep 49
    [ $((minute % 5)) != 0 ] || usage
done
echo === log; cat log
"""
    output = sections(binary, script, files, "table")
    resident_kib, descriptors = zip(*(map(int, line.split()) for line in output["minutes"].splitlines()), strict=True)
    print(resident_kib, descriptors, output["log"])
    assert len(set(descriptors)) == 1
    # Ten minutes see every path twice. Leaking 8 bytes a sample after that would come to 190 KiB at least.
    assert max(resident_kib) - resident_kib[1] <= 128
