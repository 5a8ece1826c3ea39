"""Runs programs against a real Linux kernel's cpufreq stack in a virtual machine. See README.md."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from commands import options, race, shell
from commands.errors import exit_status
from loads.jobs import NAMES, format_jobs, jobs_of


def jobs(args: argparse.Namespace) -> int:
    print(format_jobs(jobs_of(args.name, args.seed, args.seconds, args.traces, args.copies)), end="", flush=True)
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="lab", description=__doc__)
    commands = parser.add_subparsers(required=True)

    command = commands.add_parser("race", help="measure energy and latency beside the kernel's governors")
    command.set_defaults(action=race.race)
    race.add_arguments(command)

    command = commands.add_parser("shell", help="run a shell script as root in the guest")
    command.set_defaults(action=shell.shell)
    shell.add_arguments(command)

    command = commands.add_parser("jobs", help="print a workload as a job file")
    command.set_defaults(action=jobs)
    command.add_argument("name", help=", ".join(NAMES))
    command.add_argument("--seed", type=int, default=1)
    command.add_argument("--seconds", type=options.positive, default=40, help="seconds of load (default: 40)")
    command.add_argument("--copies", type=options.count, default=1, help="as a race has, one for each CPU")
    command.add_argument("--traces", type=Path, metavar="DIR", help="where the public trace for azure is")

    args = parser.parse_args(arguments)
    return exit_status(lambda: int(args.action(args)))
