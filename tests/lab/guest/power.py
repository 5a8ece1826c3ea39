"""The guest CPU's steps and what they cost."""

import itertools

# The RK3399's Cortex-A72 operating points; its device tree gives 436 uW per MHz and volt squared.
VOLTS = {408: 0.8, 600: 0.8, 816: 0.825, 1008: 0.875, 1200: 0.95, 1416: 1.025, 1608: 1.1, 1800: 1.2}
WATTS = {mhz: 436e-6 * mhz * volts**2 for mhz, volts in VOLTS.items()}
TOP_MHZ = max(VOLTS)


def watts_at(speed: float) -> float:
    """Power of a mean speed mixed from two neighbouring levels; past the top, work costs the top's price."""
    points = [(0.0, 0.0)] + [(mhz / TOP_MHZ, watts) for mhz, watts in WATTS.items()]
    for (slow, low), (fast, high) in itertools.pairwise(points):
        if speed <= fast:
            return low + (high - low) * (speed - slow) / (fast - slow)
    return speed * WATTS[TOP_MHZ]


def daemon_config(latency_ms: float = 100, extra: str = "") -> str:
    """A configuration that tells the daemon its target and this CPU's power."""
    table = "".join(f"  {{ mhz = {mhz}, watts = {watts:.4f} }},\n" for mhz, watts in WATTS.items())
    return (
        f'[target]\nlatency = "{latency_ms:g}ms"\npercentile = 99\n\n'
        f"[power]\nidle_watts = 0.0\ntable = [\n{table}]\n\n{extra}\n"
    )
