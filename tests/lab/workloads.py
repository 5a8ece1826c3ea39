"""The requests that the lab plays: generated, from a public trace, or from a job file."""

import codecs
import csv
import math
import random
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from host import LabError

Job = tuple[float, float]  # arrival time and work, in seconds; work is time at the top frequency

MAX_JOBS = 1 << 20  # labload would drop the rest
AZURE_FILE = "azure-llm-2023-conv.csv"


class MissingTraceError(LabError):
    """The workload needs a public trace that the repository does not ship."""


def requests(
    rng: random.Random, seconds: float, load: Callable[[float], float], mean: float, sigma: float | None = None
) -> list[Job]:
    """Poisson arrivals at a varying load; sizes are exponential, or lognormal given sigma."""
    jobs, now, peak = [], 0.0, 1.5
    while (now := now + rng.expovariate(peak / mean)) < seconds:
        if rng.random() * peak < load(now):
            size = rng.lognormvariate(-(sigma**2) / 2, sigma) if sigma else rng.expovariate(1)
            jobs.append((now, size * mean))
    return jobs


def bursts(rng: random.Random, seconds: float, calm: float, burst: float) -> Callable[[float], float]:
    """A load that alternates between calm spells (mean 400 ms) and bursts (mean 100 ms)."""
    levels: list[float] = []
    while len(levels) <= seconds * 1000:
        levels += [calm] * round(rng.expovariate(1 / 400)) + [burst] * round(rng.expovariate(1 / 100))
    return lambda now: levels[int(now * 1000)]


GENERATED: dict[str, Callable[[random.Random, float], list[Job]]] = {
    "light": lambda rng, end: requests(rng, end, lambda _: 0.25, 0.002),
    "busy": lambda rng, end: requests(rng, end, lambda _: 0.55, 0.002),
    "bursty": lambda rng, end: requests(rng, end, bursts(rng, end, 0.2, 0.9), 0.002),
    "swell": lambda rng, end: requests(rng, end, lambda t: 0.4 - 0.3 * math.cos(t * math.tau / 20), 0.002),
    "skewed": lambda rng, end: requests(rng, end, lambda _: 0.35, 0.003, sigma=1.0),
    "frames": lambda rng, end: [(i / 30, rng.uniform(0.008, 0.016)) for i in range(int(end * 30))],
    "batch": lambda rng, end: [(t + rng.random(), 2.0) for t in range(0, int(end), 12)],
}
NAMES = [*GENERATED, "azure"]


def azure(traces: Path | None, seconds: float, load: float) -> list[Job]:
    """An hour of real inference requests pressed into 40 s, with work in proportion to their tokens."""
    if traces is None or not (traces / AZURE_FILE).is_file():
        raise MissingTraceError(
            f"azure needs --traces DIR holding {AZURE_FILE}, the conversation trace of the"
            " Azure Public Dataset's LLM inference trace 2023; see tests/lab/README.md"
        )
    try:
        rows = [
            (datetime.fromisoformat(at[:26]).timestamp(), int(read) + int(written))
            for at, read, written in list(csv.reader(read_lines(traces / AZURE_FILE)))[1:]
        ]
        first, last, tokens = rows[0][0], rows[-1][0], sum(size for _, size in rows)
        jobs = [((at - first) / (last - first) * 40, size / tokens * load * 40) for at, size in rows]
    except (ValueError, IndexError, ZeroDivisionError, csv.Error) as error:
        raise LabError(f"{traces / AZURE_FILE} is not the trace ({error}); download it again") from None
    return [job for job in jobs if job[0] < seconds]


def read_lines(path: Path) -> list[str]:
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").splitlines()


def read_jobs(path: Path) -> list[Job]:
    """Reads `arrival work` rows. Comments and headings above the first row are skipped, and nothing else is."""
    jobs: list[Job] = []
    for number, line in enumerate(read_lines(path), 1):
        row = line.partition("#")[0].strip()
        if not row or (not jobs and row[0].isalpha()):
            continue
        try:
            at, work = map(float, row.split())
        except ValueError:
            at = work = math.nan
        if not (0 <= at < math.inf and 0 <= work < math.inf):
            raise LabError(f"{path}:{number}: {row[:60]!r} is not a job; write its arrival and its work, in seconds")
        jobs.append((at, work))
    return sorted(jobs, key=lambda job: job[0])


def format_jobs(jobs: list[Job]) -> str:
    """A job file that reads back exactly."""
    return "".join(f"{at!r} {work!r}\n" for at, work in jobs)


def jobs_of(name: str, seed: int, seconds: float, traces: Path | None = None) -> list[Job]:
    """The jobs that arrive in the first `seconds` of a named workload or a job file."""
    if name in GENERATED:
        jobs = GENERATED[name](random.Random(f"{name}{seed}"), seconds)
    elif name == "azure":
        jobs = azure(traces, seconds, 0.35)
    elif Path(name).exists():
        jobs = [job for job in read_jobs(Path(name)) if job[0] < seconds]
    else:
        raise LabError(f"{name!r} is neither a job file nor one of {', '.join(NAMES)}")
    if not any(work for _, work in jobs):
        raise LabError(f"{name} has no work in its first {seconds:g} s; raise --seconds")
    if len(jobs) > MAX_JOBS:
        raise LabError(f"{name} has {len(jobs)} jobs, and the limit is {MAX_JOBS}; lower --seconds")
    return jobs
