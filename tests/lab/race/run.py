"""One run of a race: one contender serves one load in a fresh guest."""

import json
import math
import shlex
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from guest import boot
from guest.machine import Machine
from guest.power import TOP_MHZ, WATTS, daemon_config
from host import CACHE, LabError, digest
from loads.floor import floor_joules
from loads.load import Load
from race import cost
from race.conditions import Conditions

DAEMON = "daemon"
DIVIDER = "=== lab ==="
# The load begins once the daemon's start-up work is over, which is not charged to it.
AWAIT_START = """ticks() { cut -d ' ' -f 14,15 /proc/$daemon/stat 2>/dev/null; }
for try in $(seq 50); do was=$(ticks); sleep 0.2; [ "$was" = "$(ticks)" ] && break; done"""


@dataclass(frozen=True)
class Run:
    workload: str
    contender: str  # DAEMON, a governor, or a fixed frequency in MHz
    seed: int
    load: Load
    seconds: float = 40
    latency_ms: float = 100
    machine: Machine = field(default_factory=Machine)
    conditions: Conditions = field(default_factory=Conditions)
    daemon: Path | None = None
    extra_config: str = ""
    use_cache: bool = True


@dataclass(frozen=True)
class Result:
    workload: str
    contender: str
    seed: int
    joules: float
    floor_joules: float  # 0 for a real server, whose work is not known
    mean_ms: float
    p99_ms: float
    late: float  # a fraction
    switches_per_s: float
    busy_s: dict[int, float] = field(default_factory=dict)  # by MHz, summed over the CPUs
    idle_s: dict[int, float] = field(default_factory=dict)
    realtime_late: float | None = None  # the fraction of the real-time task's jobs that outlasted their period
    background_gcycles: float | None = None  # the busy cycles that were not the load's own
    verdict: str | None = None  # the daemon's own, as the load ends
    daemon_cost: cost.Cost | None = None
    log: str = ""

    def over_floor(self) -> float | None:
        return self.joules / self.floor_joules if self.floor_joules else None


def result_of(run: Run) -> Result:
    return run_daemon(run) if run.contender == DAEMON else run_governor(run)


def run_governor(run: Run) -> Result:
    if run.contender.isdigit():
        choose = f"echo userspace >$p/scaling_governor && echo {run.contender}000 >$p/scaling_setspeed"
    else:
        choose = f"echo {shlex.quote(run.contender)} >$p/scaling_governor"
    script = f"""for p in /sys/devices/system/cpu/cpufreq/policy*; do {choose} || exit 1; done
sleep 1
{run.conditions.before_server()}{run.load.start}
echo '{DIVIDER}'
{run.conditions.around(run.load.play)}
"""
    # The guest's output is kept, not the figures, so one entry serves every target.
    entry = CACHE / "results" / digest(boot.fingerprint(run.machine), script, files_of(run), run.load.tree)
    if run.use_cache and entry.exists():
        return score(run, entry.read_text())
    output = play(run, script, [], {}).rpartition(f"{DIVIDER}\n")[2]
    result = score(run, output)
    entry.parent.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=entry.parent, delete=False) as partial:
        partial.write(output)
    Path(partial.name).replace(entry)
    return result


def run_daemon(run: Run) -> Result:
    if run.daemon is None:
        raise LabError("there is no daemon to race; give --daemon")
    program, divide = shlex.quote(run.daemon.name), f"echo '{DIVIDER}'"
    alive = f"kill -0 $daemon 2>/dev/null || {{ {divide}; cat daemon.log; echo 'the daemon exited'; exit 1; }}"
    # The snapshots lie outside the load's ledger, so taking them costs the daemon no energy.
    script = f"""{program} run --config config.toml >daemon.log 2>&1 & daemon=$!
{AWAIT_START}
sleep 1
{alive}
{run.conditions.before_server()}{run.load.start}
{divide}; {cost.SNAPSHOT}; {divide}
{run.conditions.around(run.load.play)}
{alive}
{divide}; {cost.SNAPSHOT}
{divide}; timeout 10 {program} status --json 2>>daemon.log
{divide}; timeout 10 {program} status 2>&1 | cat daemon.log -
"""
    printed = play(run, script, [run.daemon], {"config.toml": daemon_config(run.latency_ms, run.extra_config)})
    _, before, output, after, status, log = printed.split(f"{DIVIDER}\n", 5)
    return replace(score(run, output), verdict=verdict_in(status), daemon_cost=cost.between(before, after), log=log)


