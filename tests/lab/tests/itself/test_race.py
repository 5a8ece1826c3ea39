"""The race's own arithmetic, options and cache, without a guest."""

from dataclasses import replace

import pytest

from commands import race
from commands.lab import main
from guest import boot
from guest.machine import Machine
from guest.power import WATTS
from host import LabError
from loads.load import Load
from race import cost, report, run
from race.conditions import Conditions, Periodic
from race.run import Result, Run

LEDGER = """before 0 408000 1000000 7000000
before 0 1800000 0 0
before switches 10
after 0 408000 3000000 7250000
after 0 1800000 500000 0
after switches 30
response 100000
response 100001
"""
TWO_JOBS = Run("mine/loop", "schedutil", 1, Load("play", requests=2, jobs=[(0.0, 0.01), (1.0, 0.01)]), seconds=2)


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
    scored = run.score(TWO_JOBS, LEDGER)
    assert scored.joules == pytest.approx(2 * WATTS[408] + 0.5 * WATTS[1800])
    assert (scored.late, scored.p99_ms, scored.switches_per_s) == (0.5, 100.001, 10)
    assert (scored.busy_s[408], scored.idle_s[408], scored.busy_s[1800]) == (2, 0.25, 0.5)


def test_the_floor_spreads_work_over_the_cpus():
    load = Load("play", requests=2, jobs=[(0.0, 0.1), (0.0, 0.1)])
    scored = run.score(replace(TWO_JOBS, load=load, machine=Machine(cpus=6)), LEDGER)
    assert scored.floor_joules == pytest.approx(6 * 0.1 * WATTS[600])


def test_a_missing_response_is_an_error():
    with pytest.raises(LabError, match="answered 1 of 2"):
        run.score(TWO_JOBS, LEDGER.replace("response 100001\n", ""))


def test_a_real_server_has_no_floor_in_the_report():
    scored = run.score(replace(TWO_JOBS, load=Load("play")), LEDGER)
    assert report.table_row(scored).split()[4] == "-"
    assert report.summary([scored]).splitlines()[-1].split()[4] == "-"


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
    monkeypatch.setattr(race, "result_of", lambda run: canned[run.contender, run.seed])
    arguments = "--against schedutil --workloads light/loop --seconds 1 --seeds 1,2"
    assert main(["race", "--daemon", __file__, *arguments.split(), *limits.split()]) == status


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--workloads azure/threads", "skipping azure/threads"),
        ("--workloads light", "write light/threads"),
        ("--workloads lihgt/loop", "neither a job file nor one of light"),
        ("--workloads light/0x5ms", "write light/threads"),
        ("--workloads nginx", "as in nginx/500"),
        ("--workloads redis/threads", "as in redis/500"),
        ("--workloads redis/1 --seconds 0.001", "has no request"),
        ("--workloads postgres/500 --seconds 0.5", "whole seconds"),
        ("--workloads postgres/500 --cpus 2", "one CPU only"),
        ("--workloads nginx/100 --realtime 1/10", "synthetic workload"),
        ("--cpus 65", "lower --cpus"),
        ("--against 1000", "choose from"),
        ("--max-late 1", "give --daemon"),
    ],
)
def test_a_race_that_would_show_nothing_fails(arguments, message, capsys):
    assert main(["race", *arguments.split()]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments", ["--quota 0.001", "--background -1", "--realtime 2", "--realtime 10/10", "--realtime 0.1/0.5"]
)
def test_an_impossible_condition_is_refused(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["race", *arguments.split()])
    assert f"{arguments.replace(' ', ': ')} is " in capsys.readouterr().err


def test_a_governor_runs_again_only_when_something_has_changed(monkeypatch, tmp_path):
    boots = []
    monkeypatch.setattr(run, "CACHE", tmp_path)
    monkeypatch.setattr(boot, "fingerprint", repr)
    output = f"{run.DIVIDER}\n{LEDGER}realtime 1\n"
    monkeypatch.setattr(boot, "boot", lambda script, *_: boots.append(script) or (0, output))
    assert run.result_of(TWO_JOBS).late == 0.5
    assert run.result_of(replace(TWO_JOBS, latency_ms=30)).late == 1
    assert len(boots) == 1
    (tree := tmp_path / "tree").mkdir()
    changes = [
        {"use_cache": False},
        {"contender": "ondemand"},
        {"machine": Machine("6.12")},
        {"conditions": Conditions(quota=0.5)},
        {"conditions": Conditions(background=1)},
        {"conditions": Conditions(realtime=Periodic(1, 10))},
        {"conditions": Conditions(realtime=Periodic(2, 10))},
        {"load": replace(TWO_JOBS.load, play="another")},
        {"load": replace(TWO_JOBS.load, files={"jobs": "others"})},
        {"load": replace(TWO_JOBS.load, tree=tree)},
    ]
    for count, change in enumerate(changes, 2):
        run.result_of(replace(TWO_JOBS, **change))
        assert len(boots) == count, change
    (tree / "server").write_text("a later version")
    run.result_of(replace(TWO_JOBS, **changes[-1]))
    assert len(boots) == len(changes) + 2
