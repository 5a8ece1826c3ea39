#!/usr/bin/env python3
"""Runs `fluidfreq trial` on many seeds, and counts how often its interval covers the saving that a race finds."""

import argparse
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

from race.trial import compare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("daemon", type=Path)
    parser.add_argument("--workload", default="swell/threads")
    parser.add_argument("--seeds", type=int, default=20, help="how many")
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="guests at once")
    args = parser.parse_args()
    outcomes = []
    with ThreadPoolExecutor(args.jobs) as pool:
        seeds = range(1, args.seeds + 1)
        for it in pool.map(lambda seed: compare(args.daemon.resolve(), args.workload, seed, args.seconds), seeds):
            outcomes.append(it)
            found = "{value:.1%} ({low:.1%} to {high:.1%})".format(**it.result["saving"])
            print(f"seed {len(outcomes)}: the trial found {found}, the race {it.raced_saving:.1%}", flush=True)
    found_mean = fmean(it.result["saving"]["value"] for it in outcomes)
    print(
        f"{sum(it.is_covered() for it in outcomes)} of {len(outcomes)} intervals cover the race's saving."
        f" On average the trials found {found_mean:.1%}, and the races {fmean(it.raced_saving for it in outcomes):.1%}."
    )


if __name__ == "__main__":
    main()
