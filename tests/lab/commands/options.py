"""Checked types for command-line options, and the options that describe the machine."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from guest.machine import KERNELS, KINDS
from race.conditions import Periodic


def words(text: str) -> list[str]:
    """A list with commas between, each item once."""
    return list(dict.fromkeys(word.strip() for word in text.split(",") if word.strip()))


def integers(text: str) -> list[int]:
    return list(dict.fromkeys(map(int, text.split(","))))


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ArgumentTypeError(f"{text} is not a finite number above 0")
    return float(text)


def count(text: str) -> int:
    if int(text) < 1:
        raise ArgumentTypeError(f"{text} is less than 1")
    return int(text)


def whole(text: str) -> int:
    if int(text) < 0:
        raise ArgumentTypeError(f"{text} is less than 0")
    return int(text)


def quota(text: str) -> float:
    if positive(text) < 0.01:
        raise ArgumentTypeError(f"{text} is less than the kernel's smallest quota, 0.01")
    return float(text)


def periodic(text: str) -> Periodic:
    work, _, period = text.removesuffix("ms").partition("/")
    if not period or positive(work) >= positive(period) or float(period) < 1:
        raise ArgumentTypeError(f"{text} is not WORK/PERIOD in ms, such as 2/10, with a longer period of 1 or more")
    return Periodic(float(work), float(period))


def percentage(text: str) -> float:
    percent = float(text.removesuffix("%"))
    if not 0 <= percent <= 100:
        raise ArgumentTypeError(f"{text} is not from 0 to 100")
    return percent


def file(text: str) -> Path:
    if not Path(text).exists() or Path(text).is_dir():
        raise ArgumentTypeError(f"{text} is not a file")
    return Path(text)


def add_machine(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--kernel", choices=KERNELS, default="6.1", help="the version of Linux (default: 6.1)")
    add("--kind", choices=KINDS, default="table", help="the kind of cpufreq driver (default: table)")
    add("--cpus", type=count, default=1)
    add("--cpus-per-policy", type=count, default=1)
