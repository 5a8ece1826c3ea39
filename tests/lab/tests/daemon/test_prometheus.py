"""The metrics, the alert rules and the dashboard, with a real Prometheus."""

import json
import shutil
import subprocess
import urllib.parse
from pathlib import Path

import pytest

from guest.power import daemon_config
from hosted import POLICY, POLICY_FILES, eventually, fetch, free_address, paths, running, write_files

REPOSITORY = Path(__file__).resolve().parents[4]
RULES = REPOSITORY / "config/prometheus"
# A name with each character that a label has to escape.
SERVICE = 'web\\x2d"1".service'


def test_the_alert_rules_pass_their_cases():
    subprocess.run(["promtool", "check", "rules", RULES / "alerts.yml"], check=True)
    subprocess.run(["promtool", "test", "rules", RULES / "alerts.test.yml"], check=True)


@pytest.fixture
def watched(binary, tmp_path):
    """The daemon, its metrics' address and a way to query Prometheus, whose own histogram is the feedback."""
    address, web = free_address(), free_address()
    write_files(tmp_path / POLICY, POLICY_FILES)
    write_files(tmp_path / "sys/class/hwmon/hwmon0", {"name": "board", "power1_input": "5000000"})
    write_files(tmp_path / "sys/fs/cgroup", {"cgroup.controllers": "cpu", f"{SERVICE}/cpu.stat": "usage_usec 0"})
    (tmp_path / "state").mkdir()
    shutil.copy(REPOSITORY / "tests/data/trial-v1.json", tmp_path / "state/trial.json")
    (tmp_path / "config.toml").write_text(f"""{daemon_config()}
[metrics]
address = "{address}"
[services.'{SERVICE}'.feedback]
url = "http://{web}/metrics"
histogram = "prometheus_http_request_duration_seconds"
""")
    settings = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(RULES / "alerts.yml")],
        "scrape_configs": [{"job_name": "fluidfreq", "static_configs": [{"targets": [address]}]}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(settings))

    def query(expression):
        url = f"http://{web}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        return [float(series["value"][1]) for series in json.loads(fetch(url))["data"]["result"]]

    flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
    with (
        running(binary, "run", *paths(tmp_path)) as daemon,
        running("prometheus", *flags, f"--web.listen-address={web}"),
    ):
        assert eventually(lambda: query("fluidfreq_policy_target_latency_seconds")) == [0.1]
        yield daemon, address, query


def test_prometheus_scrapes_the_daemon_and_sees_it_lose_control_and_die(watched, tmp_path):
    (daemon, address, query), policy = watched, tmp_path / POLICY
    subprocess.run(["promtool", "check", "metrics"], input=fetch(f"http://{address}/metrics"), text=True, check=True)
    eventually(lambda: query("sum(rate(fluidfreq_policy_step_seconds_total[5s])) > 0.5 < 1.5"))
    assert query(f"fluidfreq_service_groups{{service={json.dumps(SERVICE)}}}") == [1]
    assert query('ALERTS{severity="critical"}') == []
    (policy / "draft").write_text("performance\n")
    (policy / "draft").rename(policy / "scaling_governor")
    eventually(lambda: query('ALERTS{alertname="FluidfreqControlLost", policy="policy0"}'))
    daemon.kill()
    eventually(lambda: query('ALERTS{alertname="FluidfreqDown"}'))


def test_every_query_of_the_dashboard_gives_data(watched):
    _, address, query = watched
    dashboard = json.loads((REPOSITORY / "config/grafana/dashboard.json").read_text())
    expressions = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    assert expressions
    # The host's own load is the daemon's, and a late share needs some.
    with running("sh", "-c", "while sleep 0.01; do :; done"):
        for expression in expressions:
            print(expression)
            filled = expression.replace("$instance", address).replace("$__rate_interval", "20s")
            eventually(lambda filled=filled: query(filled))
