"""What a load runs under: a quota, and other tasks beside it."""

from dataclasses import dataclass
from typing import NamedTuple

from loads.synthetic import labload_input

QUOTA_PERIOD_US = 100_000


class Periodic(NamedTuple):
    work_ms: float  # at the top frequency
    period_ms: float


@dataclass(frozen=True)
class Conditions:
    quota: float | None = None  # CPUs for the server's cgroup
    background: int = 0  # endless tasks at nice 19
    realtime: Periodic | None = None  # a SCHED_FIFO task

    def files(self, seconds: float) -> dict[str, str]:
        enter = "echo 0 >/sys/fs/cgroup/server/cgroup.procs || exit 1\n" * bool(self.quota)
        files = {"in-server-group": f'{enter}exec "$@"\n', "endless": f"0 {10**12}\n"}
        if task := self.realtime:
            starts_ms = (i * task.period_ms for i in range(max(1, int(seconds * 1000 / task.period_ms))))
            files["periodic"] = labload_input((ms / 1000, task.work_ms / 1000) for ms in starts_ms)
        return files

    def before_server(self) -> str:
        script = "sh -c 'renice -n 19 $$; exec labload endless 1' >/dev/null &\n" * self.background
        if self.quota:
            script += (
                "(cd /sys/fs/cgroup; echo +cpu >cgroup.subtree_control; mkdir server\n"
                f"echo {self.quota * QUOTA_PERIOD_US:.0f} {QUOTA_PERIOD_US} >server/cpu.max) || exit 1\n"
            )
        return script

    def around(self, play: str) -> str:
        """Plays the load, and then prints the real-time task's response times as `realtime` rows."""
        if not self.realtime:
            return f"{play} || exit 1"
        return f"""labload --realtime periodic 1 >realtime.log & realtime=$!
{play} || exit 1
wait $realtime || exit 1; sed -n 's/^response/realtime/p' realtime.log"""
