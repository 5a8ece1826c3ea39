"""Checked types for command-line options."""

import math
from argparse import ArgumentTypeError
from pathlib import Path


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


def percentage(text: str) -> float:
    percent = float(text.removesuffix("%"))
    if not 0 <= percent <= 100:
        raise ArgumentTypeError(f"{text} is not from 0 to 100")
    return percent


def file(text: str) -> Path:
    if not Path(text).exists() or Path(text).is_dir():
        raise ArgumentTypeError(f"{text} is not a file")
    return Path(text)
