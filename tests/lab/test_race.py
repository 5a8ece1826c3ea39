"""The race's own arithmetic, and its measures against loads whose answers are known."""

import json
from dataclasses import replace

import pytest

import cost
import guest
import heat
import race
import report
from cli import main
from heat import Heat, Result, Rules
from power import TOP_MHZ, WATTS

LEDGER = """before 0 408000 1000000
before 0 1800000 0
before switches 10
after 0 408000 3000000
after 0 1800000 500000
after switches 30
response 100000
response 100001
"""
TWO_JOBS = Heat("mine/loop", 1, [(0.0, 0.01), (1.0, 0.01)], "schedutil")


def result(workload, contender, seed, joules, late=0.0):
    return Result(workload, contender, seed, joules, 1.0, 0.0, 0.0, late, 0.0)


RESULTS = [
    *(result("a/loop", "daemon", 1, 2.0), result("a/loop", "schedutil", 1, 8.0, late=0.5)),
    *(result("a/loop", "daemon", 2, 4.0, late=0.02), result("a/loop", "schedutil", 2, 4.0)),
]


def snapshot(uptime, ticks, threads):
    lines = [f"/proc/uptime:{uptime} 0.00", f"/proc/9/stat:9 (a) b) S {'0 ' * 10}{ticks} 0 77 77"]
    lines += ["/proc/9/status:VmHWM:\t 2000 kB", "/proc/9/smaps_rollup:Rss: 1000 kB"]
    for thread, (running_ns, sleeps) in enumerate(threads):
        lines.append(f"/proc/9/task/{thread}/schedstat:{running_ns} 5 5")
        lines.append(f"/proc/9/task/{thread}/status:voluntary_ctxt_switches:\t{sleeps}")
    return "\n".join(lines)


def test_energy_is_busy_time_by_power():
    scored = heat.score(TWO_JOBS, Rules(seconds=2), LEDGER)
    assert scored.joules == pytest.approx(2 * WATTS[408] + 0.5 * WATTS[1800])
    assert (scored.late, scored.p99_ms, scored.switches_per_s) == (0.5, 100.001, 10)


def test_cost_counts_every_thread_even_one_that_has_ended():
    before = snapshot(1, 0, [(10**6, 10)])
    alive = cost.between(before, snapshot(11, 5, [(31 * 10**6, 110), (20 * 10**6, 50)]))
    assert (alive.cpu_share, alive.resident_mb, alive.wakeups_per_s) == pytest.approx((0.005, 2.048, 15))
    assert cost.between(before, snapshot(11, 102, [(10**6, 10)])).cpu_share == pytest.approx(0.1)


def test_the_summary_has_means_and_the_worst_late_share():
    rows = [line.split() for line in report.summary(RESULTS).splitlines()]
    assert ["a/loop", "daemon", "3.00", "0.500", "2.828", "1.00", "2.00"] in rows


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ("", 0),
        ("--max-ratio 0.51 --max-late 2", 0),
        ("--max-ratio 0.49", 1),
        ("--max-late 1.9", 1),
        ("--max-late 0", 1),
    ],
)
def test_limits_on_the_daemon_decide_the_exit_status(limits, status, monkeypatch):
    canned = {(r.contender, r.seed): r for r in RESULTS}
    monkeypatch.setattr(race, "run_heat", lambda heat, _: canned[heat.contender, heat.seed])
    arguments = "--against schedutil --workloads light/loop --seconds 1 --seeds 1,2"
    assert main(["race", "--daemon", __file__, *arguments.split(), *limits.split()]) == status


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--workloads azure/threads", "skipping azure/threads"),
        ("--workloads light", "write light/threads"),
        ("--workloads lihgt/loop", "neither a job file nor one of light"),
        ("--against 1000", "choose from"),
        ("--max-late 1", "give --daemon"),
    ],
)
def test_a_race_that_would_show_nothing_fails(arguments, message, capsys):
    assert main(["race", *arguments.split()]) == 1
    assert message in capsys.readouterr().err


def test_a_governor_runs_again_only_when_something_has_changed(monkeypatch, tmp_path):
    boots = []
    monkeypatch.setattr(heat, "CACHE", tmp_path)
    monkeypatch.setattr(guest, "fingerprint", lambda: "one kit")
    monkeypatch.setattr(guest, "boot", lambda script, *_, **__: boots.append(script) or (0, LEDGER))
    assert heat.run_heat(TWO_JOBS, Rules()).late == 0.5
    assert heat.run_heat(TWO_JOBS, Rules(latency_ms=30)).late == 1
    assert len(boots) == 1
    heat.run_heat(TWO_JOBS, Rules(use_cache=False))
    heat.run_heat(replace(TWO_JOBS, contender="ondemand"), Rules())
    heat.run_heat(replace(TWO_JOBS, workload="mine/threads"), Rules())
    heat.run_heat(replace(TWO_JOBS, jobs=[(0.0, 0.01), (1.0, 0.02)]), Rules())
    monkeypatch.setattr(guest, "fingerprint", lambda: "another kit")
    heat.run_heat(TWO_JOBS, Rules())
    assert len(boots) == 6


def test_in_the_guest_a_known_daemon_gets_the_known_figures(tmp_path, capsys):
    """A script that sets 600 MHz and then wakes every 20 ms, serving 100 ms of work twice."""
    (tmp_path / "jobs").write_text("0.5 0.1\n1.7 0.1\n")
    (tmp_path / "napper").write_text(f"""#!/bin/sh
echo userspace >{heat.POLICY}/scaling_governor; echo 600000 >{heat.POLICY}/scaling_setspeed
echo "started as $*"; mkfifo never; exec 3<>never
while :; do read -t 0.02 <&3; done
""")
    (tmp_path / "napper").chmod(0o755)
    arguments = [f"--daemon={tmp_path}/napper", f"--workloads={tmp_path}/jobs/loop", "--against=", "--json", "--log"]
    assert main(["race", *arguments]) == 0
    output = capsys.readouterr()
    row, service_s = json.loads(output.out), 0.1 * TOP_MHZ / 600
    assert row["mean_ms"] == pytest.approx(service_s * 1000, rel=0.03)
    assert row["joules"] == pytest.approx(2 * service_s * WATTS[600], rel=0.05)
    assert row["daemon_cost"]["wakeups_per_s"] == pytest.approx(50, rel=0.1)
    assert 0 < row["daemon_cost"]["cpu_share"] < 0.01
    assert 0.1 < row["daemon_cost"]["resident_mb"] < 3
    assert "started as run --config config.toml" in output.err
