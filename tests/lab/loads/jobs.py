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
    """A load that alternates between calm periods (mean 400 ms) and bursts (mean 100 ms)."""
    levels: list[float] = []
    while len(levels) <= seconds * 1000:
        levels += [calm] * round(rng.expovariate(1 / 400)) + [burst] * round(rng.expovariate(1 / 100))
    return lambda now: levels[int(now * 1000)]


def mixed(rng: random.Random, seconds: float) -> list[Job]:
    """60 requests a second, of which 3% take 60 ms and the rest 1 ms."""
    arrivals = requests(rng, seconds, lambda _: 0.06, 0.001)
    return [(at, 0.06 if rng.random() < 0.03 else 0.001) for at, _ in arrivals]


def plateaus(rng: random.Random, seconds: float) -> list[Job]:
    """The load jumps to a new level between 0.1 and 0.65 every 2 to 7 s; sizes are gamma, with mean 3 ms."""
    levels: list[float] = []
    while len(levels) <= seconds * 10:
        levels += [rng.uniform(0.1, 0.65)] * rng.randint(20, 70)
    arrivals = requests(rng, seconds, lambda now: levels[int(now * 10)], 0.003)
    return [(at, rng.gammavariate(3, 0.001)) for at, _ in arrivals]


def fanout(rng: random.Random, seconds: float) -> list[Job]:
    """Queries at load 0.3, each of which brings 2 to 8 requests of about 1 ms at once."""
    queries = requests(rng, seconds, lambda _: 0.3, 0.005)
    return [(at, rng.uniform(0.0005, 0.0015)) for at, _ in queries for _ in range(rng.randint(2, 8))]


def cache(rng: random.Random, seconds: float) -> list[Job]:
    """Load 0.42: 94% of requests are hits of 0.6 ms, and the rest are misses of 8 to 16 ms."""
    arrivals = requests(rng, seconds, lambda _: 0.42, 0.001284)
    return [(at, 0.0006 if rng.random() < 0.94 else rng.uniform(0.008, 0.016)) for at, _ in arrivals]


def clients(rng: random.Random, seconds: float) -> list[Job]:
    """Eight clients that each bring load 0.11 for 40% of the time, in periods with Pareto lengths."""
    jobs: list[Job] = []
    for _ in range(8):
        now = -rng.random()
        while now < seconds:
            active = min(0.1 * rng.paretovariate(1.4), seconds)
            jobs += [(now + at, work) for at, work in requests(rng, active, lambda _: 0.11, 0.0025)]
            now += active + 0.15 * rng.paretovariate(1.4)
    return sorted(job for job in jobs if 0 <= job[0] < seconds)


def streams(rng: random.Random, seconds: float) -> list[Job]:
    """Audio 50 times a second, and video 24 times with a large key frame every second."""
    audio = [(i / 50, rng.uniform(0.001, 0.003)) for i in range(int(seconds * 50))]
    video = [(i / 24, rng.uniform(0.006, 0.012) * (1 if i % 24 else 4)) for i in range(int(seconds * 24))]
    return sorted(audio + video)


GENERATED: dict[str, Callable[[random.Random, float], list[Job]]] = {
    "light": lambda rng, end: requests(rng, end, lambda _: 0.25, 0.002),
    "busy": lambda rng, end: requests(rng, end, lambda _: 0.55, 0.002),
    "bursty": lambda rng, end: requests(rng, end, bursts(rng, end, 0.2, 0.9), 0.002),
    "swell": lambda rng, end: requests(rng, end, lambda t: 0.4 - 0.3 * math.cos(t * math.tau / 20), 0.002),
    "skewed": lambda rng, end: requests(rng, end, lambda _: 0.35, 0.003, sigma=1.0),
    "frames": lambda rng, end: [(i / 30, rng.uniform(0.008, 0.016)) for i in range(int(end * 30))],
    "mixed": mixed,
    "game": lambda rng, end: [(i / 60, rng.uniform(0.005, 0.009)) for i in range(int(end * 60))],
    "quiet": lambda rng, end: requests(rng, end, lambda _: 0.02, 0.002),
    "batch": lambda rng, end: [(t + rng.random(), 2.0) for t in range(0, int(end), 12)],
    "plateaus": plateaus,
    "fanout": fanout,
    "cache": cache,
    "clients": clients,
    "streams": streams,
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


def jobs_of(name: str, seed: int, seconds: float, traces: Path | None = None, copies: int = 1) -> list[Job]:
    """The jobs in the first `seconds` of a job file, or of `copies` of a named workload, each drawn on its own."""
    if name in GENERATED:
        drawn = [GENERATED[name](random.Random(f"{name}{seed}{'+' * copy}"), seconds) for copy in range(copies)]
        jobs = drawn[0] if copies == 1 else sorted(job for copy in drawn for job in copy)
    elif name == "azure":
        jobs = sorted(azure(traces, seconds, 0.35) * copies)
    elif Path(name).exists():
        jobs = [job for job in read_jobs(Path(name)) if job[0] < seconds]
    else:
        raise LabError(f"{name!r} is neither a job file nor one of {', '.join(NAMES)}")
    if not any(work for _, work in jobs):
        raise LabError(f"{name} has no work in its first {seconds:g} s; raise --seconds")
    if len(jobs) > MAX_JOBS:
        raise LabError(f"{name} has {len(jobs)} jobs, and the limit is {MAX_JOBS}; lower --seconds")
    return jobs
