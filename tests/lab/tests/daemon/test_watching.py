"""Watching the daemon: with a real terminal here, and on a real kernel in the guest."""

import json
import shlex
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from guest.power import daemon_config
from hosted import POLICY, POLICY_FILES, eventually, fetch, free_address, paths, running, write_files
from loads.synthetic import labload_input
from race import cost
from scripts import responses_s, run_sections


@pytest.fixture
def daemon(binary, tmp_path):
    """The daemon on a policy made of ordinary files: its process, its metrics' address and the policy."""
    policy, address = tmp_path / POLICY, free_address()
    write_files(policy, POLICY_FILES)
    (tmp_path / "config.toml").write_text(f'{daemon_config()}\n[metrics]\naddress = "{address}"\n')
    with running(binary, "run", *paths(tmp_path)) as process:
        eventually(lambda: "fluidfreq_policy_step_seconds_total" in fetch(f"http://{address}/metrics"))
        yield process, address, policy


class Terminal:
    """A shell in tmux."""

    def __init__(self, folder):
        self.folder = folder
        self.tmux("new-session", "-d", "-x", "80", "-y", "24", "-c", folder, "env -u ENV PS1='$ ' dash -i")

    def tmux(self, *words):
        command = ["tmux", "-u", "-f", "/dev/null", "-S", self.folder / "tmux", *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    def type(self, line):
        self.tmux("send-keys", line, "Enter")

    def shows(self, text):
        eventually(lambda: text in self.tmux("capture-pane", "-p"))

    def modes(self):
        tty, *flags = self.tmux("display", "-p", "#{pane_tty} #{alternate_on} #{cursor_flag}").split()
        return subprocess.run(["stty", "-g", "-F", tty], check=True, capture_output=True).stdout, flags

    def start_top(self, binary):
        """Returns its process id."""
        (self.folder / "top").write_text(f"echo $$ >pid; exec {shlex.quote(str(binary))} top --state-dir state")
        self.type("sh top")
        self.shows("Mean frequency")
        return int((self.folder / "pid").read_text())


@pytest.fixture
def terminal(tmp_path):
    terminal = Terminal(tmp_path)
    yield terminal
    terminal.tmux("kill-server")


def has_ended(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return "State:\tZ" in Path(f"/proc/{pid}/status").read_text()
    return True


def test_top_gives_the_terminal_back_however_it_ends(binary, daemon, terminal):
    before = terminal.modes()
    for ending in ["q", "C-c", "C-\\", "TERM", "INT", "QUIT", "HUP"]:
        pid = terminal.start_top(binary)
        assert terminal.modes() != before
        if ending.isalpha() and ending.isupper():
            terminal.tmux("run-shell", f"kill -{ending} {pid}")
        else:
            terminal.tmux("send-keys", ending)
        eventually(lambda pid=pid: has_ended(pid) and terminal.modes() == before)

    terminal.start_top(binary)
    terminal.tmux("send-keys", "C-z")
    terminal.shows("Stopped")
    assert terminal.modes() == before
    terminal.type("fg")
    terminal.shows("Mean frequency")
    daemon[0].send_signal(signal.SIGSTOP)
    terminal.shows("Stale")
    terminal.tmux("send-keys", "q")
    eventually(lambda: terminal.modes() == before)


@pytest.mark.usefixtures("daemon")
def test_top_follows_a_resize_and_ends_with_its_terminal(binary, terminal):
    pid = terminal.start_top(binary)
    terminal.tmux("resize-window", "-x", "20", "-y", "5")
    terminal.shows("State    working: g…")
    terminal.tmux("new-session", "-d", ";", "kill-session", "-t", "0")
    eventually(lambda: has_ended(pid))


@pytest.mark.guest
def test_in_the_guest_anyone_watches_root_switches_and_listening_costs_no_wakeups(binary):
    config = f'{daemon_config()}\n[metrics]\naddress = "127.0.0.1:9847"\n[supply]\nbattery = "power-saver"\n'
    jobs = labload_input((i / 5, 0.02) for i in range(30))
    script = f"""
# Under another name, or BusyBox would run its own.
nobody() {{ /usr/bin/as-user --reuid=65534 --regid=65534 --clear-groups "$@"; }}
cp /usr/bin/setpriv /usr/bin/as-user; cp config.toml run.toml; before=$(settings)
umask 077; start
echo === refused; nobody fluidfreq profile performance; echo "status $?"
for name in performance power-saver; do
    fluidfreq profile $name >/dev/null || fail "cannot switch"
    echo === load $name; labload jobs 4
    echo === $name; nobody fluidfreq status --json
done
fluidfreq profile --auto >/dev/null
echo === text; nobody fluidfreq status
echo === metrics; nobody wget -qO- http://127.0.0.1:9847/metrics
sleep 15
echo === first; {cost.SNAPSHOT}
sleep 20
echo === last; {cost.SNAPSHOT}
echo === crowded
for _ in $(seq 40); do sleep 30 | nc 127.0.0.1 9847 & done
for _ in $(seq 20); do
    wget -qO/dev/null http://127.0.0.1:9847/metrics && nobody fluidfreq status >/dev/null || fail "shut out"
done
fluidfreq status --json
echo === end; stop; expect_as_before it
"""
    parts = run_sections(script, [binary, Path("/usr/bin/setpriv")], {"config.toml": config, "jobs": jobs})
    assert "only root" in parts["refused"]
    assert "status 1" in parts["refused"]

    def median_response_ms(name):
        times = sorted(responses_s(parts[f"load {name}"]))
        return times[len(times) // 2] * 1e3

    for name, latency_s in [("performance", 0.03), ("power-saver", 0.3)]:
        assert json.loads(parts[name])["policies"][0]["control"]["target"]["latency_seconds"] == latency_s
    idle = cost.between(parts["first"], parts["last"])
    crowded_mb = json.loads(parts["crowded"])["daemon"]["resident_bytes"] / 1e6
    print(parts["text"], idle, crowded_mb, median_response_ms("performance"), median_response_ms("power-saver"))
    assert median_response_ms("performance") <= 30 < median_response_ms("power-saver") <= 300
    assert 'fluidfreq_profile{profile="balanced"} 1' in parts["metrics"]
    assert idle.wakeups_per_s <= 10
    assert idle.cpu_share <= 0.006
    assert 0.9 * idle.resident_mb <= crowded_mb <= 12
    assert idle.resident_mb <= 12
