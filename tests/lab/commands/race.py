"""`lab race`: energy and latency beside the kernel's governors."""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from commands import options
from guest.build import GOVERNOR_MODULES
from guest.machine import Machine
from guest.power import WATTS
from host import LabError, notice
from loads.jobs import MissingTraceError
from loads.load import Settings
from loads.workloads import is_real_server, load_of
from race import report
from race.conditions import Conditions
from race.run import DAEMON, Run, result_of

DEFAULT_LOADS = "light/threads,busy/loop,bursty/threads,bursty/loop,swell/threads,skewed/loop,frames/loop,azure/threads"
GOVERNORS = ["schedutil", "performance", *(name for name in GOVERNOR_MODULES if name != "userspace")]


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--daemon", type=options.file, help="started as: DAEMON run --config config.toml")
    add("--config", type=options.file, help="TOML to append to the daemon's configuration")
    add("--against", type=options.words, default="schedutil,ondemand", help="governors, or fixed MHz")
    add("--workloads", type=options.words, default=DEFAULT_LOADS, help="NAME/STYLE, FILE/STYLE or SERVER/RATE")
    add("--latency-ms", type=options.positive, default=100, help="the target (default: 100)")
    add("--seconds", type=options.positive, default=40, help="virtual seconds of load (default: 40)")
    add("--seeds", "--seed", type=options.integers, default="1", help="such as 1,2,3 (default: 1)")
    options.add_machine(command)
    add("--copies", type=options.count, help="of each named workload (default: one for each CPU)")
    add("--quota", type=options.quota, metavar="CPUS", help="limit the server's cgroup to this many CPUs")
    add("--background", type=options.whole, default=0, metavar="N", help="endless tasks at nice 19")
    add("--realtime", type=options.periodic, metavar="WORK/PERIOD", help="a periodic real-time task, in ms")
    add("--sql", type=options.file, help="pgbench's script, in place of its simple update")
    add("--traces", type=Path, metavar="DIR", help="where the public trace for azure is")
    add("--jobs", type=options.count, default=os.cpu_count(), metavar="N", help="guests at once (default: one a core)")
    add("--json", action="store_true", help="one object a row; the summary goes to standard error")
    add("--log", action="store_true", help="show the daemon's log and status, on standard error")
    add("--no-cache", action="store_true", help="run the kernel's governors again")
    add("--max-ratio", type=options.positive, help="exit 1 if the daemon uses more of schedutil's energy than this")
    add("--max-late", type=options.percentage, metavar="PERCENT", help="exit 1 if more are late in any daemon's row")


def contenders_of(args: argparse.Namespace) -> list[str]:
    known = [*GOVERNORS, *map(str, WATTS)]
    for name in args.against:
        if name not in known:
            raise LabError(f"cannot race against {name!r}; choose from {', '.join(known)}")
    if not args.daemon and (args.max_ratio is not None or args.max_late is not None):
        raise LabError("--max-ratio and --max-late judge the daemon; give --daemon")
    if args.max_ratio is not None and report.BASELINE not in args.against:
        raise LabError(f"--max-ratio compares with {report.BASELINE}; add it to --against")
    return [DAEMON] * bool(args.daemon) + list(args.against)


def text_of(path: Path | None) -> str | None:
    return path.read_text(encoding="utf-8-sig", errors="replace") if path else None


def run_of(args: argparse.Namespace, workload: str, seed: int, contender: str) -> Run:
    is_real = is_real_server(workload)
    if is_real and args.realtime:
        raise LabError(f"--realtime would be slowed twice beside {workload}; use it with a synthetic workload")
    machine = Machine(args.kernel, args.kind, args.cpus, args.cpus_per_policy, timed=True, stall=is_real)
    return Run(
        workload=workload,
        contender=contender,
        seed=seed,
        load=load_of(workload, Settings(seed, args.seconds, args.cpus, args.copies, args.traces, text_of(args.sql))),
        seconds=args.seconds,
        latency_ms=args.latency_ms,
        machine=machine,
        conditions=Conditions(args.quota, args.background, args.realtime),
        daemon=args.daemon,
        extra_config=text_of(args.config) or "",
        use_cache=not args.no_cache,
    )


def runs_of(args: argparse.Namespace) -> list[Run]:
    """Every run, so that a mistake shows before the first boot."""
    contenders, runs = contenders_of(args), []
    for workload in args.workloads:
        try:
            for seed in args.seeds:
                run = run_of(args, workload, seed, DAEMON)
                runs += [replace(run, contender=contender) for contender in contenders]
        except MissingTraceError as error:
            notice(f"skipping {workload}: {error}")
    if not runs:
        raise LabError("there is nothing to race; give a workload, and --daemon or --against")
    return runs


def race(args: argparse.Namespace) -> int:
    runs = runs_of(args)
    if not args.json:
        print(report.HEADING + report.COST_HEADING * bool(args.daemon), flush=True)
    results = []
    pool = ThreadPoolExecutor(args.jobs)
    try:
        for result in pool.map(result_of, runs):
            results.append(result)
            print(report.json_row(result) if args.json else report.table_row(result), flush=True)
            if args.log:
                print(result.log, end="", file=sys.stderr, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"\n{report.summary(results)}", file=sys.stderr if args.json else sys.stdout, flush=True)
    breaches = report.breaches(results, args.max_ratio, args.max_late)
    for breach in breaches:
        notice(breach)
    return int(bool(breaches))
