"""What every part of the lab needs from the host."""

import fcntl
import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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


def digest(*inputs: object) -> str:
    """Changes with any of the inputs. A path stands for its file's contents, or for its folder's names and contents."""
    total = hashlib.sha256()
    for item in inputs:
        if isinstance(item, Path) and item.is_dir():
            content = digest(*(part for path in sorted(item.iterdir()) for part in (path.name, path))).encode()
        else:
            content = item.read_bytes() if isinstance(item, Path) else repr(item).encode()
        total.update(hashlib.sha256(content).digest())
    return total.hexdigest()[:20]


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Keeps out every other thread and lab that asks for the same name."""
    (CACHE / "locks").mkdir(parents=True, exist_ok=True)
    with (CACHE / "locks" / name).open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def cached(name: str, key: str, fill: Callable[[Path], object]) -> Path:
    """A folder that is filled once for each key, and appears whole or not at all."""
    folder = CACHE / f"{name}-{key}"
    with locked(folder.name):
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=CACHE, prefix="partial-") as partial:
                (draft := Path(partial, name)).mkdir()
                fill(draft)
                draft.rename(folder)
    return folder
