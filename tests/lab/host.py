"""What every part of the lab needs from the host."""

import os
import subprocess
import sys
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fluidfreq-lab"


class LabError(Exception):
    """A failure whose message is for the user."""


def notice(message: str) -> None:
    print(f"lab: {message}", file=sys.stderr, flush=True)


def run(*command: object, cwd: Path | str | None = None, timeout: float | None = None) -> str:
    """Runs a command that must succeed, and returns its output."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, check=False, stdin=subprocess.DEVNULL, capture_output=True, text=True, cwd=cwd, timeout=timeout
        )
    except FileNotFoundError:
        raise LabError(f"{words[0]} is not installed; the lab needs Debian 12 and installs the rest itself") from None
    except subprocess.TimeoutExpired:
        raise LabError(f"{words[0]} was still running after {timeout:g} s") from None
    if done.returncode:
        raise LabError(f"{words[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout
