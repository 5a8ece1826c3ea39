#!/usr/bin/env python3
"""Times fluidfreq's solvers beside those of line-solver, on the same tasks in the same run.

    python3 -m venv target/peer
    target/peer/bin/pip install line-solver==3.0.8.0
    target/peer/bin/python benches/peer.py

The answers are compared first. Then the two sides take turns, and each is given its best batch, so
that other load on the machine counts against neither. Much of line-solver's time is Python's.
The exit status is 1 if the answers differ or a ratio misses its goal.
"""

import argparse
import importlib
import json
import math
import os
import subprocess
import sys
import tempfile
import timeit
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = ROOT / "examples/models/fluid.toml"
# The blocks of `paper/two_phase` in solvers.rs: up, local and down.
BLOCKS = [[[0.2, 0.0], [0.0, 1.4]], [[-1.3, 0.1], [0.1, -2.5]], [[1.0, 0.0], [0.0, 1.0]]]
# line-solver needs a finite buffer. The example is above this level for 1e-45 of the time.
BUFFER = 60.0


class Task(NamedTuple):
    title: str
    benchmark: str
    peer: str
    goal: float


TASKS = [
    Task("The paper's fluid example from scratch", "from_scratch", "fluid", 50),
    Task("The same with cached spectra", "cached", "fluid", 500),
    Task("Its whole optimisation, against one evaluation", "optimise", "fluid", 1),
    Task("2x2 R", "two_phase", "rate_matrix", 1000),
]


def load(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        sys.exit(f"peer.py: {error}; run `pip install line-solver==3.0.8.0` in a virtual environment")


def peer_calls() -> dict[str, Callable[[], Any]]:
    """The peer's two tasks. Their arguments are built here, outside what is timed."""
    np, mfq, qbd = (load(name) for name in ["numpy", "line_solver.api.mam.mfq", "line_solver.api.mam.qbd"])
    model = tomllib.loads(EXAMPLE.read_text())
    generator, rates = np.array(model["generator"]), np.array(model["input_rates"])
    speeds, thresholds = model["speeds"], model["thresholds"]
    on_edges = [
        np.maximum(rates - speeds[0], 0),
        *(rates - np.clip(rates, speeds[i], speeds[i + 1]) for i in range(len(thresholds))),
        np.minimum(rates - speeds[-1], 0),
    ]
    regimes = ([generator] * len(speeds), [rates - speed for speed in speeds], [generator] * len(on_edges), on_edges)
    levels: list[list[float]] = [[*thresholds, BUFFER], [], [*thresholds, model["backlog_limit"]]]
    up, local, down = (np.array(block) for block in BLOCKS)
    return {
        "fluid": lambda: mfq.mfq_multiregime(*regimes, *levels),
        "rate_matrix": lambda: qbd.qbd_R_logred(down, local, up),
    }


def cargo(*arguments: str, **environment: str) -> str:
    done = subprocess.run(["cargo", *arguments], cwd=ROOT, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stderr}peer.py: `cargo {' '.join(arguments)}` failed")
    return done.stdout


def solve(model: str, file: Path) -> dict[str, Any]:
    answer: dict[str, Any] = json.loads(cargo("run", "--release", "--", "solve", model, str(file), "--json"))
    return answer


def require_equal(what: str, ours: Sequence[float], theirs: Sequence[float]) -> None:
    if not all(math.isclose(a, b, abs_tol=1e-12) for a, b in zip(ours, theirs, strict=True)):
        sys.exit(f"peer.py: the two sides differ on {what}: {ours} and {theirs}")


def compare_answers(peer: dict[str, Callable[[], Any]], scratch: Path) -> None:
    ours = solve("fluid", EXAMPLE)
    below, up_to = ([float(sum(states)) for states in law] for law in peer["fluid"]()[2:])
    regions = [high - low for high, low in zip([*below[:-1], 1.0], [0.0, *up_to[:-1]], strict=True)]
    resting = [high - low for high, low in zip(up_to[:-1], below[:-1], strict=True)]
    times = [*ours["region_time"], *ours["threshold_time"], ours["tail"]]
    require_equal("the fluid example", times, [*regions, *resting, 1 - up_to[-1]])

    blocks = scratch / "blocks.json"
    blocks.write_text(json.dumps({"blocks": BLOCKS}))
    entries = [entry for row in solve("rate-matrix", blocks)["rate_matrix"] for entry in row]
    require_equal("R", entries, peer["rate_matrix"]().ravel().tolist())


def time_ours(scratch: Path) -> dict[str, float]:
    """Seconds a call in the best of criterion's batches, by benchmark."""
    pattern = f"^paper/({'|'.join(task.benchmark for task in TASKS)})$"
    effort = ["--warm-up-time", "0.3", "--measurement-time", "1", "--nresamples", "1001"]
    cargo("bench", "--bench", "solvers", "--", pattern, *effort, CRITERION_HOME=str(scratch))
    best = {}
    for task in TASKS:
        sample = json.loads((scratch / "paper" / task.benchmark / "new/sample.json").read_text())
        best[task.benchmark] = min(ns / calls for ns, calls in zip(sample["times"], sample["iters"], strict=True)) / 1e9
    return best


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3, help="turns for each side (default: 3)")
    rounds = parser.parse_args().rounds
    if rounds < 1:
        parser.error(f"--rounds is {rounds}; give 1 or more")

    # Threads only slow matrices this small.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    peer = peer_calls()
    best: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch:
        print("Building, and comparing answers", file=sys.stderr)
        compare_answers(peer, Path(scratch))
        for turn in range(rounds):
            print(f"Round {turn + 1} of {rounds}", file=sys.stderr)
            theirs = {name: min(timeit.repeat(call, number=1, repeat=300)) for name, call in peer.items()}
            for name, seconds in (time_ours(Path(scratch)) | theirs).items():
                best[name] = min(seconds, best.get(name, math.inf))

    print("| Task | fluidfreq | line-solver | Times faster | Goal |\n|---|---|---|---|---|")
    for task in TASKS:
        ours, other = best[task.benchmark], best[task.peer]
        print(f"| {task.title} | {ours * 1e6:.3g} us | {other * 1e6:,.0f} us | {other / ours:,.0f} | {task.goal:,} |")
    return int(any(best[task.peer] < task.goal * best[task.benchmark] for task in TASKS))


if __name__ == "__main__":
    sys.exit(main())
