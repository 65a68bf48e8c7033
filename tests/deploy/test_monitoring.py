"""The alerts and the dashboard, on a real Prometheus."""

import json
import re
import sys
import urllib.request
from math import isfinite
from pathlib import Path
from urllib.parse import urlencode

import pytest

from aropf_client import v1
from tests.deploy.chart import render
from tests.deploy.programs import CHART, ROOT, listening, load_yaml, run
from tests.postgres import free_port
from tests.server.calls import load, refused
from tests.servers import Server, eventually

pytestmark = pytest.mark.system

ALERTS, DASHBOARD = CHART / "files/alerts.yaml", CHART / "files/dashboard.json"
ALERT_CASES = Path(__file__).with_name("alerts_test.yaml")


def rules():
    return {rule["alert"]: rule for rule in load_yaml(ALERTS.read_text())[0]["groups"][0]["rules"]}


class Prometheus:
    def __init__(self, address):
        self._address = address

    def get(self, path, **query):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{self._address}/api/v1/{path}?{urlencode(query)}") as response:
            return json.load(response)["data"]

    def values(self, query):
        # What Grafana puts in for "All".
        query = re.sub(r"\$(network|feed)\b", ".*", query).replace("$job", "aropf")
        return [float(each["value"][1]) for each in self.get("query", query=query)["result"]]


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    """It has scraped a replay, a check, a refusal, a cap, and a shortage now and to come."""
    directory, port = tmp_path_factory.mktemp("prometheus"), free_port()
    with Server(directory) as server:
        shipped = (ROOT / "deploy/prometheus.yaml").read_text().replace("../", f"{ROOT}/")
        path = directory / "prometheus.yaml"
        path.write_text(
            shipped.replace("15s", "250ms").replace("127.0.0.1:9464", server.http_address)
        )
        flags = (f"--config.file={path}", f"--storage.tsdb.path={directory}/series")
        flags += (f"--web.listen-address=127.0.0.1:{port}",)
        with listening(port, directory / "prometheus.log", "prometheus", *flags) as address:
            run("aropf", "replay", "case14", "--steps=4", f"--server={server.address}")
            client, prometheus = server.client(), Prometheus(address)
            client.solve("case14", load(14, 5000), feed="study")
            client.solve("case14", feed="ahead", forecast=[load(14, 400)])
            check = v1.Options(security={"mode": v1.SECURITY_MODE_CHECK}, certify=True)
            client.solve("case14", options=check, feed="checked")
            with refused("INVALID_ARGUMENT"):
                client.solve("case14", load(99, 1), feed="checked")

            def has_seen_solves_go_on():
                short = v1.Reserve(name="spin", mw=5, shortage=[{"mw": 9, "price_per_mwh": 90}])
                client.solve("case14", v1.Snapshot(reserves=[short], time={}), feed="market")
                client.solve("case14", v1.Snapshot())
                return any(prometheus.values('rate(aropf_solves_total{feed="market"}[1m])'))

            eventually(lambda: "ready to receive" in (directory / "prometheus.log").read_text())
            eventually(has_seen_solves_go_on)
            yield prometheus


def test_each_alert_passes_its_cases_and_says_what_to_do():
    run("promtool", "check", "rules", ALERTS)
    run("promtool", "test", "rules", ALERT_CASES)
    [cases] = load_yaml(ALERT_CASES.read_text())
    checks = [check for case in cases["tests"] for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == rules().keys()
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert all(rule["annotations"]["action"] and name in manual for name, rule in rules().items())


def test_the_charts_alerts_have_its_job_feeds_and_thresholds(tmp_path):
    given = ("enabled=true", "feeds=live|", "staleSeconds=3000000", "slowSeconds=7")
    objects = render(*(f"monitoring.alerts.{each}" for each in given), name="ops")
    spec = objects["PrometheusRule/ops-aropf"]["spec"]
    (tmp_path / "rules.json").write_text(json.dumps(spec))
    run("promtool", "check", "rules", tmp_path / "rules.json")
    rendered = {rule["alert"]: rule["expr"].strip() for rule in spec["groups"][0]["rules"]}
    assert rendered.keys() == rules().keys()
    assert all('{job="ops-aropf", namespace="grid"' in query for query in rendered.values())
    assert 'feed=~"live|"' in rendered["AropfFeedStale"]
    assert rendered["AropfFeedStale"].endswith("> 3000000")
    assert rendered["AropfSolvesSlow"].endswith("> 7")


def test_every_alert_of_the_chart_can_be_routed_by_namespace_and_job(tmp_path):
    """Each alert's own cases again, in a namespace; and with no target at all."""
    rules_file, cases_file = tmp_path / "rules.json", tmp_path / "cases.yaml"
    spec = render("monitoring.alerts.enabled=true")["PrometheusRule/aropf"]["spec"]
    rules_file.write_text(json.dumps(spec))
    text = ALERT_CASES.read_text().replace('job="aropf"', 'job="aropf", namespace="grid"')
    [cases] = load_yaml(text)
    checks = [check for case in cases["tests"] for check in case["alert_rule_test"]]
    firing = [check for check in checks if "exp_alerts" in check]
    for alert in (alert for check in firing for alert in check["exp_alerts"]):
        alert["exp_labels"] |= {"job": "aropf", "namespace": "grid"}
    down = [check for check in firing if check["alertname"] == "AropfDown"]
    cases["tests"].append({"interval": "1m", "input_series": [], "alert_rule_test": down})
    cases_file.write_text(json.dumps(cases | {"rule_files": [str(rules_file)]}))
    run("promtool", "test", "rules", cases_file)


def test_the_dashboard_is_what_its_code_builds():
    assert run(sys.executable, ROOT / "deploy/dashboard.py") == DASHBOARD.read_text()


def test_prometheus_has_data_for_every_query_and_alert(prometheus):
    """One test, so that one process pays for the replay."""
    dashboard = json.loads(DASHBOARD.read_text())
    queries = [t["expr"] for panel in dashboard["panels"] for t in panel.get("targets", [])]
    assert len(queries) > 20
    for variable in dashboard["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        queries.append(f"count({series} and on ({label}) {{{label}=~'.+'}})")
    for rule in rules().values():
        queries += re.findall(r"\w+\{.*?\}", rule["expr"])
    assert [query for query in queries if not any(map(isfinite, prometheus.values(query)))] == []

    def firing():
        alerts = [a["labels"] for a in prometheus.get("alerts")["alerts"] if a["state"] == "firing"]
        return {(labels["alertname"], labels.get("feed")) for labels in alerts}

    caused = {("AropfSolveInfeasible", "study"), ("AropfSnapshotDoubtful", "study")}
    caused |= {("AropfPriceCapReached", "market"), ("AropfShortageComing", "ahead")}
    eventually(lambda: firing() >= caused | {("AropfSnapshotRefused", "checked")})
    assert {feed for _, feed in firing()} == {"study", "checked", "market", "ahead"}
