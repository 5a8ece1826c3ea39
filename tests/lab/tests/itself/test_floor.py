"""The floor against closed forms and a slow, independent solver."""

import random

import pytest

from guest.power import TOP_MHZ, WATTS, watts_at
from loads.floor import floor_joules


def critical_intervals(jobs, latency):
    """Runs the densest interval at its density, cuts it out of time, and repeats."""
    left, joules = [(at, at + latency, work) for at, work in jobs], 0.0
    while left:
        density, start, end = max(
            (sum(work for at, due, work in left if start <= at and due <= end) / (end - start), start, end)
            for start, _, _ in left
            for _, end, _ in left
            if end > start
        )
        joules += (end - start) * watts_at(density)
        left = [
            (*(t if t <= start else max(start, t - (end - start)) for t in (at, due)), work)
            for at, due, work in left
            if not (start <= at and due <= end)
        ]
    return joules


def test_power_is_mixed_from_neighbouring_steps():
    assert watts_at(0) == 0
    assert watts_at(1) == pytest.approx(436e-6 * 1800 * 1.2**2)
    assert watts_at(1104 / TOP_MHZ) == pytest.approx((WATTS[1008] + WATTS[1200]) / 2)
    assert watts_at(2) == pytest.approx(2 * WATTS[TOP_MHZ])


def test_lone_jobs_are_stretched_over_the_target():
    work = 0.1 * 1200 / TOP_MHZ
    assert floor_joules([(3.0, work), (5.0, work)], 0.1) == pytest.approx(0.2 * WATTS[1200])


def test_work_beyond_the_top_speed_costs_the_top_price():
    assert floor_joules([(0.0, 2.0)], 0.1) == pytest.approx(2 * WATTS[TOP_MHZ])


@pytest.mark.parametrize("seed", range(25))
def test_agrees_with_the_method_of_critical_intervals(seed):
    rng = random.Random(seed)
    jobs = sorted((rng.uniform(0, 0.5), rng.expovariate(50)) for _ in range(rng.randint(2, 14)))
    assert floor_joules(jobs, 0.1) == pytest.approx(critical_intervals(jobs, 0.1), rel=1e-6)
