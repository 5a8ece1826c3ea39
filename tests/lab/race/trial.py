"""`fluidfreq trial` under a load, beside a race on the same jobs."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from guest.boot import boot
from guest.machine import Machine
from guest.power import daemon_config
from host import LabError
from loads import synthetic
from loads.load import Settings
from race.conditions import Conditions
from race.run import DAEMON, Run, result_of

MACHINE = Machine("6.12")


@dataclass(frozen=True)
class Outcome:
    result: dict[str, Any]  # what `trial --json` printed, without its blocks
    raced_saving: float  # when each governor serves all of the jobs

    def is_covered(self) -> bool:
        return bool(self.result["saving"]["low"] <= self.raced_saving <= self.result["saving"]["high"])


def compare(daemon: Path, workload: str, seed: int, seconds: float) -> Outcome:
    load = synthetic.load(workload, Settings(seed, seconds + 1))
    script = f"""labmeter
{daemon.name} run --config config.toml 2>log & sleep 4
{load.play} >/dev/null &
{daemon.name} trial --config config.toml --duration {seconds}s --json 2>>log || {{ cat log; exit 1; }}"""
    files = {**load.files, **Conditions().files(seconds), "config.toml": daemon_config()}
    status, output = boot(script, [daemon], files, MACHINE)
    if status:
        raise LabError(f"the trial failed on {workload}, seed {seed}:\n{output[-3000:]}")
    runs = (Run(workload, name, seed, load, seconds, machine=MACHINE, daemon=daemon) for name in (DAEMON, "schedutil"))
    ours, theirs = (result_of(run).joules for run in runs)
    return Outcome({key: value for key, value in json.loads(output).items() if key != "blocks"}, 1 - ours / theirs)
