"""What every guest is made of: Debian's kernel and governors, and the lab's drivers and programs."""

import functools
import lzma
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

from guest import debian
from guest.machine import KERNELS
from host import cached, digest, run

THIS = Path(__file__).resolve()
DRIVERS, PROGRAMS = THIS.with_name("drivers"), THIS.with_name("programs")
TOOLS = ["qemu-system-x86", "busybox-static", "cpio", "gcc", "make", "libc6-dev", "xz-utils", "zstd"]
GOVERNOR_MODULES = ["userspace", "ondemand", "conservative", "powersave"]


@functools.cache
def release_of(version: str) -> str:
    """The exact release whose headers are installed. Installs them, and the tools, if need be."""
    debian.install(*TOOLS, KERNELS[version])
    return run("dpkg-query", "-W", "-f=${Depends}", KERNELS[version]).split()[0].removeprefix("linux-headers-")


def kernel(version: str) -> Path:
    """A folder with `vmlinux` and the governors' modules."""
    release = release_of(version)

    def fill(folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            deb = debian.download(f"linux-image-{release}", Path(scratch))
            script = 'dpkg-deb --fsys-tarfile "$0" | tar -x --wildcards "*/vmlinuz-*" "*/cpufreq_*"'
            run("sh", "-c", script, deb, cwd=scratch)
            (folder / "vmlinux").write_bytes(unpack_kernel(Path(scratch, f"boot/vmlinuz-{release}").read_bytes()))
            for governor in GOVERNOR_MODULES:
                module = next(Path(scratch).glob(f"**/cpufreq_{governor}.ko*"))
                if module.suffix == ".xz":
                    run("unxz", module)
                    module = module.with_suffix("")
                copy_module(module, folder)

    return cached(f"linux-{version}", digest(release, THIS), fill)


def drivers(version: str) -> Path:
    """A folder with the modules built from drivers/."""
    release = release_of(version)

    def fill(folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(DRIVERS, scratch, dirs_exist_ok=True)
            objects = " ".join(f"{source.stem}.o" for source in DRIVERS.glob("*.c"))
            Path(scratch, "Kbuild").write_text(f"obj-m := {objects}\n")
            run("make", "-C", f"/usr/src/linux-headers-{release}", f"M={scratch}", "modules")
            for module in Path(scratch).glob("*.ko"):
                copy_module(module, folder)

    return cached(f"drivers-{version}", digest(release, THIS, DRIVERS), fill)


def programs() -> Path:
    """A folder with the programs built from programs/."""
    debian.install(*TOOLS)

    def fill(folder: Path) -> None:
        for source in PROGRAMS.glob("*.c"):
            run("gcc", "-O2", "-Wall", "-s", "-static", "-pthread", "-o", folder / source.stem, source)

    return cached("programs", digest(run("gcc", "--version"), THIS, PROGRAMS), fill)


def copy_module(module: Path, folder: Path) -> None:
    """Leaves out the descriptions of its types, which the guest would take long to check."""
    run("objcopy", "--strip-debug", "--remove-section=.BTF", module, folder / module.name)


def unpack_kernel(image: bytes) -> bytes:
    """Decompresses on the host what the emulator would take ten seconds over."""
    offset, length = struct.unpack_from("<II", image, 0x248)  # the boot protocol's payload
    packed = image[(image[0x1F1] + 1) * 512 + offset :][: length - 4]
    if packed.startswith(b"\xfd7zXZ"):
        return lzma.decompress(packed)
    return subprocess.run(["zstd", "-dc"], input=packed, check=True, capture_output=True).stdout
