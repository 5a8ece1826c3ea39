"""Races a daemon through a suite and says where it falls short. See README.md."""

import argparse
import math
import os
import shlex
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from commands import options, race
from commands.errors import exit_status
from host import LabError, notice
from loads.jobs import MissingTraceError
from race.judging import Judgement, judge
from race.report import format_ratio, mean_over_floor
from race.run import DAEMON, Run, result_of

SUITE = Path(__file__).resolve().parents[1] / "suite.txt"
HEADING = f"{'':16}{'/floor':>7}{'/rival':>8}  {'rival':12}{'p99 ms':>7}{'late %':>8}{'limit':>7}  verdict"


def read_suite(path: Path = SUITE) -> dict[str, argparse.Namespace]:
    """Each row's name, and its arguments as `lab race --kernel 6.12` reads them."""
    rows = {}
    for number, line in enumerate(path.read_text().splitlines(), 1):
        try:
            words = shlex.split(line, comments=True)
        except ValueError as error:
            raise LabError(f"{path}:{number}: {error}") from None
        if not words:
            continue
        parser = argparse.ArgumentParser(prog=f"{path}:{number}", usage=argparse.SUPPRESS)
        race.add_arguments(parser)
        row = parser.parse_args(["--kernel", "6.12", *words[1:]])
        if words[0] in rows or len(row.workloads) != 1:
            raise LabError(f"{path}:{number}: give {words[0]} a name of its own, and one workload in --workloads")
        rows[words[0]] = row
    return rows


def daemons_runs(args: argparse.Namespace) -> dict[str, Run | None]:
    """The daemon's run for each chosen row, or None where its trace is missing."""
    suite, runs = read_suite(args.suite), dict[str, Run | None]()
    if unknown := [name for name in args.names if name not in suite]:
        raise LabError(f"{args.suite} has no row {unknown[0]!r}; choose from {', '.join(suite)}")
    for name, row in suite.items():
        if name in args.names or not args.names:
            row.daemon, row.config, row.traces = args.daemon, args.config or row.config, args.traces or row.traces
            try:
                runs[name] = race.run_of(row, row.workloads[0], args.seed, DAEMON)
            except MissingTraceError as error:
                notice(f"skipping {name}: {error}")
                runs[name] = None
    return runs


def judgement_of(run: Run) -> Judgement:
    return judge(result_of(run), lambda governor: result_of(replace(run, contender=governor)))


def table_row(name: str, row: Judgement) -> str:
    return (
        f"{name:16}{format_ratio(row.daemon.over_floor(), 2):>7}{row.over_rival():8.3f}  {row.rival.contender:12}"
        f"{row.daemon.p99_ms:7.0f}{row.daemon.late * 100:8.2f}{row.late_limit * 100:7.2f}"
        f"  {row.daemon.verdict}  {', '.join(row.marks())}"
    ).rstrip()


def judge_suite(args: argparse.Namespace) -> int:
    chosen = daemons_runs(args)
    runs = {name: run for name, run in chosen.items() if run}
    if not runs:
        raise LabError("there is no row to judge")
    print(HEADING, flush=True)
    rows = {}
    pool = ThreadPoolExecutor(args.jobs)
    try:
        for name, row in zip(runs, pool.map(judgement_of, runs.values()), strict=True):
            rows[name] = row
            print(table_row(name, row), flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    floor = mean_over_floor([row.daemon for row in rows.values()])
    short, skipped = [name for name, row in rows.items() if row.marks()], [name for name in chosen if name not in runs]
    parts = [f"{len(rows) - len(short)} of {len(chosen)} rows right"]
    parts += [f"{floor:.3f} of the floor"] if floor else []
    parts += [f"short: {', '.join(short) or 'none'}"]
    parts += [f"skipped: {', '.join(skipped)}"] if skipped else []
    print("; ".join(parts), flush=True)
    return int(bool(short) or (floor or 0) > args.max_floor)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="judge", description=__doc__)
    add = parser.add_argument
    add("daemon", type=options.file)
    add("names", nargs="*", help="only these rows")
    add("--suite", type=options.file, default=SUITE, help="in place of suite.txt")
    add("--seed", type=int, default=1)
    add("--config", type=options.file, help="TOML to append to the daemon's configuration")
    add("--traces", type=Path, metavar="DIR", help="where the public trace for azure is")
    add("--max-floor", type=options.positive, default=math.inf, help="exit 1 if the mean over the floor is more")
    add("--jobs", type=options.count, default=os.cpu_count(), metavar="N", help="guests at once (default: one a core)")
    args = parser.parse_intermixed_args(arguments)
    return exit_status(lambda: judge_suite(args))
