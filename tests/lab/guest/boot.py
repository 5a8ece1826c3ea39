"""Running one shell script in a fresh guest."""

import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from guest import saved
from guest.files import install, install_package, install_systemd, make_root, pack
from guest.machine import Machine
from guest.power import WATTS
from host import LabError, digest

STEPS_KHZ = ",".join(str(mhz * 1000) for mhz in WATTS)
MICROWATTS = ",".join(f"{watts * 1e6:.0f}" for watts in WATTS.values())
DEFAULT_MACHINE = Machine()


class Outcome(NamedTuple):
    """How a script ended, and its standard output and error together."""

    status: int
    output: str


def boot(
    script: str,
    programs: Sequence[Path] = (),
    files: Mapping[str, str] | None = None,
    machine: Machine = DEFAULT_MACHINE,
    deb: Path | None = None,
    tree: Path | None = None,
    timeout_s: float = 1500,
) -> Outcome:
    """Runs a shell script as root, with `programs` on its path, `files` in its directory and `tree` at the root.

    Given a package, the guest unpacks it and starts systemd. The timeout is in the host's time.
    """
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        fill_root(scratch / "root", programs, {**(files or {}), "script": script, "main": main_script(machine)}, deb)
        saved.restore(machine, pack(scratch / "root", *([tree] if tree else [])), scratch, timeout_s)
        ended = re.fullmatch(r"(.*)status (\d+)\s*", (scratch / "output").read_text(errors="replace"), re.DOTALL)
        if not ended:
            raise LabError("the guest died:\n" + (scratch / "console").read_text(errors="replace")[-3000:])
        return Outcome(int(ended[2]), ended[1])


def fingerprint(machine: Machine) -> str:
    """Changes with whatever decides a run's outcome, other than its script, programs, files and tree."""
    return digest(saved.fingerprint(machine), main_script(machine), Path(__file__))


def delay_us() -> int:
    """How long a guest waits before its script, which moves the whole run against the kernel's tick."""
    given = os.environ.get("FLUIDFREQ_LAB_DELAY_US", "0")
    if not re.fullmatch(r"[0-9]{1,9}", given):
        raise LabError(f"FLUIDFREQ_LAB_DELAY_US is {given!r}; give a whole number of microseconds, such as 1700")
    return int(given)


def main_script(machine: Machine) -> str:
    options = f"khz={STEPS_KHZ} kind={machine.kind} cpus_per_policy={machine.cpus_per_policy} stall={machine.stall:d}"
    return f"""cd /lab; usleep {delay_us()}
{{ insmod labfreq.ko {options} {"$(cat /etc/invariance)" * machine.is_invariant} && sh script; }} >output 2>&1
echo "status $?" >>output
stty -F /dev/ttyS1 raw; cat output >/dev/ttyS1; poweroff -f
"""


def fill_root(root: Path, programs: Sequence[Path], files: Mapping[str, str], deb: Path | None) -> None:
    make_root(root)
    if deb:
        install_systemd(root)
        install_package(deb, root)
    first_process = "/lib/systemd/systemd --unit=lab.service" if deb else "/bin/sh /lab/main"
    (root / "etc/start").write_text(f"exec {first_process}\n")
    for program in programs:
        install(program, root)
    (root / "bin/labmeter").write_text(f'#!/bin/sh\nexec insmod /lab/labrapl.ko microwatts={MICROWATTS} "$@"\n')
    (root / "bin/labmeter").chmod(0o755)
    for name, text in files.items():
        (root / "lab" / name).parent.mkdir(exist_ok=True)
        (root / "lab" / name).write_text(text)
