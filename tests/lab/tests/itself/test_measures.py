"""Short races in the guest, on loads whose answers are known."""

import json

import pytest

from commands.lab import main
from guest.power import TOP_MHZ, WATTS

pytestmark = pytest.mark.guest

POLICY = "/sys/devices/system/cpu/cpufreq/policy0"


@pytest.fixture
def race(capsys, tmp_path):
    """Races on Linux 6.12 and returns the rows. Given jobs, it serves them in this style."""

    def rows(arguments, jobs=(), style="loop"):
        (tmp_path / "jobs").write_text("".join(f"{at} {work}\n" for at, work in jobs))
        load = [f"--workloads={tmp_path}/jobs/{style}"] if jobs else []
        status = main(["race", "--kernel=6.12", "--json", "--no-cache", *load, *arguments.split()])
        output = capsys.readouterr()
        assert status == 0, output.err
        return [json.loads(line) | {"stderr": output.err} for line in output.out.splitlines()]

    return rows


def busy_s(row):
    return sum(row["busy_s"].values())


@pytest.mark.parametrize("kernel", ["6.1", "6.12"])
def test_a_known_daemon_gets_the_known_figures(kernel, race, tmp_path):
    """A script that sets 600 MHz and then wakes every 20 ms, serving 100 ms of work twice."""
    (tmp_path / "daemon").write_text(f"""#!/bin/sh
[ $1 = status ] && exec echo '{{"verdict": "missed"}}'
echo userspace >{POLICY}/scaling_governor; echo 600000 >{POLICY}/scaling_setspeed
echo "started on $(uname -r) as $*"; mkfifo never; exec 3<>never
while :; do read -t 0.02 <&3; done
""")
    (tmp_path / "daemon").chmod(0o755)
    [row] = race(f"--kernel={kernel} --daemon={tmp_path}/daemon --against= --log", [(0.5, 0.1), (1.7, 0.1)])
    service_s = 0.1 * TOP_MHZ / 600
    assert row["mean_ms"] == pytest.approx(service_s * 1000, rel=0.03)
    assert row["joules"] == pytest.approx(2 * service_s * WATTS[600], rel=0.05)
    assert row["idle_s"]["600"] == pytest.approx(1.7 - service_s, rel=0.03)
    assert row["verdict"] == "missed"
    assert row["daemon_cost"]["wakeups_per_s"] == pytest.approx(50, rel=0.1)
    assert 0 < row["daemon_cost"]["cpu_share"] < 0.01
    assert 0.1 < row["daemon_cost"]["resident_mb"] < 3
    assert f"started on {kernel}." in row["stderr"]
    assert "as run --config config.toml" in row["stderr"]


def test_a_quota_stretches_the_work(race):
    [row] = race("--against=1800 --quota=0.25", [(0.2, 0.5)])
    assert row["mean_ms"] == pytest.approx(2000, abs=150)
    assert busy_s(row) == pytest.approx(0.5, rel=0.05)


def test_a_request_in_parts_waits_between_them(race):
    [row] = race("--against=1800", [(0.2, 0.06), (0.4, 0.06)], "6x5ms")
    assert row["mean_ms"] == pytest.approx(60 + 5 * 5, rel=0.02)


def test_background_tasks_fill_the_idle_time_and_give_way(race):
    [row] = race("--against=1800 --background=2", [(0.5, 0.1)])
    assert sum(row["idle_s"].values()) < 0.025  # labload sleeps for its first 20 ms
    assert 100 < row["mean_ms"] < 115


def test_a_real_time_task_goes_first_and_is_late_only_at_a_slow_step(race):
    """It takes 6 ms of every 10 at the top, where a fair share would be half."""
    fast, slow = race("--against=1800,816 --realtime=6/10", [(0.1, 0.1), (0.6, 0.0001)])
    assert fast["p99_ms"] == pytest.approx(100 / 0.4, rel=0.05)
    assert (fast["realtime_late"], slow["realtime_late"]) == (0, 1)


def test_several_cpus_work_in_parallel(race):
    [row] = race("--against=600 --cpus=4 --cpus-per-policy=2", [(0.1, 0.1)] * 4)
    assert row["mean_ms"] == pytest.approx(300, rel=0.1)
    assert row["busy_s"]["600"] == pytest.approx(4 * 0.3, rel=0.05)


@pytest.mark.parametrize("workload", ["postgres/100", "nginx/50", "redis/500"])
def test_a_real_server_answers_and_slows_with_the_frequency(workload, race):
    slow, fast = race(f"--workloads={workload} --seconds=1 --against=600,1800")
    assert busy_s(slow) / busy_s(fast) == pytest.approx(3, rel=0.15)
    assert 0 < 2 * fast["mean_ms"] < slow["mean_ms"]


def test_postgres_runs_a_given_script(race, tmp_path):
    (tmp_path / "sql").write_text("select pg_sleep(0.05);")
    [row] = race(f"--workloads=postgres/20 --seconds=1 --against=1800 --sql={tmp_path}/sql")
    assert 50 < row["mean_ms"] < 60


def test_a_quota_limits_a_real_server(race):
    """nginx needs about 0.05 of the CPU for this, and answers in milliseconds when it has that."""
    [row] = race("--workloads=nginx/50 --seconds=1 --against=1800 --quota=0.01")
    assert row["late"] > 0.5
