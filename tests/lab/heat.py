"""One heat of a race: one contender serves one list of jobs in a fresh guest."""

import hashlib
import json
import math
import shlex
import tempfile
from dataclasses import dataclass
from pathlib import Path

import cost
import guest
from floor import floor_joules
from host import CACHE, LabError
from power import TOP_MHZ, WATTS, daemon_config
from workloads import Job

DAEMON = "daemon"
THREADS = {"threads": 96, "loop": 1}
POLICY = "/sys/devices/system/cpu/cpufreq/policy0"
DIVIDER = "=== lab ==="


@dataclass(frozen=True)
class Rules:
    """What every heat of a race has in common."""

    seconds: float = 40
    latency_ms: float = 100
    daemon: Path | None = None
    extra_config: str = ""
    use_cache: bool = True


@dataclass(frozen=True)
class Heat:
    workload: str  # NAME/threads or NAME/loop
    seed: int
    jobs: list[Job]
    contender: str  # DAEMON, a governor, or a fixed frequency in MHz


@dataclass(frozen=True)
class Result:
    workload: str
    contender: str
    seed: int
    joules: float
    floor_joules: float
    mean_ms: float
    p99_ms: float
    late: float  # a fraction
    switches_per_s: float
    daemon_cost: cost.Cost | None = None
    log: str = ""


def run_heat(heat: Heat, rules: Rules) -> Result:
    load = f"labload jobs {THREADS[heat.workload.rpartition('/')[2]]} || exit 1"
    files = {"jobs": "".join(f"{at * 1e6:.0f} {work * TOP_MHZ * 1e3:.0f}\n" for at, work in heat.jobs)}
    if heat.contender == DAEMON:
        return run_daemon(heat, rules, load, files)
    if heat.contender.isdigit():
        start = f"echo userspace >{POLICY}/scaling_governor; echo {heat.contender}000 >{POLICY}/scaling_setspeed"
    else:
        start = f"echo {shlex.quote(heat.contender)} >{POLICY}/scaling_governor || exit 1"
    script = f"{start}\nsleep 1\n{load}\n"

    # The guest's output is kept, not the figures, so one entry serves every target.
    key = hashlib.sha256(json.dumps([guest.fingerprint(), script, files]).encode()).hexdigest()
    entry = CACHE / "results-v1" / key
    if rules.use_cache and entry.exists():
        return score(heat, rules, entry.read_text())
    output = play(heat, rules, script, [], files)
    result = score(heat, rules, output)
    entry.parent.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=entry.parent, delete=False) as partial:
        partial.write(output)
    Path(partial.name).replace(entry)
    return result


def run_daemon(heat: Heat, rules: Rules, load: str, files: dict[str, str]) -> Result:
    if rules.daemon is None:
        raise LabError("there is no daemon to race; give --daemon")
    # The snapshots lie outside labload's ledger, so taking them costs the daemon no energy.
    alive = f"kill -0 $! 2>/dev/null || {{ echo '{DIVIDER}'; cat daemon.log; echo 'the daemon exited'; exit 1; }}"
    script = f"""{shlex.quote(rules.daemon.name)} run --config config.toml >daemon.log 2>&1 &
sleep 1
{alive}
{cost.SNAPSHOT}; echo '{DIVIDER}'
{load}
{alive}
echo '{DIVIDER}'; {cost.SNAPSHOT}
echo '{DIVIDER}'; cat daemon.log
"""
    files = {**files, "config.toml": daemon_config(rules.latency_ms, rules.extra_config)}
    before, output, after, log = play(heat, rules, script, [rules.daemon], files).split(f"{DIVIDER}\n", 3)
    return score(heat, rules, output, cost.between(before, after), log)


def play(heat: Heat, rules: Rules, script: str, programs: list[Path], files: dict[str, str]) -> str:
    status, output = guest.boot(script, programs, files, timeout_s=max(1500, 10 * rules.seconds))
    if status:
        last_words = output.rpartition(f"{DIVIDER}\n")[2][-3000:]
        raise LabError(f"{heat.contender} failed on {heat.workload}, seed {heat.seed}:\n{last_words}")
    return output


def score(heat: Heat, rules: Rules, output: str, daemon_cost: cost.Cost | None = None, log: str = "") -> Result:
    """Turns labload's output into figures."""
    joules, switches, responses = 0.0, 0, []
    for tag, *row in map(str.split, output.splitlines()):
        sign = 1 if tag == "after" else -1
        if tag == "response":
            responses.append(int(row[0]) / 1000)
        elif row[0] == "switches":
            switches += sign * int(row[1])
        else:
            joules += sign * WATTS[int(row[1]) // 1000] * int(row[2]) / 1e6
    responses.sort()
    count = len(responses)
    if count != len(heat.jobs):
        raise LabError(f"{heat.contender} on {heat.workload} answered {count} of {len(heat.jobs)} requests")
    return Result(
        workload=heat.workload,
        contender=heat.contender,
        seed=heat.seed,
        joules=joules,
        floor_joules=floor_joules(heat.jobs, rules.latency_ms / 1000),
        mean_ms=sum(responses) / count,
        p99_ms=responses[math.ceil(count * 0.99) - 1],
        late=sum(ms > rules.latency_ms for ms in responses) / count,
        switches_per_s=switches / rules.seconds,
        daemon_cost=daemon_cost,
        log=log,
    )
