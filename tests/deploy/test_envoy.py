"""Two replicas on a real PostgreSQL, behind a real Envoy with the shipped configuration."""

import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from math import nan

import pytest

import aropf
from aropf.cli.day import seeded_day
from aropf.server.rpc.messages import snapshot_message
from aropf_client import Client, v1
from tests.deploy.programs import envoy
from tests.postgres import Postgres, free_port
from tests.server.calls import OPTIMAL, refused
from tests.servers import Server, case_file, eventually

pytestmark = pytest.mark.system
STEPS = 120


class Deployment:
    def __init__(self, directory, running):
        self.postgres = running.enter_context(Postgres())
        store = self.postgres.new_store()
        self.replicas = [
            Server(directory / name, listen=f"127.0.0.1:{free_port()}", **store).launch()
            for name in ("first", "second")
        ]
        addresses = [running.enter_context(replica).address for replica in self.replicas]
        self.client = running.enter_context(
            Client(running.enter_context(envoy(directory, addresses)))
        )

    def home_and_other(self, network_id):
        self.client.register_network(network_id, case_file("case118"))
        self.client.solve(network_id, feed="probe")
        return sorted(self.replicas, key=lambda r: network_id not in networks_solved_by(r))


def networks_solved_by(replica):
    return set(re.findall(r'solve_iterations_count\{.*network="(.*?)"', replica.get("/metrics")))


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    with ExitStack() as running:
        yield Deployment(tmp_path_factory.mktemp("envoy"), running)


@pytest.fixture(scope="module")
def day():
    return [snapshot_message(s) for s in seeded_day(aropf.read("case118"), STEPS, seed=0)]


def test_a_network_stays_on_one_replica_and_both_have_some(deployment):
    client, network_ids = deployment.client, {f"réseau {number}" for number in range(20)}
    for network_id in network_ids:
        client.register_network(network_id, case_file("case14"))
        client.solve(network_id)
        client.solve(network_id, feed="study")
        list(client.solve_stream(network_id, [v1.Snapshot()]))
    first, second = map(network_ids.intersection, map(networks_solved_by, deployment.replicas))
    assert first and second and first == network_ids - second


def test_a_long_refusal_passes_through(deployment):
    deployment.client.register_network("faulty", case_file("case300"))
    loads = v1.Loads(bus_ids=range(100_001, 102_001), p_mw=[nan] * 2000)
    with refused("INVALID_ARGUMENT") as caught:
        deployment.client.solve("faulty", v1.Snapshot(loads=loads))
    assert len(caught.value.faults) > 100


@pytest.mark.parametrize(
    ("how", "streams"), [(signal.SIGKILL, True), (signal.SIGKILL, False), (signal.SIGTERM, True)]
)
def test_no_snapshot_is_lost_when_a_replica_dies_in_mid_replay(deployment, day, how, streams):
    client, network_id = deployment.client, f"{how.name} {streams}"
    (home, other), answers = deployment.home_and_other(network_id), []
    results = (
        client.solve_stream(network_id, day)
        if streams
        else (client.solve(network_id, snapshot) for snapshot in day)
    )
    with ThreadPoolExecutor(1) as pool:
        replay = pool.submit(answers.extend, results)
        eventually(lambda: len(answers) >= 10 or replay.done())
        home.stop(how)
    home.start()
    replay.result()

    times = [snapshot.time.seconds for snapshot in day]
    assert [answer.snapshot_time.seconds for answer in answers] == times
    assert all(answer.termination.reason == OPTIMAL for answer in answers)
    assert all(answer.warm_started for answer in answers[1:])
    assert network_id in networks_solved_by(other)
    stored = {summary.snapshot_time.seconds for summary in client.list_solutions(network_id)}
    assert stored == set(times)
    # The network goes back to its replica, still warm.
    while network_id not in networks_solved_by(home):
        assert client.solve(network_id).warm_started


def test_a_replay_goes_on_through_a_restart_of_postgres(deployment, day):
    client, postgres = deployment.client, deployment.postgres
    client.register_network("restart", case_file("case118"))
    results = client.solve_stream("restart", day)
    answers = [next(results) for _ in range(5)]
    postgres.stop()
    unstored = [next(results) for _ in range(5)]
    postgres.start()
    answers += [next(results) for _ in range(5)]
    results.close()

    assert all(a.termination.reason == OPTIMAL and a.warm_started for a in answers[1:] + unstored)
    assert all("not stored" in answer.warnings[0] for answer in unstored)
    stored = [summary.finish_time for summary in client.list_solutions("restart")]
    # Maintenance stores the newest of the others, unless the next answer comes first.
    late = unstored[-1].finish_time
    assert [time for time in stored[::-1] if time != late] == [a.finish_time for a in answers]
