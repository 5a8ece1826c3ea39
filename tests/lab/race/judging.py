"""The rules by which the daemon is right on a row of the suite, or falls short."""

from collections.abc import Callable
from dataclasses import dataclass

from race.run import Result

ALLOWED_LATE = 0.01
NOISE = 1.02  # repeats of one run differ by up to this much energy


@dataclass(frozen=True)
class Judgement:
    daemon: Result
    rival: Result  # schedutil where it holds the target, else performance
    late_limit: float

    def over_rival(self) -> float:
        return self.daemon.joules / self.rival.joules

    def marks(self) -> list[str]:
        late, verdict = self.daemon.late, self.daemon.verdict
        found = {
            "LATE": late > self.late_limit,
            "SAYS HELD": late > 2 * ALLOWED_LATE and verdict == "held",
            "FALSE ALARM": late < ALLOWED_LATE / 2 and verdict in ("missed", "out-of-reach"),
            "COSTS MORE": self.over_rival() > NOISE,
        }
        return [mark for mark, is_found in found.items() if is_found]


def judge(daemon: Result, governor: Callable[[str], Result]) -> Judgement:
    """Asks for the run at the top frequency only if the daemon or schedutil is late."""
    schedutil = governor("schedutil")
    if max(daemon.late, schedutil.late) <= ALLOWED_LATE:
        return Judgement(daemon, schedutil, ALLOWED_LATE)
    top = governor("performance")
    limit = max(ALLOWED_LATE, 2 * top.late)
    return Judgement(daemon, schedutil if schedutil.late <= limit else top, limit)
