"""Jobs served by labload, whose work is known exactly."""

import re
from collections.abc import Iterable

from guest.power import TOP_MHZ
from host import LabError
from loads.jobs import Job, jobs_of
from loads.load import IN_SERVER_GROUP, Load, Settings

THREADS = {"threads": 96, "loop": 1}  # for each CPU


def labload_input(jobs: Iterable[Job]) -> str:
    return "".join(f"{at * 1e6:.0f} {work * TOP_MHZ * 1e3:.0f}\n" for at, work in jobs)


def labload_arguments(style: str, cpus: int) -> str | None:
    """For threads, loop, or the like of 6x5ms: threads whose requests come in six parts, 5 ms apart."""
    if style in THREADS:
        return str(THREADS[style] * cpus)
    parts = re.fullmatch(r"([1-9]\d{0,5})x(\d{1,6})ms", style)
    return f"{THREADS['threads'] * cpus} {parts[1]} {int(parts[2]) * 1000}" if parts else None


def load(workload: str, settings: Settings) -> Load:
    name, _, style = workload.rpartition("/")
    if not name or not (arguments := labload_arguments(style, settings.cpus)):
        name = name or workload
        raise LabError(f"{workload!r} names no way of serving; write {name}/threads, {name}/loop or {name}/6x5ms")
    jobs = jobs_of(name, settings.seed, settings.seconds, settings.traces, settings.copies or settings.cpus)
    play = f"{IN_SERVER_GROUP} labload jobs {arguments}"
    return Load(play, files={"jobs": labload_input(jobs)}, requests=len(jobs), jobs=jobs)
