"""The judge's rules and its summary, on made-up results."""

import pytest

from commands import judge as command
from race.judging import judge
from race.run import Result


def result(contender, joules=1.0, late=0.0, verdict=None):
    return Result("light/loop", contender, 1, joules, 0.8, 0.0, 0.0, late, 0.0, verdict=verdict)


def judged(daemon, schedutil_late=0.0, top_late=0.0):
    """Against schedutil at 1 J and performance at 2 J."""
    governors = {"schedutil": result("schedutil", 1, schedutil_late), "performance": result("performance", 2, top_late)}
    return judge(daemon, governors.__getitem__)


@pytest.mark.parametrize(
    ("joules", "late", "verdict", "top_late", "marks"),
    [
        (1.02, 0.01, "held", 0, []),
        (1.021, 0, "held", 0, ["COSTS MORE"]),
        (1, 0.011, "held", 0, ["LATE"]),
        (1, 0.02, "held", 0, ["LATE"]),
        (1, 0.021, "held", 0, ["LATE", "SAYS HELD"]),
        (1, 0.021, "missed", 0, ["LATE"]),
        (1, 0.06, "missed", 0.03, []),
        (1, 0.06, "held", 0.03, ["SAYS HELD"]),
        (1, 0.061, "missed", 0.03, ["LATE"]),
        (1, 0.004, "missed", 0, ["FALSE ALARM"]),
        (1, 0.004, "out-of-reach", 0, ["FALSE ALARM"]),
        (1, 0.005, "missed", 0, []),
    ],
)
def test_each_mark_at_its_boundary(joules, late, verdict, top_late, marks):
    assert judged(result("daemon", joules, late, verdict), top_late=top_late).marks() == marks


@pytest.mark.parametrize(
    ("schedutil_late", "top_late", "rival", "marks"),
    [(0.01, 0, "schedutil", ["COSTS MORE"]), (0.011, 0, "performance", []), (0.04, 0.02, "schedutil", ["COSTS MORE"])],
)
def test_the_rival_is_schedutil_only_where_that_holds_the_target(schedutil_late, top_late, rival, marks):
    row = judged(result("daemon", 1.5), schedutil_late, top_late)
    assert (row.rival.contender, row.marks()) == (rival, marks)


def test_the_top_frequency_is_not_raced_when_nothing_is_late():
    asked = []
    judge(result("daemon"), lambda name: asked.append(name) or result(name))
    assert asked == ["schedutil"]


@pytest.fixture
def runs(monkeypatch):
    """The runs that were asked for. The daemon is late under a quota, and as good as the governors otherwise."""
    asked = []

    def result_of(run):
        asked.append(run)
        return result(run.contender, late=0.5 * (run.contender == "daemon" and bool(run.conditions.quota)))

    monkeypatch.setattr(command, "result_of", result_of)
    return asked


@pytest.mark.usefixtures("runs")
@pytest.mark.parametrize(
    ("arguments", "status", "summary"),
    [
        ("frames", 0, "1 of 1 rows right; 1.250 of the floor; short: none"),
        ("frames --max-floor 1.24", 1, "1 of 1 rows right; 1.250 of the floor; short: none"),
        ("frames quota", 1, "1 of 2 rows right; 1.250 of the floor; short: quota"),
        ("frames azure", 0, "1 of 2 rows right; 1.250 of the floor; short: none; skipped: azure"),
    ],
)
def test_the_summary_and_the_exit_status(arguments, status, summary, capsys):
    assert command.main([__file__, *arguments.split()]) == status
    assert capsys.readouterr().out.splitlines()[-1] == summary


def test_a_row_reaches_every_contender_with_its_options(runs):
    command.main([__file__, "4-shared-calm", "--seed", "2"])
    assert [run.contender for run in runs] == ["daemon", "schedutil"]
    for run in runs:
        assert (run.machine.kernel, run.machine.cpus_per_policy, run.seconds, run.seed) == ("6.12", 4, 20, 2)
        assert sum(work for _, work in run.load.jobs) / 20 == pytest.approx(0.35, rel=0.1)


@pytest.mark.parametrize(("row", "message"), [("lihgt", "no row 'lihgt'"), ("azure", "no row to judge")])
def test_judging_nothing_fails(row, message, capsys):
    assert command.main([__file__, row]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("line", ["a --workloads light/loop", "b", "b --workloads 'light"])
def test_a_bad_line_of_the_suite_is_named(line, tmp_path, capsys):
    (tmp_path / "suite").write_text(f"a --workloads busy/loop\n{line}\n")
    assert command.main([__file__, f"--suite={tmp_path}/suite"]) == 1
    assert "suite:2" in capsys.readouterr().err
