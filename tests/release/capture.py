"""Has a released binary write the files that are kept for it. See README.md."""

import argparse
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

CPUS = 6
CPUFREQ = "sys/devices/system/cpu/cpufreq"
PATHS = ["--sysfs", "sys", "--procfs", "proc", "--state-dir", "state", "--config", "etc/config.toml"]
PATIENCE_SECONDS = 60
REQUESTS = ["status", "watch", {"profile": "overnight"}, {"profile": None}, {"profile": "no-such-profile"}]
SAVED_FILES = ["settings.toml", "settings.spare.toml"]


class Machine:
    """A machine made of ordinary files, and the released binary aimed at it."""

    def __init__(self, binary: Path, root: Path, listing: str) -> None:
        self.binary, self.root = binary, root
        self.files = dict(line.split(" = ") for line in listing.splitlines())
        for name, line in self.files.items():
            self.write(name, line)
        self.write("etc/config.toml", "")
        self.write_counters(0)

    def write(self, name: str, line: str) -> None:
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / "draft").write_text(f"{line}\n")
        (self.root / "draft").replace(self.root / name)

    def read(self, name: str) -> str:
        return (self.root / name).read_text().strip()

    def listing(self) -> str:
        return "".join(f"{name} = {self.read(name)}\n" for name in self.files)

    def write_counters(self, busy_ms: int, idle_ms: int = 0) -> None:
        stat = [f"cpu{cpu} {busy_ms // 10} 0 0 {idle_ms // 10} 0 0 0 0 0 0" for cpu in range(CPUS)]
        schedstat = [f"cpu{cpu} 0 0 0 0 0 0 {(1000 + busy_ms) * 10**6} 0 {busy_ms}" for cpu in range(CPUS)]
        self.write("proc/stat", "\n".join(["cpu  1 0 1 1 0 0 0 0 0 0", *stat, "procs_running 1"]))
        self.write("proc/schedstat", "\n".join(["version 16", "timestamp 1", *schedstat]))
        self.write("proc/loadavg", "0.10 0.20 0.30 1/141 14445")

    def run(self, *words: str) -> str:
        return output(self.binary, *words, *PATHS, cwd=self.root)

    @contextmanager
    def start(self, *words: str) -> Iterator[subprocess.Popen[str]]:
        """The command is killed at the end of the block."""
        command = [str(self.binary), *words, *PATHS]
        with subprocess.Popen(command, cwd=self.root, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield process
            finally:
                process.kill()

    def work_until(self, is_done: Callable[[float], bool]) -> None:
        """Keeps every CPU a fifth busy. `is_done` is given the seconds so far."""
        start = time.monotonic()
        while not is_done(seconds := time.monotonic() - start):
            if seconds > PATIENCE_SECONDS:
                raise SystemExit("capture: the binary did not get there in time")
            self.write_counters(round(200 * seconds), round(800 * seconds))
            time.sleep(0.005)

    def ask(self, request: object) -> object:
        with socket.socket(socket.AF_UNIX) as stream:
            stream.connect(str(self.root / "state/status.sock"))
            stream.sendall(f"{json.dumps(request)}\n".encode())
            return json.load(stream.makefile())


def output(*words: str | Path, cwd: Path | None = None) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, cwd=cwd).stdout


