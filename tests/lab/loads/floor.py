"""The least energy that any governor could use."""

import math

from guest.power import watts_at
from loads.jobs import Job


def floor_joules(jobs: list[Job], latency: float) -> float:
    """The least energy for a schedule that knows the future and finishes every job within latency.

    That schedule is the taut string between the curves of arrived work and of due work.
    """
    total, gates = 0.0, []
    for at, work in jobs:
        gates += [(at, True, total), (at + latency, False, total + work)]
        total += work
    gates.sort()
    joules, time, done, start = 0.0, jobs[0][0], 0.0, 1
    while done < total - 1e-9:
        low, high = (-math.inf, 0), (math.inf, 0)
        for index in range(start, len(gates)):
            at, is_ceiling, work = gates[index]
            slope = (work - done) / max(at - time, 1e-9)
            if is_ceiling and slope < low[0]:
                break
            if not is_ceiling and slope > high[0]:
                low = high
                break
            if is_ceiling:
                high = min(high, (slope, index))
            else:
                low = max(low, (slope, index))
        at, _, work = gates[low[1]]
        joules += (at - time) * watts_at(low[0])
        time, done, start = at, work, low[1] + 1
    return joules
