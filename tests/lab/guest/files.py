"""The files that one run hands to the guest."""

import io
import re
import shutil
import subprocess
import tarfile
from pathlib import Path

from guest import debian
from host import run

MERGED = ("bin", "lib")  # links into /usr, as on Debian
PASSWD = "root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n"
GROUP = "root:x:0:\nnogroup:x:65534:\n"


def make_root(root: Path) -> None:
    for folder in ("usr/bin", "usr/lib", "etc", "lab"):
        (root / folder).mkdir(parents=True)
    for folder in MERGED:
        (root / folder).symlink_to(f"usr/{folder}")
    (root / "etc/passwd").write_text(PASSWD)
    (root / "etc/group").write_text(GROUP)


def install(program: Path, root: Path, folder: str = "usr/bin") -> None:
    """Copies a program into the guest, with the shared libraries it needs."""
    (root / folder).mkdir(parents=True, exist_ok=True)
    shutil.copy(program, root / folder)
    install_libraries(program, root)


def install_libraries(program: Path, root: Path) -> None:
    linked = subprocess.run(["ldd", program], check=False, capture_output=True, text=True).stdout
    for library in re.findall(r"(/\S+) \(0x", linked):
        copy = root / re.sub("^/lib/", "/usr/lib/", library)[1:]
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, copy)


def install_package(deb: Path, root: Path) -> None:
    """Unpacks a package, without running its maintainer scripts."""
    archive = root.parent / "package.tar"
    run("sh", "-c", 'dpkg-deb --fsys-tarfile "$0" >"$1"', deb, archive)
    run("tar", "-x", "--keep-directory-symlink", "-f", archive, "-C", root)
    for packaged in root.glob("usr/*bin/fluidfreq"):
        install_libraries(packaged, root)


def install_systemd(root: Path) -> None:
    """Adds the host's systemd and journal, with a boot that only starts the script."""
    debian.install("systemd")
    units = root / "usr/lib/systemd/system"
    units.mkdir(parents=True, exist_ok=True)
    for name in ("systemd", "systemd-journald"):
        install(Path("/lib/systemd", name), root, "usr/lib/systemd")
    for name in ("systemctl", "journalctl", "kill"):
        install(Path("/bin", name), root)
    for name in ("systemd-journald.service", "systemd-journald.socket", "systemd-journald-dev-log.socket"):
        shutil.copy(Path("/lib/systemd/system", name), units)
    for name in ("sysinit", "basic", "sockets", "multi-user", "shutdown"):
        (units / f"{name}.target").write_text("[Unit]\nDefaultDependencies=no\n")
    (units / "lab.service").write_text(
        "[Unit]\nWants=systemd-journald.service\nAfter=systemd-journald.service\n"
        "[Service]\nExecStart=/bin/sh /lab/main\n"
    )
    (root / "etc/os-release").write_text("ID=lab\n")


def pack(*roots: Path) -> bytes:
    """One tar archive of these trees, which depends on their names, modes and contents alone."""

    def plain(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
        entry.mtime, entry.uid, entry.gid, entry.uname, entry.gname = 1, 0, 0, "", ""
        return None if entry.name in MERGED else entry

    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", format=tarfile.GNU_FORMAT) as tar:
        for root in roots:
            for path in sorted(root.iterdir()):
                tar.add(path, path.name, filter=plain)
    return archive.getvalue()
