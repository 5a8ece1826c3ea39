"""A race's rows, its summary and its verdict."""

import json
from dataclasses import asdict
from statistics import fmean, geometric_mean

from race.run import DAEMON, Result

BASELINE = "schedutil"
HEADING = (
    f"{'workload':18}{'contender':14}{'seed':>4}{'joules':>8}{'/floor':>8}{'mean ms':>9}{'p99 ms':>9}"
    f"{'late %':>8}{'switch/s':>9}"
)
COST_HEADING = f"{'cpu %':>7}{'RSS MB':>8}{'wake/s':>8}"


def format_ratio(ratio: float | None, decimals: int) -> str:
    return "-" if ratio is None else f"{ratio:.{decimals}f}"


def mean_over_floor(results: list[Result]) -> float | None:
    """The geometric mean over the runs that have a floor."""
    ratios = [ratio for r in results if (ratio := r.over_floor())]
    return geometric_mean(ratios) if ratios else None


def table_row(r: Result) -> str:
    row = (
        f"{r.workload[-17:]:18}{r.contender:14}{r.seed:4}{r.joules:8.2f}{format_ratio(r.over_floor(), 2):>8}"
        f"{r.mean_ms:9.1f}{r.p99_ms:9.1f}{r.late * 100:8.2f}{r.switches_per_s:9.1f}"
    )
    if cost := r.daemon_cost:
        row += f"{cost.cpu_share * 100:7.2f}{cost.resident_mb:8.1f}{cost.wakeups_per_s:8.1f}"
    if r.realtime_late is not None:
        row += f"  real-time task {r.realtime_late:.2%} late"
    if r.background_gcycles is not None:
        row += f"  background {r.background_gcycles:.1f} Gcycles, {r.background_gcycles / r.joules:.2f} a joule"
    return row


def json_row(result: Result) -> str:
    return json.dumps({key: value for key, value in asdict(result).items() if key != "log"})


def against_baseline(own: list[Result], results: list[Result]) -> float | None:
    """The geometric mean of each run's energy over schedutil's on the same jobs, if schedutil ran."""
    baseline = {(r.workload, r.seed): r.joules for r in results if r.contender == BASELINE}
    return geometric_mean(r.joules / baseline[r.workload, r.seed] for r in own) if baseline else None


def summary(results: list[Result]) -> str:
    """For each workload and then for all: mean joules, geometric means of the ratios, and the worst late share."""

    def row(label: str, own: list[Result]) -> str:
        ratio = against_baseline(own, results)
        return (
            f"{label[-17:]:18}{own[0].contender:14}{fmean(r.joules for r in own):12.2f}"
            f"{format_ratio(ratio, 3):>12}"
            f"{format_ratio(mean_over_floor(own), 3):>8}"
            f"{fmean(r.late for r in own) * 100:13.2f}{max(r.late for r in own) * 100:14.2f}"
        )

    lines = [
        f"{'workload':18}{'contender':14}{'mean joules':>12}{'/' + BASELINE:>12}{'/floor':>8}"
        f"{'mean late %':>13}{'worst late %':>14}"
    ]
    for workload, contender in dict.fromkeys((r.workload, r.contender) for r in results):
        lines.append(row(workload, [r for r in results if (r.workload, r.contender) == (workload, contender)]))
    for contender in dict.fromkeys(r.contender for r in results):
        lines.append(row("all", [r for r in results if r.contender == contender]))
    if costs := [r.daemon_cost for r in results if r.daemon_cost]:
        lines.append(
            f"\nThe daemon at its worst: {max(c.cpu_share for c in costs):.2%} of a CPU,"
            f" {max(c.resident_mb for c in costs):.1f} MB resident,"
            f" {max(c.wakeups_per_s for c in costs):.1f} wake-ups a second."
        )
    return "\n".join(lines)


def breaches(results: list[Result], max_ratio: float | None, max_late_percent: float | None) -> list[str]:
    """Each way in which the daemon is outside the limits."""
    own = [r for r in results if r.contender == DAEMON]
    found = []
    if max_ratio is not None:
        ratio = against_baseline(own, results)
        if ratio is None:
            found.append(f"{BASELINE} did not run, so the energy limit cannot be checked")
        elif ratio > max_ratio:
            found.append(f"the daemon used {ratio:.3f} of {BASELINE}'s energy; the limit is {max_ratio:g}")
    if max_late_percent is not None:
        found += [
            f"{r.late:.2%} of requests were late on {r.workload}, seed {r.seed}; the limit is {max_late_percent:g}%"
            for r in own
            if r.late > max_late_percent / 100
        ]
    return found