class Capture:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary, folder

    def keep(self, name: str, text: str) -> None:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    @contextmanager
    def machine(self, listing: str = "machine.txt", config: str | None = None) -> Iterator[Machine]:
        with tempfile.TemporaryDirectory() as root:
            machine = Machine(self.binary, Path(root), (self.folder / listing).read_text())
            if config:
                shutil.copy(self.folder / config, machine.root / "etc/config.toml")
            yield machine

    def require_every_flag(self) -> None:
        lines = [line.split() for path in self.folder.glob("commands*.txt") for line in path.read_text().splitlines()]
        for command in re.findall(r"(?m)^  (?!help)([a-z]+) ", output(self.binary, "--help")):
            flags = set(re.findall(r"(?m)^ +(?:(-\w), )?(--[\w-]+)", output(self.binary, command, "-h")))
            used = {word for line in lines if line[1:2] == [command] for word in line}
            if missing := {flag for pair in flags for flag in pair} - used - {"", "-h", "--help", *PATHS}:
                raise SystemExit(f"capture: add {command} with {', '.join(sorted(missing))} to commands.txt")

    def saved_settings(self, guest_output: str) -> None:
        with self.machine() as machine:
            machine.write("etc/config.toml", "limits = { min_frequency = '1200MHz', max_frequency = '1200MHz' }")
            with machine.start("run"):
                machine.work_until(lambda seconds: seconds > 2)
            self.keep("saved-settings/files/killed.txt", machine.listing())
            for name in SAVED_FILES:
                self.keep(f"saved-settings/files/{name}", (machine.root / "state" / name).read_text())
        for section in guest_output.split("=== ")[1:]:
            name, _, text = section.partition("\n")
            self.keep(f"saved-settings/kernel/{name}", text)
        for case in ("saved-settings/files", "saved-settings/kernel"):
            with self.machine(f"{case}/killed.txt") as machine:
                shutil.copytree(self.folder / case, machine.root / "state")
                machine.run("restore")
                self.keep(f"{case}/restored.txt", machine.listing())

    def configuration(self) -> None:
        with self.machine() as machine:
            self.keep("config-default.toml", machine.run("config"))
        with self.machine(config="config.toml") as machine:
            self.keep("config-printed.toml", machine.run("config"))
            self.keep("check.json", machine.run("check", "--json").replace(os.uname().release, "6.12.0"))

    def recording(self) -> None:
        with self.machine(config="config.toml") as machine:
            for policy, khz in ((0, 900_000), (1, 1_800_000), (2, 600_000), (4, 1_200_000)):
                machine.write(f"{CPUFREQ}/policy{policy}/scaling_cur_freq", str(khz))
            with machine.start("record", "--duration", "1s", "--output", "recording.txt") as recorder:
                machine.work_until(lambda _: recorder.poll() is not None)
            self.keep("recording.txt", (machine.root / "recording.txt").read_text())
            self.keep("simulate.json", machine.run("simulate", "--trace", "recording.txt", "--json"))

    def calibration(self, name: str, *flags: str) -> None:
        """Two alike policies, each of which adds a watt for every GHz above its lowest step."""
        plain = re.findall(r"(?m)^.*/policy5/(\w+) = (.*)$", (self.folder / "machine.txt").read_text())
        folders = {cpu: f"{CPUFREQ}/policy{cpu}" for cpu in sorted(os.sched_getaffinity(0))[:2]}
        listing = "sys/class/hwmon/hwmon0/name = ina226\n"
        for cpu, folder in folders.items():
            listing += "".join(f"{folder}/{file} = {cpu if file.endswith('_cpus') else line}\n" for file, line in plain)
        with tempfile.TemporaryDirectory() as root:
            machine = Machine(self.binary, Path(root), listing)

            def show_power() -> None:
                speeds = [machine.read(f"{folder}/scaling_setspeed") for folder in folders.values()]
                microwatts = 500_000 + sum(int(khz) - 600_000 for khz in speeds if khz.isdigit())
                machine.write("sys/class/hwmon/hwmon0/power1_input", str(microwatts))

            show_power()
            with machine.start("calibrate", "--step-time", "300ms", *flags) as calibration:
                while calibration.poll() is None:
                    show_power()
                    time.sleep(0.002)
                if calibration.returncode:
                    raise SystemExit("capture: calibrate failed")
                self.keep(f"calibration/{name}.toml", calibration.communicate()[0])

    def daemon(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as spare:
            address = f"127.0.0.1:{spare.getsockname()[1]}"
        with self.machine(config="config.toml") as machine:
            machine.write("etc/conf.d/port.toml", f"metrics.address = '{address}'")
            with machine.start("run"):
                machine.work_until(lambda seconds: seconds > 10)
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                self.keep("metrics.txt", direct.open(f"http://{address}/metrics").read().decode())
                requests = [{"version": 1, "ask": ask} for ask in REQUESTS]
                exchanges = [{"request": request, "answer": machine.ask(request)} for request in requests]
                self.keep("socket.jsonl", "".join(f"{json.dumps(exchange)}\n" for exchange in exchanges))

    def solve(self) -> None:
        for model in sorted(self.folder.glob("solve/*.toml")):
            kind = re.findall(r"fluidfreq solve (\S+)", model.read_text())[0]
            self.keep(f"solve/{model.stem}.txt", output(self.binary, "solve", kind, model))
            self.keep(f"solve/{model.stem}.json", output(self.binary, "solve", kind, model, "--json"))
        words = ["solve", "multiserver", "solve/multiserver.toml", "--simulate", "--arrivals", "1000", "--json"]
        self.keep("solve-simulate.json", output(self.binary, *words, cwd=self.folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("folder", type=Path, help="the release's folder, with its inputs")
    parser.add_argument("guest_output", type=Path, help="what guest.sh printed")
    args = parser.parse_args()
    capture = Capture(args.binary.resolve(), args.folder.resolve())
    capture.require_every_flag()
    capture.saved_settings(args.guest_output.read_text())
    capture.configuration()
    capture.recording()
    capture.calibration("uniform")
    capture.calibration("each-policy", "--each-policy")
    capture.daemon()
    capture.solve()


if __name__ == "__main__":
    main()
