"""Debian's packages: tools and libraries are installed, and everything else is only unpacked."""

import os
import re
import subprocess
from pathlib import Path

from host import LabError, locked, notice, run

APT = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-o", "DPkg::Lock::Timeout=600"]


def is_installed(*packages: str) -> bool:
    query = subprocess.run(["dpkg-query", "-W", "-f=${db:Status-Status}\n", *packages], capture_output=True, text=True)
    return query.returncode == 0 and set(query.stdout.split()) == {"installed"}


def apt(*arguments: str, cwd: Path | None = None) -> None:
    """Tries again with fresh lists, in case they are missing or name a version that is gone."""
    try:
        run(*APT, *arguments, cwd=cwd)
    except LabError:
        run(*APT, "update")
        run(*APT, *arguments, cwd=cwd)


def install(*packages: str) -> None:
    """Installs those that are missing, and upgrades none of the others."""
    if is_installed(*packages):
        return
    with locked("apt"):
        if missing := [name for name in packages if not is_installed(name)]:
            if os.geteuid() != 0:
                raise LabError(f"the lab needs to install {', '.join(missing)}; run it as root")
            notice(f"installing {', '.join(missing)}")
            apt("install", "-y", "--no-install-recommends", *missing)


def download(package: str, folder: Path) -> Path:
    notice(f"downloading {package}")
    with locked("apt"):
        apt("download", package, cwd=folder)
    return next(folder.glob(f"{package}_*.deb"))


def unpack(package: str, folder: Path) -> None:
    """Unpacks a package, so that none of its services starts, and installs the libraries that it needs."""
    deb = download(package, folder)
    run("dpkg-deb", "--extract", deb, folder)
    # PostgreSQL asks for LLVM, a large library, for a compiler that the lab turns off.
    install(*re.findall(r"(?:^|, )((?!libllvm)z?lib[^\s,]+)", run("dpkg-deb", "--field", deb, "Depends")))
    deb.unlink()
