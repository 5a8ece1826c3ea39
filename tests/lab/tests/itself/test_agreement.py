"""The rules by which the simulator agrees with the lab, on made-up results."""

import pytest

import agreement
from commands import race
from commands.judge import read_suite
from race.run import DAEMON, Result


@pytest.mark.parametrize(
    ("joules", "late", "disagreements"),
    [
        ([9.51], [0.01], []),
        ([9.49], [0], ["energy"]),
        ([10.51], [0.011], ["energy", "lateness"]),
        ([8, 9, 10], [0, 0, 0.5], ["energy"]),
    ],
)
def test_the_median_must_be_within_a_twentieth_and_as_late(joules, late, disagreements):
    lab = Result("light/loop", DAEMON, 1, 10.0, 8.0, 0.0, 0.0, 0.005, 0.0)
    assert agreement.Comparison(lab, joules, late).disagreements() == disagreements


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("stages", {"--kernel=6.12", "--threads=96", "--parts=6", "--part-wait=5000us"}),
        ("quota", {"--threads=1", "--quota=0.5"}),
        ("game", {"--latency=16.7ms"}),
        ("4-shared-burst", {"--threads=4", "--cpus=4", "--cpus-per-policy=4"}),
    ],
)
def test_a_row_becomes_the_simulators_flags(name, flags):
    row = read_suite()[name]
    assert flags <= set(agreement.simulate_flags(race.run_of(row, row.workloads[0], 1, DAEMON)))


def test_a_real_server_cannot_be_simulated(capsys):
    assert agreement.main([__file__, "postgres"]) == 1
    assert "no synthetic row 'postgres'" in capsys.readouterr().err