def verdict_in(status: str) -> str | None:
    try:
        verdict: str | None = json.loads(status).get("verdict") if status.strip() else None
    except (ValueError, AttributeError):
        raise LabError(f"the daemon's `status --json` printed no JSON object: {status[:200]!r}") from None
    return verdict


def files_of(run: Run) -> dict[str, str]:
    last_arrival_s = run.load.jobs[-1][0] if run.load.jobs else run.seconds
    return {**run.load.files, **run.conditions.files(last_arrival_s)}


def play(run: Run, script: str, programs: list[Path], files: dict[str, str]) -> str:
    timeout_s = max(1500, 100 * run.seconds * run.machine.cpus)
    status, output = boot.boot(script, programs, files_of(run) | files, run.machine, None, run.load.tree, timeout_s)
    if status:
        last_words = output.rpartition(f"{DIVIDER}\n")[2][-3000:]
        raise LabError(f"{run.contender} failed on {run.workload}, seed {run.seed}:\n{last_words}")
    return output


def score(run: Run, output: str) -> Result:
    """Turns a load's output into figures."""
    switches, busy_us, idle_us = 0, dict.fromkeys(WATTS, 0), dict.fromkeys(WATTS, 0)
    times_ms: dict[str, list[float]] = defaultdict(list)
    for line in output.splitlines():
        sign = 1 if line.startswith("after") else -1
        match line.split():
            case ["response" | "realtime" as tag, micros]:
                times_ms[tag].append(int(micros) / 1000)
            case ["before" | "after", "switches", total]:
                switches += sign * int(total)
            case ["before" | "after", _, khz, busy, idle]:
                busy_us[int(khz) // 1000] += sign * int(busy)
                idle_us[int(khz) // 1000] += sign * int(idle)
            case _:
                raise LabError(f"{run.contender} on {run.workload} printed {line[:200]!r} among its results")
    responses, cpus, task = sorted(times_ms["response"]), run.machine.cpus, run.conditions.realtime
    count = len(responses)
    if not count or run.load.requests not in (None, count):
        raise LabError(f"{run.contender} on {run.workload} answered {count} of {run.load.requests or 'its'} requests")
    spread = [(at, work / cpus) for at, work in run.load.jobs]
    spare_mcycles = sum(mhz * us / 1e6 for mhz, us in busy_us.items()) - TOP_MHZ * sum(job[1] for job in run.load.jobs)
    return Result(
        workload=run.workload,
        contender=run.contender,
        seed=run.seed,
        joules=sum(WATTS[mhz] * micros / 1e6 for mhz, micros in busy_us.items()),
        floor_joules=cpus * floor_joules(spread, run.latency_ms / 1000) if spread else 0,
        mean_ms=sum(responses) / count,
        p99_ms=responses[math.ceil(count * 0.99) - 1],
        late=share_over(responses, run.latency_ms),
        switches_per_s=switches / run.seconds,
        busy_s={mhz: micros / 1e6 for mhz, micros in busy_us.items()},
        idle_s={mhz: micros / 1e6 for mhz, micros in idle_us.items()},
        realtime_late=share_over(times_ms["realtime"], task.period_ms) if task else None,
        background_gcycles=spare_mcycles / 1e3 if run.conditions.background and spread else None,
    )


def share_over(times_ms: list[float], limit_ms: float) -> float:
    return sum(ms > limit_ms for ms in times_ms) / len(times_ms)
