"""What the daemon itself costs, from two snapshots of its entry in the guest's /proc."""

from collections import Counter
from dataclasses import dataclass

# For a shell that has the daemon's process id in $daemon. Each line comes out as FILE:LINE.
FILES = ["stat", "status", "smaps_rollup", "task/*/schedstat", "task/*/status"]
READ = "grep '' /proc/uptime " + " ".join(f"/proc/$daemon/{name}" for name in FILES)
# Each snapshot starts the peak of resident memory afresh, so that start-up is left out.
SNAPSHOT = READ + " && echo 5 >/proc/$daemon/clear_refs"
TICK_NS = 10_000_000


@dataclass(frozen=True)
class Cost:
    cpu_share: float  # of one CPU, all threads together
    resident_mb: float  # the peak between the snapshots, in millions of bytes
    wakeups_per_s: float  # times that one of its threads went to sleep


def totals(snapshot: str) -> Counter[str]:
    sums: Counter[str] = Counter()
    for line in snapshot.splitlines():
        path, _, text = line.partition(":")
        match path.split("/")[2:], text.split():
            case ["uptime"], [seconds, _]:
                sums["uptime_ns"] = round(float(seconds) * 1e9)
            case [_, "stat"], _:
                user, system = text.rpartition(")")[2].split()[11:13]
                sums["ticks"] = int(user) + int(system)
            # The kernel updates the peak in batches, so the exact present size can be the larger.
            case [_, "status" | "smaps_rollup"], ["VmHWM:" | "Rss:", kib, _]:
                sums["peak_kib"] = max(sums["peak_kib"], int(kib))
            case [_, "task", _, "schedstat"], [running_ns, *_]:
                sums["running_ns"] += int(running_ns)
            case [_, "task", _, "status"], ["voluntary_ctxt_switches:", count]:
                sums["sleeps"] += int(count)
    return sums


def between(first: str, last: str) -> Cost:
    before, after = totals(first), totals(last)
    elapsed_ns = after["uptime_ns"] - before["uptime_ns"]
    # A thread takes its schedstat with it when it ends. The process's two counts of ticks keep that
    # time, each rounded down, so they bound the total from below.
    at_least_ns = (after["ticks"] - before["ticks"] - 2) * TICK_NS
    running_ns = max(after["running_ns"] - before["running_ns"], at_least_ns)
    sleeps = after["sleeps"] - before["sleeps"]
    return Cost(running_ns / elapsed_ns, after["peak_kib"] * 1024 / 1e6, sleeps / elapsed_ns * 1e9)
