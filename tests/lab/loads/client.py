"""The input of labclient, the open-loop client for real servers."""

import random
from collections.abc import Sequence

from host import LabError
from loads.jobs import MAX_JOBS
from loads.load import Settings


def schedule(server: str, per_s: int, weights: Sequence[float], settings: Settings) -> list[str]:
    """Poisson arrivals, as rows. Each names a request, drawn with these weights."""
    rng, rows, now = random.Random(f"{server}{settings.seed}"), list[str](), 0.0
    while (now := now + rng.expovariate(per_s)) < settings.seconds:
        rows.append(f"{now * 1e6:.0f} {rng.choices(range(len(weights)), weights)[0]}\n")
        if len(rows) > MAX_JOBS:
            raise LabError(f"{server}/{per_s} has more than {MAX_JOBS} requests; lower the rate or --seconds")
    if not rows:
        raise LabError(f"{server}/{per_s} has no request in its first {settings.seconds:g} s; raise --seconds")
    return rows


def numbered(folder: str, texts: Sequence[str]) -> dict[str, str]:
    return {f"{folder}/{number}": text for number, text in enumerate(texts)}
