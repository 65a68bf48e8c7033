"""Every alert, with `promtool` on the series that a real server exported."""

import json
import resource
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from aropf_client import v1
from tests.deploy.programs import CHART, load_yaml, run
from tests.networks import pglib_path
from tests.server.calls import load, refused
from tests.servers import FaultyServer, case_file, eventually

pytestmark = pytest.mark.system

RULES = (CHART / "files/alerts.yaml").read_text()
SECURE = v1.Options(security={"mode": v1.SECURITY_MODE_SECURE, "rating_scale": 0.3})
SECURE.security.contingencies.add(name="line 1", branch_ids=[1])
SLOW_SECONDS, MINUTES = 1.5, 75
BREAKDOWN = "aropf.solver.coordinators.interior_point.coordinator:InteriorPoint._progress"


class Timeline:
    """Scrapes, each of which stands until the next. The real seconds between them count as none."""

    def __init__(self):
        self._series, self._started = {}, time.time()

    def scrape(self, server, instance, minute):
        self.stop(instance, minute)
        for sample in [*server.samples(), ("up", {}, 1)]:
            name, labels, value = sample[:3]
            labels = {"job": "aropf", "instance": instance} | labels
            listed = ",".join(f"{key}={json.dumps(text)}" for key, text in labels.items() if text)
            values = self._series.setdefault((instance, f"{name}{{{listed}}}"), ["_"] * MINUTES)
            value -= self._started if name.endswith("timestamp_seconds") else 0
            values[minute:] = [repr(float(value))] * (MINUTES - minute)

    def stop(self, instance, minute):
        for (of, _), values in self._series.items():
            if of == instance and values[minute] != "_":
                values[minute:] = ["stale", *"_" * (MINUTES - minute - 1)]

    def expect(self, directory, firing):
        """`firing` has, for some minutes, every alert but those that are named to be left out."""
        series = [{"series": s, "values": " ".join(v)} for (_, s), v in self._series.items()]
        checks = [
            {
                "expr": f'max by (alertname, feed) (ALERTS{{alertstate="firing", {matcher}}})',
                "eval_time": f"{minute}m",
                "exp_samples": [
                    {
                        "labels": f'{{alertname="Aropf{name}"{feed and f", feed={feed!r}"}}}',
                        "value": 1,
                    }
                    for name, feed in alerts
                ],
            }
            for minute, matcher, alerts in firing
        ]
        (directory / "rules.yaml").write_text(RULES.replace("30 # slow", f"{SLOW_SECONDS} # slow"))
        test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
        (directory / "test.json").write_text(
            json.dumps({"rule_files": ["rules.yaml"], "tests": [test]})
        )
        run("promtool", "test", "rules", directory / "test.json")


def cause_trouble_on_feeds(server):
    client, short = server.client(), {"name": "spin", "mw": 5}
    assert client.solve("grid", load(14, 5000), feed="never optimal").violations
    insecure = client.solve("rated", options=SECURE, feed="insecure")
    assert insecure.termination.reason == v1.TERMINATION_REASON_INFEASIBLE
    short["shortage"] = [{"mw": 9, "price_per_mwh": 90}]
    client.solve("grid", v1.Snapshot(reserves=[short]), feed="capped")
    client.solve("grid", feed="shortage ahead", forecast=[v1.Snapshot(), load(14, 400)])
    client.solve("grid", feed="reserve ahead", forecast=[v1.Snapshot(reserves=[short])])
    client.solve("grid", options=v1.Options(max_iterations=1), feed="failed")
    client.solve("grid", v1.Snapshot(branches={"ids": [14], "in_service": [False]}), feed="split")
    with refused("INVALID_ARGUMENT"):
        client.solve("grid", load(99, 1), feed="refused")
    with server.fault():
        assert client.solve("grid", feed="fallback").fell_back
    endless = v1.Options(extra_starts=1000, time_limit_seconds=2 * SLOW_SECONDS)
    with ThreadPoolExecutor() as pool:
        pool.submit(client.solve, "big", options=endless, feed="slow")
        eventually(client.list_running_solves)
        late = pool.submit(client.solve, "big", feed="slow", timeout=1)
        eventually(lambda: server.metric("aropf_queue_depth"))
        with refused("RESOURCE_EXHAUSTED"):
            client.solve("big", options=endless, feed="slow")
        assert late.exception().code.name == "DEADLINE_EXCEEDED"


def test_each_alert_fires_for_its_cause_alone_and_outlasts_a_failover(tmp_path):
    timeline = Timeline()
    with FaultyServer(
        tmp_path, BREAKDOWN, "aropf.solver.coordinators.protocol:Breakdown", queue_size=1
    ) as server:
        client = server.client()
        for id, case in [
            ("grid", "case14"),
            ("rated", "case30"),
            ("big", pglib_path("case1354_pegase")),
        ]:
            client.register_network(id, case_file(case))
        client.solve("grid", feed="live")
        client.solve("big", feed="slow")
        timeline.scrape(server, "a", 0)
        cause_trouble_on_feeds(server)
        timeline.scrape(server, "a", 5)

        # No file of the server's can take another byte.
        usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        assert client.solve("grid", load(14, 15), feed="live").warnings
        for errors, minute in enumerate(range(24, 44, 4)):
            eventually(lambda n=errors: server.metric("aropf_upkeep_errors_total") > n)
            timeline.scrape(server, "a", minute)
        server.kill()
        timeline.stop("a", 44)
        timeline.scrape(server.start(), "b", 50)

    in_trouble = [
        *[(name, "never optimal") for name in ("SolveInfeasible", "SnapshotDoubtful")],
        *[(name, "slow") for name in ("DeadlineMissed", "SnapshotRefused")],
        *[("NotSecure", "insecure"), ("PriceCapReached", "capped"), ("SolveFailed", "failed")],
        *[("GridSplit", "split"), ("SnapshotRefused", "refused"), ("Fallback", "fallback")],
        *[("QueueFull", ""), coming := ("ShortageComing", "shortage ahead")],
    ]
    stored = "live", "never optimal", "insecure", "capped", "failed", "split", "fallback", "slow"
    stored += "shortage ahead", "reserve ahead"
    stale, insecure = [("FeedStale", feed) for feed in stored], ("NotSecure", "insecure")
    no_store = [("AnswerNotStored", "live"), ("StoreFailing", ""), ("UpkeepFailing", "")]
    every, unstale = 'alertname=~".+"', 'alertname!="AropfFeedStale"'
    firing = [
        (4, every, []),
        (6, every, in_trouble),
        (
            18,
            'alertname=~"Aropf(SolvesSlow|FeedStale)"',
            [("SolvesSlow", "slow"), *stale, ("FeedStale", "refused")],
        ),
        (43, unstale, [insecure, coming, *no_store]),
        (49, every, [("Down", "")]),
        (70, every, [*stale, insecure, coming]),
    ]
    timeline.expect(tmp_path, firing)
    names = {rule["alert"] for rule in load_yaml(RULES)[0]["groups"][0]["rules"]}
    assert {f"Aropf{name}" for *_, alerts in firing for name, _ in alerts} == names
