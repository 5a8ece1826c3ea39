"""labclient against real servers in the guest: it counts every wait, and accepts no wrong answer."""

from statistics import median

import pytest

from guest.boot import boot
from guest.machine import Machine
from loads.load import Settings
from loads.workloads import load_of
from race.conditions import Conditions
from scripts import responses_s

pytestmark = pytest.mark.guest


def with_server(workload, script):
    """Starts the server, and runs a script in which `play` plays one second of the load."""
    load = load_of(workload, Settings(seconds=1))
    whole = f"{load.start}\nplay() {{ {load.play}; }}\n{script}"
    return boot(whole, files={**load.files, **Conditions().files(1)}, machine=Machine("6.12"), tree=load.tree)


def test_requests_that_find_no_free_connection_are_timed_from_their_arrival():
    """The server is stopped for the whole second of arrivals and one more, so they wait 1.5 s on average."""
    status, output = with_server("redis/500", "kill -STOP $!; (sleep 2; killall -CONT redis-server) & play")
    assert status == 0, output
    times_s = responses_s(output)
    assert len(times_s) == pytest.approx(500, rel=0.15)
    assert median(times_s) == pytest.approx(1.5, abs=0.15)


@pytest.mark.parametrize(
    ("workload", "fault"),
    [("redis/500", "sed -i '2s/^./z/' replies/0"), ("nginx/50", "sed -i s/e/z/ /www/0"), ("nginx/50", "rm /www/0")],
)
def test_a_wrong_answer_ends_the_run(workload, fault):
    status, output = with_server(workload, f"{fault}; play")
    assert status == 1
    assert "wrong reply to request 0" in output
