"""`lab race`: energy and latency beside the kernel's governors."""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import kit
import options
import report
from heat import DAEMON, THREADS, Heat, Rules, run_heat
from host import LabError, notice
from power import WATTS
from workloads import MissingTraceError, jobs_of

DEFAULT_SUITE = "light/threads,busy/loop,bursty/threads,bursty/loop,swell/threads,skewed/loop,frames/loop,azure/threads"
GOVERNORS = ["schedutil", "performance", *(name for name in kit.GOVERNOR_MODULES if name != "userspace")]


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--daemon", type=options.file, help="started as: DAEMON run --config config.toml")
    add("--config", type=options.file, help="TOML to append to the daemon's configuration")
    add("--against", type=options.words, default="schedutil,ondemand", help="governors, or fixed MHz")
    add("--workloads", type=options.words, default=DEFAULT_SUITE, help="NAME/threads or NAME/loop; NAME may be a file")
    add("--latency-ms", type=options.positive, default=100, help="the target (default: 100)")
    add("--seconds", type=options.positive, default=40, help="virtual seconds of load (default: 40)")
    add("--seeds", "--seed", type=options.integers, default="1", help="such as 1,2,3 (default: 1)")
    add("--traces", type=Path, metavar="DIR", help="where the public trace for azure is")
    add("--jobs", type=options.count, default=os.cpu_count(), metavar="N", help="guests at once (default: one a core)")
    add("--json", action="store_true", help="one object a row; the summary goes to standard error")
    add("--log", action="store_true", help="show the daemon's log, on standard error")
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


def heats_of(args: argparse.Namespace) -> list[Heat]:
    """Every heat, so that a mistake shows before the first boot."""
    contenders, heats = contenders_of(args), []
    for workload in args.workloads:
        name, _, style = workload.rpartition("/")
        if style not in THREADS:
            raise LabError(f"{workload!r} names no way of serving; write {workload}/threads or {workload}/loop")
        try:
            for seed in args.seeds:
                jobs = jobs_of(name, seed, args.seconds, args.traces)
                heats += [Heat(workload, seed, jobs, contender) for contender in contenders]
        except MissingTraceError as error:
            notice(f"skipping {workload}: {error}")
    if not heats:
        raise LabError("there is nothing to race; give a workload, and --daemon or --against")
    return heats


def race(args: argparse.Namespace) -> int:
    heats = heats_of(args)
    extra_config = args.config.read_text(encoding="utf-8-sig", errors="replace") if args.config else ""
    rules = Rules(args.seconds, args.latency_ms, args.daemon, extra_config, use_cache=not args.no_cache)
    kit.prepare()
    if not args.json:
        print(report.HEADING + report.COST_HEADING * bool(args.daemon), flush=True)
    results = []
    pool = ThreadPoolExecutor(args.jobs)
    try:
        for result in pool.map(lambda heat: run_heat(heat, rules), heats):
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
