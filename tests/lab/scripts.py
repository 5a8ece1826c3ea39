"""What the tests that run a shell script in the guest share."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from guest.boot import DEFAULT_MACHINE, boot
from guest.machine import Machine

COMMON = (Path(__file__).parent / "tests/daemon/faults/common.sh").read_text()


def split_sections(output: str) -> dict[str, str]:
    """What follows each line that begins with `=== `, by the rest of that line."""
    parts = (part.partition("\n") for part in re.split(r"(?m)^=== ", output)[1:])
    return {heading: text for heading, _, text in parts}


def run_sections(
    script: str, programs: Sequence[Path], files: Mapping[str, str] | None = None, machine: Machine = DEFAULT_MACHINE
) -> dict[str, str]:
    """Runs a script after the common functions. It must succeed."""
    status, output = boot(f"{COMMON}\n{script}", programs, files, machine)
    assert status == 0, output
    return split_sections(output)


def responses_s(output: str) -> list[float]:
    """The response times that labload printed, in the order of arrival."""
    return [int(line.split()[1]) / 1e6 for line in output.splitlines() if line.startswith("response")]
