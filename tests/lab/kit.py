"""The guest's kit: Debian's kernel, its governors, the virtual driver and the load generator."""

import fcntl
import hashlib
import lzma
import os
import re
import shutil
import tempfile
from pathlib import Path

from host import CACHE, LabError, notice, run

HERE = Path(__file__).resolve().parent
PACKAGES = "qemu-system-x86 busybox-static cpio linux-headers-amd64 gcc make libc6-dev xz-utils systemd"
GOVERNOR_MODULES = ["userspace", "ondemand", "conservative", "powersave"]


def prepare() -> Path:
    """Returns the kit's folder, building it first if the sources have changed."""
    sources = PACKAGES.encode() + b"".join((HERE / name).read_bytes() for name in ("labfreq.c", "labload.c"))
    kit = CACHE / hashlib.sha256(sources).hexdigest()[:12]
    if not (kit / "ready").exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with (CACHE / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (kit / "ready").exists():  # unless another lab built it while this one waited
                build(kit)
    return kit


def fingerprint() -> str:
    """Changes with the kit's sources, its compiler and its kernel, whose release every module holds."""
    kit = prepare()
    built = [kit / "labload", *sorted(kit.glob("*.ko*"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in built)).hexdigest()


def build(kit: Path) -> None:
    if os.geteuid() != 0:
        raise LabError("the first use installs Debian packages; run it as root")
    notice("first use, installing packages and building the guest")
    shutil.rmtree(kit, ignore_errors=True)
    kit.mkdir(parents=True)
    run("apt-get", "update")
    run("apt-get", "install", "-y", "--no-install-recommends", *PACKAGES.split())
    depends = run("dpkg-query", "-W", "-f=${Depends}", "linux-headers-amd64")
    release = depends.split()[0].removeprefix("linux-headers-")
    run("apt-get", "download", f"linux-image-{release}", cwd=kit)
    package = next(kit.glob("*.deb"))
    run("dpkg-deb", "-x", package, kit / "image")
    packed = (kit / f"image/boot/vmlinuz-{release}").read_bytes()
    (kit / "vmlinux").write_bytes(unpack_kernel(packed))
    for governor in GOVERNOR_MODULES:
        shutil.copy(next(kit.glob(f"image/**/cpufreq_{governor}.ko*")), kit)
    shutil.rmtree(kit / "image")
    package.unlink()
    build_module("labfreq", release, kit)
    run("gcc", "-O2", "-static", "-pthread", "-o", kit / "labload", HERE / "labload.c")
    (kit / "ready").touch()


def meter() -> Path:
    """Returns the energy counter's module. No race loads it, so it is no part of the fingerprint."""
    kit = prepare()
    module = kit / "meters" / f"{hashlib.sha256((HERE / 'labrapl.c').read_bytes()).hexdigest()[:12]}.ko"
    if not module.exists():
        module.parent.mkdir(exist_ok=True)
        release = re.findall(rb"vermagic=(\S+)", (kit / "labfreq.ko").read_bytes())[0].decode()
        with tempfile.TemporaryDirectory(dir=module.parent) as folder:
            build_module("labrapl", release, Path(folder)).replace(module)
    return module


def build_module(name: str, release: str, folder: Path) -> Path:
    shutil.copyfile(HERE / f"{name}.c", folder / f"{name}.c")
    (folder / "Kbuild").write_text(f"obj-m := {name}.o\n")
    run("make", "-C", f"/usr/src/linux-headers-{release}", f"M={folder}", "modules")
    return folder / f"{name}.ko"


def unpack_kernel(packed: bytes) -> bytes:
    """Decompresses on the host what the emulator would take ten seconds over."""
    return lzma.LZMADecompressor().decompress(packed[packed.index(b"\xfd7zXZ\0") :])
