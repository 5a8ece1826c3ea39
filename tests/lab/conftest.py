"""Markers and fixtures for the tests that run fluidfreq on a real kernel."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from guest import debian
from host import run

REPOSITORY = Path(__file__).resolve().parents[2]


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "guest: runs a virtual machine")
    config.addinivalue_line("markers", "package: needs the Debian package or the image, and so cargo-deb or buildah")


@pytest.fixture(scope="session")
def binary() -> Path:
    """The program named by FLUIDFREQ_BINARY, or else a fresh release build."""
    if given := os.environ.get("FLUIDFREQ_BINARY"):
        if not Path(given).is_file():
            pytest.fail(f"FLUIDFREQ_BINARY is {given}, which is not a file")
        return Path(given).resolve()
    command = ["cargo", "build", "--release", "--bin", "fluidfreq", "--message-format=json-render-diagnostics"]
    messages = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=REPOSITORY).stdout
    return next(Path(path) for line in messages.splitlines() if (path := json.loads(line).get("executable")))


@pytest.fixture(scope="session")
def labpair(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Two tasks that switch every 20 us."""
    debian.install("gcc", "libc6-dev")
    program = tmp_path_factory.mktemp("labpair") / "labpair"
    run("gcc", "-O2", "-Wall", "-s", "-static", "-o", program, Path(__file__).parent / "tests/events/labpair.c")
    return program
