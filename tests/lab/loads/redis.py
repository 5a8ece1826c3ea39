"""Debian's Redis as a cache: mostly reads of one value, some writes, and some reads of a whole list."""

import random
import tempfile
from pathlib import Path
from typing import NamedTuple

from guest import debian
from guest.files import install
from loads import client
from loads.load import IN_SERVER_GROUP, Load, Settings, server_tree

KEYS, LISTS, LIST_LENGTH = 32, 4, 500
PORT = 6379
START = f"""{IN_SERVER_GROUP} redis-server --bind 127.0.0.1 --port {PORT} --save '' >server.log 2>&1 &
labclient exact {PORT} filling >/dev/null || {{ cat server.log; exit 1; }}"""


class Exchange(NamedTuple):
    request: str
    reply: str
    share: float  # of the timed requests
    fills: bool = False  # whether it is sent once beforehand


def bulk(text: str) -> str:
    return f"${len(text)}\r\n{text}\r\n"


def array(*texts: str) -> str:
    return f"*{len(texts)}\r\n" + "".join(map(bulk, texts))


def exchanges() -> list[Exchange]:
    """A write stores what is there already, so every reply is known whatever the order."""
    rng, found = random.Random(0), []
    for number in range(KEYS):
        key, value = f"value:{number}", rng.randbytes(rng.randint(16, 512)).hex()
        found.append(Exchange(array("GET", key), bulk(value), 0.80 / KEYS))
        found.append(Exchange(array("SET", key, value), "+OK\r\n", 0.15 / KEYS, fills=True))
    for number in range(LISTS):
        key, items = f"list:{number}", [rng.randbytes(8).hex() for _ in range(LIST_LENGTH)]
        found.append(Exchange(array("LRANGE", key, "0", "-1"), array(*items), 0.05 / LISTS))
        found.append(Exchange(array("RPUSH", key, *items), f":{LIST_LENGTH}\r\n", 0, fills=True))
    return found


def fill_tree(tree: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        debian.unpack("redis-tools", Path(scratch))
        # One program serves as both, by its name. Debian's redis-server package holds only a link and the service.
        install(Path(scratch, "usr/bin/redis-check-rdb").rename(Path(scratch, "redis-server")), tree)


def load(per_s: int, settings: Settings) -> Load:
    known = exchanges()
    rows = client.schedule("redis", per_s, [exchange.share for exchange in known], settings)
    files = {
        "schedule": "".join(rows),
        "filling": "".join(f"0 {number}\n" for number, exchange in enumerate(known) if exchange.fills),
        **client.numbered("requests", [exchange.request for exchange in known]),
        **client.numbered("replies", [exchange.reply for exchange in known]),
    }
    tree = server_tree("redis", fill_tree)
    return Load(f"labclient exact {PORT} schedule", START, files, tree, len(rows))
