"""From a workload's name to its load."""

import re

from host import LabError
from loads import nginx, postgres, redis, synthetic
from loads.load import Load, Settings

SERVERS = {"postgres": postgres.load, "nginx": nginx.load, "redis": redis.load}


def is_real_server(workload: str) -> bool:
    return (workload.rpartition("/")[0] or workload) in SERVERS


def load_of(workload: str, settings: Settings) -> Load:
    """For SERVER/RATE, NAME/STYLE or FILE/STYLE."""
    if not is_real_server(workload):
        return synthetic.load(workload, settings)
    server, _, rate = workload.partition("/")
    if not re.fullmatch(r"[1-9]\d{0,6}", rate):
        raise LabError(f"{workload!r} names no rate; write the requests a second, as in {server}/500")
    return SERVERS[server](int(rate), settings)
