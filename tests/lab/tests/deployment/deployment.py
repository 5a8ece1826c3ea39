"""What the tests of the package, the unit and the pod share: the package itself, and a way to run their cases."""

import os
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from guest.boot import DEFAULT_MACHINE, boot
from guest.files import install
from guest.machine import Machine
from host import run
from scripts import COMMON, split_sections

HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parents[3]


def build_package(binary: Path, folder: Path) -> Path:
    """What `cargo deb` makes of this binary."""
    (folder / "release").mkdir()
    shutil.copy(binary, folder / "release/fluidfreq")
    package = folder / "fluidfreq.deb"
    environment = {**os.environ, "CARGO_TARGET_DIR": str(folder)}
    subprocess.run(["cargo", "deb", "--no-build", "--output", package], check=True, cwd=REPOSITORY, env=environment)
    return package


def next_release(package: Path, folder: Path) -> Path:
    """A later revision of the package, whose configuration differs by a last line."""
    run("dpkg-deb", "--raw-extract", package, folder / "tree")
    control = folder / "tree/DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+next", control.read_text()))
    with (folder / "tree/etc/fluidfreq/config.toml").open("a") as configuration:
        configuration.write("# The next release.\n")
    run("dpkg-deb", "--build", "-Znone", folder / "tree", folder / "next.deb")
    return folder / "next.deb"


def dpkg_bundle(binary: Path, packages: Sequence[Path], folder: Path) -> Path:
    """A package for the guest to unpack, which brings the host's dpkg, what that calls, and `packages` to install."""
    root = folder / "bundle"
    for name in ("DEBIAN", "lab", "usr/bin", "var/lib/dpkg/info", "var/lib/dpkg/updates", "var/log"):
        (root / name).mkdir(parents=True)
    programs = "dpkg dpkg-deb dpkg-split dpkg-query start-stop-daemon ldconfig tar diff dash perl"
    for name in [*programs.split(), "deb-systemd-helper", "deb-systemd-invoke"]:
        install(find(name), root)
    install(binary, root)  # for its libraries
    (root / "usr/bin" / binary.name).unlink()
    modules = "usr/lib/x86_64-linux-gnu/perl-base"
    shutil.copytree(f"/{modules}", root / modules, ignore=shutil.ignore_patterns("unicore"))
    for package in packages:
        # The emulator would spend most of its time decompressing.
        run("dpkg-deb", "--raw-extract", package, folder / package.stem)
        run("dpkg-deb", "--build", "-Znone", folder / package.stem, root / "lab" / package.name)
    entry = "Package: ${Package}\nStatus: ${Status}\nArchitecture: ${Architecture}\nVersion: ${Version}\n"
    entry += "Maintainer: none\nDescription: none\n\n"
    (root / "var/lib/dpkg/status").write_text(run("dpkg-query", "-W", f"-f={entry}", "libc6:amd64", "libgcc-s1:amd64"))
    for library in ("libc6", "libgcc-s1"):
        (root / f"var/lib/dpkg/info/{library}.list").touch()
    shutil.copytree("/usr/share/dpkg", root / "usr/share/dpkg")
    control = "Package: bundle\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: none\n"
    (root / "DEBIAN/control").write_text(control)
    run("dpkg-deb", "--build", "-Znone", root, folder / "bundle.deb")
    return folder / "bundle.deb"


def find(program: str) -> Path:
    """One of Debian's own programs, whatever else is on the path."""
    return Path(shutil.which(program, path="/usr/bin:/usr/sbin:/bin:/sbin") or program)


def cases(name: str) -> list[str]:
    """The cases of a script in cases/."""
    return re.findall(r"(?m)^case_(\w+)\(\)", (HERE / f"cases/{name}.sh").read_text())


def run_cases(
    name: str,
    programs: Sequence[Path] = (),
    files: Mapping[str, str] | None = None,
    deb: Path | None = None,
    tree: Path | None = None,
    machine: Machine = DEFAULT_MACHINE,
) -> dict[str, str]:
    """Runs them all in one boot, each after the script's `reset`, and returns what each printed."""
    calls = [f'echo "=== {case}"; (reset; before=$(settings); case_{case}; echo PASSED)' for case in cases(name)]
    parts = [(HERE / f"cases/{script}.sh").read_text() for script in ("common", name)]
    output = boot("\n".join([COMMON, *parts, *calls]), programs, files, machine, deb, tree).output
    assert output.startswith("=== "), output
    return split_sections(output)
