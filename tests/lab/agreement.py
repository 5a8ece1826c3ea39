#!/usr/bin/env python3
"""Prints the simulator's figures beside the lab's, as a Markdown table.

Reads the rows of `lab race --json` and replays the same jobs with `fluidfreq simulate`.
Each figure is the mean over the seeds. Exits 1 if any run's energy differs by more than a tenth.
"""

import argparse
import fileinput
import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Any

from host import LabError, notice, run
from loads.jobs import format_jobs, jobs_of
from loads.synthetic import THREADS
from race.run import DAEMON

Row = dict[str, Any]

TOLERANCE = 0.10
HEADING = (
    "| Workload | Contender | Lab J | Simulated J | Difference | Lab p99 ms | Simulated p99 ms"
    " | Lab late % | Simulated late % |\n|---|---|" + "--:|" * 7
)


def contender_of(row: Row) -> str:
    return "fluidfreq" if row["contender"] == DAEMON else str(row["contender"])


def simulate(row: Row, args: argparse.Namespace) -> Row:
    """The simulator's result for one row of the lab's."""
    name, _, style = row["workload"].rpartition("/")
    with tempfile.TemporaryDirectory() as scratch:
        jobs, config = Path(scratch, "load.jobs"), Path(scratch, "config.toml")
        jobs.write_text(format_jobs(jobs_of(name, row["seed"], args.seconds, args.traces)))
        config.write_text(args.config.read_text() if args.config else "")
        flags = ["--machine=lab", f"--threads={THREADS[style]}", f"--latency={args.latency_ms}ms", "--json"]
        files = [f"--trace={jobs}", f"--config={config}"]
        output = run(args.binary.resolve(), "simulate", f"--contenders={contender_of(row)}", *flags, *files)
    result: Row = json.loads(output)["results"][0]
    return result


def table_row(workload: str, contender: str, pairs: list[tuple[Row, Row]]) -> str:
    def means(field: str) -> tuple[float, float]:
        return fmean(lab[field] for lab, _ in pairs), fmean(simulated[field] for _, simulated in pairs)

    joules = means("joules")
    cells = [workload, contender, *(f"{value:.2f}" for value in joules), f"{joules[1] / joules[0] - 1:+.1%}"]
    cells += [f"{value:.0f}" for value in means("p99_ms")] + [f"{100 * value:.2f}" for value in means("late")]
    return f"| {' | '.join(cells)} |"


def read_rows(files: list[str]) -> list[Row]:
    rows = []
    with fileinput.input(files) as lines:
        for line in filter(str.strip, lines):
            try:
                row = json.loads(line)
                rows.append({key: row[key] for key in ("workload", "contender", "seed", "joules", "p99_ms", "late")})
            except (ValueError, KeyError, TypeError):
                raise LabError(f"{lines.filename()}:{lines.filelineno()}: not a row of `lab race --json`") from None
    if not rows:
        raise LabError("there are no rows to compare; give the output of `lab race --json`")
    return rows


def compare(args: argparse.Namespace) -> int:
    groups: dict[tuple[str, str], list[tuple[Row, Row]]] = defaultdict(list)
    for row in read_rows(args.rows):
        groups[row["workload"], contender_of(row)].append((row, simulate(row, args)))
    workloads = [workload for workload, _ in groups]
    print(HEADING)
    for workload, contender in sorted(groups, key=lambda key: (workloads.index(key[0]), key[1])):
        print(table_row(workload, contender, groups[workload, contender]))
    worst = max(abs(simulated["joules"] / lab["joules"] - 1) for pairs in groups.values() for lab, simulated in pairs)
    print(f"\nThe largest difference in energy in any one run is {worst:.1%}.")
    return int(worst > TOLERANCE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="the fluidfreq program")
    parser.add_argument("rows", nargs="*", help="files saved from `lab race --json` (default: standard input)")
    race = parser.add_argument_group("as they were given to the race")
    race.add_argument("--traces", type=Path, metavar="DIR")
    race.add_argument("--config", type=Path, metavar="FILE")
    race.add_argument("--latency-ms", type=float, default=100, metavar="MS")
    race.add_argument("--seconds", type=float, default=40, metavar="S")
    try:
        return compare(parser.parse_intermixed_args())
    except (LabError, OSError) as error:
        notice(str(error))
        return 2


if __name__ == "__main__":
    sys.exit(main())
