"""The daemon on this host, governing a policy that is made of ordinary files."""

import json
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import pytest

T = TypeVar("T")

POLICY = "sys/devices/system/cpu/cpufreq/policy0"
POLICY_FILES = {
    "scaling_driver": "cpufreq-dt",
    "scaling_governor": "schedutil",
    "scaling_available_governors": "userspace performance schedutil",
    "scaling_available_frequencies": "408000 1200000 1800000",
    "scaling_setspeed": "<unsupported>",
    "scaling_min_freq": "408000",
    "scaling_max_freq": "1800000",
    "cpuinfo_min_freq": "408000",
    "cpuinfo_max_freq": "1800000",
    "related_cpus": "0",
    "affected_cpus": "0",
}


def write_files(folder: Path, files: Mapping[str, str]) -> None:
    for name, line in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(line + "\n")


def eventually(condition: Callable[[], T]) -> T:
    """The first true value of `condition`, which may fail to connect meanwhile."""
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline:
        with suppress(OSError):
            if value := condition():
                return value
        time.sleep(0.1)
    pytest.fail("waited in vain")


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def fetch(url: str) -> str:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as answer:
        return str(answer.read().decode())


@contextmanager
def running(*command: str | Path) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.kill()


def paths(root: Path) -> list[str | Path]:
    """The flags that aim fluidfreq at the files below `root`."""
    return ["--sysfs", root / "sys", "--state-dir", root / "state", "--config", root / "config.toml"]


def status(binary: Path, root: Path) -> dict[str, Any]:
    """Empty if no daemon answers."""
    answer = subprocess.run([binary, "status", "--json", *paths(root)], check=False, capture_output=True)
    return dict(json.loads(answer.stdout or "{}"))
