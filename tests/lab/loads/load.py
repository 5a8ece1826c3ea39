"""What a race asks of a load, and what every kind of load gives it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from guest import debian
from guest.files import install
from host import cached, digest
from loads.jobs import Job

# Put before a server's command. The group has no limit unless the race gives it a quota.
IN_SERVER_GROUP = "sh in-server-group"


@dataclass(frozen=True)
class Settings:
    seed: int = 1
    seconds: float = 40
    cpus: int = 1
    copies: int | None = None  # of a named workload; one for each CPU by default
    traces: Path | None = None
    sql: str | None = None  # pgbench's script


@dataclass(frozen=True)
class Load:
    """Shell commands and their files. `play` prints the ledger before and after, and then each response time."""

    play: str
    start: str = ""  # starts the server, before anything is measured
    files: Mapping[str, str] = field(default_factory=dict)
    tree: Path | None = None  # a real server's programs and data
    requests: int | None = None  # how many responses there must be, where that is known
    jobs: list[Job] = field(default_factory=list)  # the work, where that is known


def server_tree(name: str, fill: Callable[[Path], None]) -> Path:
    """A server's files, made again whenever the code that makes them has changed."""
    return cached(name, digest(*(Path(inspect.getfile(code)) for code in (fill, debian.unpack, install))), fill)
