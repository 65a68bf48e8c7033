"""Files that released versions registered are sent again."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import aropf
from aropf.server.rpc.messages import network_message
from aropf_client import v1
from tests.server.calls import refused
from tests.servers import Server, case_file, open_store

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "data"
# The released server wrote it. Each file's name is its id, and the first was solved once.
SAMPLE = HERE / "files-version-1.sqlite"
RATED = HERE / "emergency_ratings.m"
READ_RIGHT = [DATA / "grids/plant.raw", DATA / "grids/plant_cgmes.zip"]
MISREAD = DATA / "expected/psse_statcom.raw"
# The same of release 25cf116, with each solved once for losses. "sent" is the line with a reactor
# as a client read it.
SECOND_SAMPLE = HERE / "files-version-2.sqlite"
OPERATORS, LOSSES = DATA / "operators", v1.Options(objective=v1.OBJECTIVE_LOSSES)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("upgrade")
    first, second = (
        shutil.copy(SAMPLE, directory / "store.sqlite"),
        shutil.copy(SECOND_SAMPLE, directory),
    )
    for sample in (first, second):
        with open_store(sample) as store:
            store.migrate()
    # One server takes both samples.
    with closing(sqlite3.connect(first)) as store:
        store.execute("ATTACH ? AS second", [str(second)])
        for table in ("aropf_networks", "aropf_lineages", "aropf_feeds"):
            store.execute(f"INSERT INTO {table} SELECT * FROM second.{table}")
        store.commit()
    with Server(directory, retention_days=0) as server:
        yield server


def emergency_ratings(client):
    network = client.get_network(RATED.name, include_network=True).network
    return set(network.branches.emergency_rating_mva) - {0}


def test_a_file_gains_its_new_columns_and_nothing_else_changes(client):
    id = RATED.name
    before, answer = client.get_network(id), client.get_solution(id)
    assert emergency_ratings(client) == set()
    with refused("ALREADY_EXISTS"):
        listed = [v1.Contingency(name="a", branch_ids=[1])]
        client.register_network(id, case_file(RATED), contingencies=listed)

    again = client.register_network(id, case_file(RATED))
    assert (again.summary, again.strategies) == (before.summary, before.strategies)
    assert again.fingerprint == aropf.read(RATED).fingerprint()
    assert emergency_ratings(client) == set(aropf.read(RATED).branches.emergency_rating_mva) - {0}
    assert emergency_ratings(client)
    assert client.get_solution(id) == answer
    solution = client.solve(id, network_fingerprint=again.fingerprint)
    assert (solution.warm_started, solution.warnings) == (True, [])
    assert solution.objective_per_hour == pytest.approx(answer.objective_per_hour, rel=1e-5)
    assert client.solve(id, network_fingerprint=before.fingerprint).warm_started

    other = case_file(RATED)
    other.content = other.content.replace(b"200\t220", b"190\t210")
    with refused("ALREADY_EXISTS"):
        client.register_network(id, other)
    client.register_network(id, other, replace=True)
    with refused("FAILED_PRECONDITION"):
        client.solve(id, network_fingerprint=before.fingerprint)


@pytest.mark.parametrize("path", READ_RIGHT, ids=lambda path: path.name)
def test_a_file_that_was_read_right_needs_no_replace(client, path):
    before = client.get_network(path.name)
    again = client.register_network(
        path.name, case_file(path, flow_limit=v1.FLOW_LIMIT_APPARENT_POWER)
    )
    assert (again.summary, again.strategies) == (before.summary, before.strategies)


def stored(client, id):
    return client.get_network(id, include_network=True).network


def advice(answer):
    return [each for each in answer.warnings if "as an earlier version read" in each]


def assert_holds_and_is_warm(client, id, path, before):
    today = network_message(aropf.read(path))
    for table in ("buses", "generators", "branches", "bus_devices"):
        assert getattr(stored(client, id), table) == getattr(today, table)
    solution = client.solve(id, options=LOSSES, network_fingerprint=before.fingerprint)
    expected = aropf.solve(aropf.read(path), options=aropf.Options(objective="losses"))
    assert (solution.warm_started, advice(solution)) == (True, [])
    assert solution.losses_mw == pytest.approx(expected.losses_mw, rel=1e-4)


@pytest.mark.parametrize(
    "path",
    [
        MISREAD,
        *(OPERATORS / name for name in ("line_reactor.raw", "impedance_load.json")),
        OPERATORS / "xward_shares.json",
    ],
    ids=lambda path: path.name,
)
def test_a_file_that_reads_otherwise_today_is_kept_and_warned_of_until_replaced(client, path):
    id = path.name
    before, network = client.get_network(id), stored(client, id)
    assert advice(client.solve(id, options=LOSSES, feed="before")) == []
    for _ in range(2):
        again = client.register_network(id, case_file(path))
        [warning] = advice(again)
    assert "with replace would correct" in warning
    assert (again.fingerprint, stored(client, id)) == (before.fingerprint, network)
    answers = (
        client.solve(id, options=LOSSES, feed="after"),
        client.power_flow(id),
        client.get_network(id),
    )
    assert [advice(each) for each in answers] == [[warning]] * 3

    replaced = client.register_network(id, case_file(path), replace=True)
    assert replaced.fingerprint == aropf.read(path).fingerprint() != before.fingerprint
    assert ("must leave them out" in str(replaced.warnings)) == (id == "line_reactor.raw")
    assert advice(replaced) == advice(client.solve(id, options=LOSSES, feed="after")) == []
    assert client.register_network(id, case_file(path)) == replaced
    if id in ("line_reactor.raw", "impedance_load.json"):
        assert_holds_and_is_warm(client, id, path, before)


def test_values_outside_the_fingerprint_are_taken_and_feeds_stay_warm(client):
    path = OPERATORS / "remote_plant.raw"
    before = client.get_network(path.name)
    again = client.register_network(path.name, case_file(path))
    assert (again.summary, again.fingerprint) == (before.summary, before.fingerprint)
    assert_holds_and_is_warm(client, path.name, path, before)


def test_a_client_of_either_version_may_send_what_it_reads(client):
    path, before = OPERATORS / "line_reactor.raw", client.get_network("sent", include_network=True)
    today, other = (network_message(aropf.read(path)) for _ in range(2))
    other.branches.from_shunt_q_mvar[1] += 1
    with refused("ALREADY_EXISTS"):
        client.register_network("sent", other)
    assert not advice(client.register_network("sent", before.network))
    assert advice(client.register_network("sent", today))
    assert stored(client, "sent") == before.network
    client.register_network("sent", today, replace=True)
    client.register_network("sent", before.network)
    assert_holds_and_is_warm(client, "sent", path, before)


def test_a_file_that_is_refused_today_is_kept_and_the_answers_say_why(client):
    path = HERE / "negative_size.zip"
    before = stored(client, path.name)
    [warning] = advice(client.register_network(path.name, case_file(path)))
    assert "s_nom" in warning and "replace" in warning
    assert advice(client.solve(path.name)) == [warning]
    assert stored(client, path.name) == before


def test_a_request_that_was_not_the_first_is_known_again_after_the_readers_change(server, client):
    file = case_file("case14")
    client.register_network("two senders", network_message(aropf.read("case14")))
    client.register_network("two senders", file)
    client.register_network("two senders", network_message(aropf.read("case14")))
    # As if earlier readers had taken both for other values.
    with closing(sqlite3.connect(server.directory / "store.sqlite")) as store, store:
        store.execute(
            "UPDATE aropf_networks SET content_key = 'x' || content_key WHERE id = ?",
            ["two senders"],
        )
    assert advice(client.register_network("two senders", file))
