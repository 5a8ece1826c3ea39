"""The guest itself: `lab shell`, the saved guest, and the driver."""

import hashlib
import random

import pytest

from commands.lab import main
from guest import build
from guest.boot import boot, fingerprint
from guest.machine import Machine
from loads.synthetic import labload_input

pytestmark = pytest.mark.guest


def test_the_program_reads_the_labs_configuration_and_the_status_comes_back(binary, tmp_path, capsys):
    (tmp_path / "script").write_text(f"{binary.name} config --config config.toml && cat note && exit 7")
    (tmp_path / "note").write_text("a file beside the script\n")
    status = main(["shell", f"{tmp_path}/script", f"--program={binary}", f"--file={tmp_path}/note"])
    output = capsys.readouterr().out
    assert status == 7, output
    assert "{ mhz = 1800, watts = 1.1301 }" in output
    assert output.endswith("a file beside the script\n")


def test_a_file_arrives_whole_and_the_next_guest_does_not_have_it():
    text = random.Random(1).randbytes(300_001).hex()
    assert (
        boot("sha256sum <large", files={"large": text}).output.split()[0] == hashlib.sha256(text.encode()).hexdigest()
    )
    assert boot("test -e large").status == 1


def test_the_fingerprint_follows_the_machine_and_what_is_built(monkeypatch, tmp_path):
    machines = [Machine(), Machine("6.12"), Machine(kind="range"), Machine(stall=True), Machine(cpus=2)]
    machines += [Machine(cpus=2, timed=True), Machine(cpus=2, cpus_per_policy=2)]
    prints = [fingerprint(machine) for machine in machines]
    assert fingerprint(Machine()) == prints[0]
    for part in ("kernel", "drivers", "programs"):
        monkeypatch.setattr(build, part, lambda *_: tmp_path)
        prints.append(fingerprint(Machine()))
    assert len(set(prints)) == len(prints)


@pytest.mark.parametrize(("kernel", "share"), [("6.1", 0.3), ("6.12", 0.1)])
def test_load_tracking_allows_for_the_frequency_on_6_12_only(kernel, share):
    """Load 0.1 keeps a CPU at a third of its speed busy for 0.3 of the time."""
    script = """cd /sys/devices/system/cpu/cpufreq/policy0
echo userspace >scaling_governor; echo 600000 >scaling_setspeed
labload /lab/jobs 1 >/dev/null & sleep 1; grep -h util_avg /proc/$!/task/*/sched"""
    jobs = labload_input((i / 200, 0.0005) for i in range(400))
    output = boot(script, files={"jobs": jobs}, machine=Machine(kernel)).output
    assert int(output.split()[-1]) / 1024 == pytest.approx(share, rel=0.2)


def test_the_driver_unloads_and_stops_slowing_programs():
    script = """echo powersave >/sys/devices/system/cpu/cpufreq/policy0/scaling_governor
work() { time -f %e awk 'BEGIN { for (i = 0; i < 200000; i++); }'; }
work; rmmod labfreq; work"""
    slowed, free = map(float, boot(script, machine=Machine("6.12", stall=True)).output.split())
    assert slowed / free == pytest.approx(1800 / 408, rel=0.2)
