#!/usr/bin/env python3
"""Runs the suite's synthetic rows in the lab and in the simulator, and exits 1 if they disagree.

They disagree if the energy differs by more than 5%, or if only one of them has over 1% of requests late.
Prints a Markdown table. The simulator's figures are medians over several starts of the load.
"""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from commands import options, race
from commands.errors import exit_status
from commands.judge import SUITE, read_suite
from host import LabError, notice, run
from loads.jobs import MissingTraceError, format_jobs
from loads.synthetic import labload_arguments
from loads.workloads import is_real_server
from race.judging import ALLOWED_LATE
from race.run import DAEMON, Result, Run, result_of

TOLERANCE = 0.05
# Each contender by the simulator's name, with the lab's.
CONTENDERS = {"schedutil": "schedutil", "performance": "performance", "fluidfreq": DAEMON}
# In the lab, chance decides where the load's start falls among the ticks, the samples and a quota's periods.
START_DELAYS_S = [0.0113 * index for index in range(9)]
HEADING = (
    "| Row | Contender | Lab J | Simulated J | Difference | Simulated range J | Lab late % | Simulated late % |"
    " Disagrees on |\n|---|---|" + "--:|" * 6 + "---|"
)


@dataclass(frozen=True)
class Comparison:
    lab: Result
    joules: list[float]  # simulated, for each start
    late: list[float]

    def difference(self) -> float:
        return median(self.joules) / self.lab.joules - 1

    def disagreements(self) -> list[str]:
        found = {
            "energy": abs(self.difference()) > TOLERANCE,
            "lateness": (self.lab.late > ALLOWED_LATE) != (median(self.late) > ALLOWED_LATE),
        }
        return [name for name, is_found in found.items() if is_found]

    def cells(self) -> list[str]:
        return [
            f"{self.lab.joules:.2f}",
            f"{median(self.joules):.2f}",
            f"{self.difference():+.1%}",
            f"{min(self.joules):.2f} to {max(self.joules):.2f}",
            f"{100 * self.lab.late:.2f}",
            f"{100 * median(self.late):.2f}",
            ", ".join(self.disagreements()),
        ]


def simulate_flags(row: Run) -> list[str]:
    """The flags of `fluidfreq simulate` that describe the same machine and programs."""
    machine, conditions = row.machine, row.conditions
    threads, *parts = (labload_arguments(row.workload.rpartition("/")[2], machine.cpus) or "").split()
    flags = ["--machine=lab", f"--kernel={machine.kernel}", f"--latency={row.latency_ms}ms", f"--threads={threads}"]
    flags += [f"--cpus={machine.cpus}", f"--cpus-per-policy={machine.cpus_per_policy}"]
    flags += [f"--parts={parts[0]}", f"--part-wait={parts[1]}us"] if parts else []
    flags += [f"--quota={conditions.quota}"] if conditions.quota else []
    flags += [f"--background={conditions.background}"] if conditions.background else []
    flags += [f"--realtime={task.work_ms}/{task.period_ms}"] if (task := conditions.realtime) else []
    return flags


def compare(binary: Path, row: Run, contender: str) -> Comparison:
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        jobs, config = Path(scratch, "load.jobs"), Path(scratch, "config.toml")
        config.write_text(row.extra_config)
        flags = [f"--trace={jobs}", f"--config={config}", f"--contenders={contender}", *simulate_flags(row)]
        for delay_s in START_DELAYS_S:
            jobs.write_text(format_jobs([(at + delay_s, work) for at, work in row.load.jobs]))
            results += json.loads(run(binary.resolve(), "simulate", "--json", *flags))["results"]
    lab = result_of(replace(row, contender=CONTENDERS[contender]))
    return Comparison(lab, [result["joules"] for result in results], [result["late"] for result in results])


def synthetic_rows(args: argparse.Namespace) -> dict[str, Run]:
    """The daemon's run for each chosen row. A row that lacks its trace is skipped, unless it was asked for by name."""
    suite = {name: row for name, row in read_suite(args.suite).items() if not is_real_server(row.workloads[0])}
    if unknown := [name for name in args.names if name not in suite]:
        raise LabError(f"{args.suite} has no synthetic row {unknown[0]!r}; choose from {', '.join(suite)}")
    runs = {}
    for name in args.names or suite:
        row = suite[name]
        row.daemon, row.config, row.traces = args.daemon, args.config or row.config, args.traces or row.traces
        try:
            runs[name] = race.run_of(row, row.workloads[0], args.seed, DAEMON)
        except MissingTraceError as error:
            if args.names:
                raise
            notice(f"skipping {name}: {error}")
    if not runs:
        raise LabError(f"{args.suite} has no row to compare")
    return runs


def compare_suite(args: argparse.Namespace) -> int:
    if not args.contenders or not set(args.contenders) <= set(CONTENDERS):
        raise LabError(f"choose --contenders from {', '.join(CONTENDERS)}")
    rows = synthetic_rows(args)
    pairs = [(name, contender) for name in rows for contender in args.contenders]
    print(HEADING, flush=True)
    disagreeing = []
    pool = ThreadPoolExecutor(args.jobs)
    try:
        comparisons = pool.map(lambda pair: compare(args.daemon, rows[pair[0]], pair[1]), pairs)
        for (name, contender), comparison in zip(pairs, comparisons, strict=True):
            print(f"| {' | '.join([name, contender, *comparison.cells()])} |", flush=True)
            disagreeing += [f"{name} under {contender}"] if comparison.disagreements() else []
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"\n{len(pairs) - len(disagreeing)} of {len(pairs)} agree; disagreeing: {', '.join(disagreeing) or 'none'}")
    return int(bool(disagreeing))


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("daemon", type=options.file, metavar="fluidfreq", help="is both the simulator and the daemon in the lab")
    add("names", nargs="*", help="only these rows")
    add("--contenders", type=options.words, default=",".join(CONTENDERS), help="only these (default: %(default)s)")
    add("--suite", type=options.file, default=SUITE, help="in place of suite.txt")
    add("--seed", type=int, default=1)
    add("--config", type=options.file, help="TOML to append to the daemon's configuration")
    add("--traces", type=Path, metavar="DIR", help="where the public trace for azure is")
    add("--jobs", type=options.count, default=os.cpu_count(), metavar="N", help="guests at once (default: one a core)")
    args = parser.parse_intermixed_args(arguments)
    return exit_status(lambda: compare_suite(args))


if __name__ == "__main__":
    sys.exit(main())
