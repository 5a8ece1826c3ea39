"""A guest that has booted and waits for a run's files. It is saved once, and every run restores it."""

import re
import shlex
import shutil
import struct
import subprocess
import tempfile
import time
from pathlib import Path

from guest import build
from guest.files import make_root
from guest.machine import Machine
from host import LabError, cached, digest, notice, run

QEMU = "qemu-system-x86_64"
BUSYBOX = Path("/bin/busybox")
BOOT_TIMEOUT_S = 900

# The root moves to a tmpfs, as systemd and mount namespaces cannot work from the initial one.
INIT = """#!/busybox sh
/busybox mkdir /new; /busybox mount -t tmpfs -o size=90%,mode=755 root /new; /busybox cp -a /root/. /new; cd /new
/busybox mkdir -p dev proc sys tmp run var/lib var/tmp
/busybox mount -t proc proc proc; /busybox mount -t sysfs sys sys; /busybox mount -t devtmpfs dev dev
/busybox mount -t cgroup2 none sys/fs/cgroup
exec /busybox switch_root . /bin/busybox sh /etc/wait
"""
# Only the host can say what comes next, in /etc/start.
WAIT = """/bin/busybox --install -s /bin; ip link set lo up
for module in /lab/cpufreq_*.ko; do insmod $module; done
{prepare}
labfetch | tar -x -C / && . /etc/start
"""
# The kernel does not export the two symbols that labfreq needs for frequency invariance.
FIND_INVARIANCE = (
    "grep -F -e ' arch_scale_freq_key' -e ' arch_freq_scale' /proc/kallsyms |"
    " sed -E 's/^([0-9a-f]+) .*_(key|scale)$/invariance_\\2=0x\\1/' >/etc/invariance"
)


def fingerprint(machine: Machine) -> str:
    """Changes with all that a saved guest is made of. The driver is loaded later, so its options are no part."""
    parts = [build.kernel(machine.kernel).name, build.drivers(machine.kernel), build.programs(), BUSYBOX]
    # Without an instruction count, the guest has measured the rate of the host's clock.
    host = [] if machine.counts_instructions else re.findall("model name.*", Path("/proc/cpuinfo").read_text())[:1]
    sources = [Path(__file__), Path(__file__).with_name("files.py")]
    return digest(*parts, *sources, host, run(QEMU, "--version"), machine.qemu_arguments(), machine.is_invariant)


def restore(machine: Machine, archive: bytes, scratch: Path, timeout_s: float) -> None:
    """Hands the guest a tar archive and runs it to its end. Its serial ports leave files in `scratch`."""
    saved = cached(f"guest-{machine.kernel}", fingerprint(machine), lambda folder: save(machine, folder))
    offer(archive, scratch)
    incoming = f"exec:cat {shlex.quote(str(saved / 'state'))}"
    run(*command(machine, saved), "-incoming", incoming, cwd=scratch, timeout=timeout_s)


def command(machine: Machine, saved: Path) -> list[str]:
    vmlinux = build.kernel(machine.kernel) / "vmlinux"
    return [QEMU, *machine.qemu_arguments(), "-kernel", str(vmlinux), "-initrd", str(saved / "initrd")]


def offer(archive: bytes, folder: Path) -> None:
    """Writes what labfetch reads."""
    (folder / "files").write_bytes(struct.pack("<I", len(archive)) + archive)


def save(machine: Machine, folder: Path) -> None:
    notice(f"booting and saving a guest with Linux {machine.kernel} and {machine.cpus} CPU{'s' * (machine.cpus > 1)}")
    pack_initrd(machine, folder / "initrd")
    offer(b"", folder)
    (console := folder / "console").touch()
    deadline = time.monotonic() + BOOT_TIMEOUT_S
    words, pipe = [*command(machine, folder), "-monitor", "stdio"], subprocess.PIPE
    with subprocess.Popen(words, cwd=folder, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True) as qemu:
        try:
            while "ready to be saved" not in (log := console.read_text(errors="replace")):
                if qemu.poll() is not None or time.monotonic() > deadline:
                    qemu.kill()
                    raise LabError(f"the guest did not boot:\n{log[-3000:]}{qemu.communicate()[0]}")
                time.sleep(0.05)
            answers, _ = qemu.communicate('stop\nmigrate "exec:cat >state"\ninfo migrate\nquit\n')
        finally:
            qemu.kill()
    if "Migration status: completed" not in answers:
        raise LabError(f"the guest could not be saved in {folder.parents[1]}; is the disk full?\n{answers[-500:]}")


def pack_initrd(machine: Machine, initrd: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        make_root(root := Path(scratch, "root"))
        for program in [BUSYBOX, *build.programs().iterdir()]:
            shutil.copy(program, root / "usr/bin")
        for module in [*build.kernel(machine.kernel).glob("*.ko"), *build.drivers(machine.kernel).iterdir()]:
            shutil.copy(module, root / "lab")
        (root / "etc/wait").write_text(WAIT.format(prepare=FIND_INVARIANCE * machine.is_invariant))
        shutil.copy(BUSYBOX, scratch)
        Path(scratch, "init").write_text(INIT)
        Path(scratch, "init").chmod(0o755)
        run("sh", "-c", 'find . | cpio --quiet -o -H newc >"$0"', initrd, cwd=scratch)
