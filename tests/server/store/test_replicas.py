"""Servers that share a real PostgreSQL."""

import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from threading import Barrier

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from aropf.server.settings import Settings
from aropf.server.store.database import StoreError
from aropf.server.store.postgres import Postgres as PostgresDatabase
from aropf.server.store.queries import Store
from aropf_client import OpfError, v1
from tests.networks import pglib_path
from tests.server.calls import CASE14_OBJECTIVE, load, refused
from tests.server.durability import kill_under_load_and_find_every_acknowledged_write
from tests.server.horizons import assert_goes_on_as_if_unbroken, at, roll, with_battery
from tests.servers import Server, case_file, eventually

pytestmark = pytest.mark.system
SAMPLE = Path(__file__).parent / "store-version-1.sqlite"


@pytest.fixture(scope="module")
def replicas(postgres, tmp_path_factory):
    store = postgres.new_store()
    launched = [Server(tmp_path_factory.mktemp("replica"), **store).launch() for _ in range(2)]
    with launched[0] as first, launched[1] as second:
        yield first, second


@pytest.fixture
def clients(replicas, network_id):
    clients = [replica.client(retry_seconds=0) for replica in replicas]
    clients[0].register_network(network_id, case_file("case14"))
    return clients


def together(*work):
    barrier = Barrier(len(work))

    def run(function):
        barrier.wait()
        return function()

    with ThreadPoolExecutor(len(work)) as pool:
        return [pool.submit(run, function) for function in work]


def test_kill_9_loses_nothing_acknowledged(postgres, tmp_path):
    with Server(tmp_path, **postgres.new_store()) as server:
        kill_under_load_and_find_every_acknowledged_write(server)
        assert postgres.password not in server.log_path.read_text()


def test_several_may_start_at_once_on_an_empty_database(postgres):
    settings = Settings(**postgres.new_store())
    for opened in together(*[lambda: Store(settings, on_error=print)] * 6):
        assert opened.result().network_revisions() == {}
        opened.result().close()


def test_a_database_that_does_not_answer_is_not_waited_for_twice():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://aropf@127.0.0.1:{silent.getsockname()[1]}/aropf"
        database = PostgresDatabase(url, None, on_error=print)
        for problem in ("timeout", "does not answer"):
            with pytest.raises(StoreError, match=problem), database.reading():
                pass


def test_any_replica_takes_up_a_feed_from_its_latest_point(clients, network_id):
    first, second = clients
    first.solve(network_id)
    second.solve(network_id, load(14, 60))
    again = second.solve(network_id, load(14, 60))
    moved = first.solve(network_id, load(14, 60))
    assert moved.warm_started
    assert moved.iterations <= again.iterations
    assert second.get_solution(network_id) == moved
    assert list(second.list_solutions(network_id))[2].warm_started


def test_a_rolling_horizon_goes_on_warm_on_another_replica(clients, network_id):
    first, second = clients
    first.register_network(network_id, with_battery(), replace=True)
    *_, moved = (roll(each, network_id, step) for step, each in enumerate((first, second, first)))
    assert second.get_solution(network_id) == moved
    assert_goes_on_as_if_unbroken(second, network_id, 2, moved)


def test_a_coming_shortage_comes_and_goes_on_every_replica(replicas, clients, network_id):
    def seconds():
        return [
            each.metric("aropf_coming_shortage_seconds", network=network_id) for each in replicas
        ]

    clients[0].solve(network_id, at(0), forecast=[at(5), at(10, 400)])
    eventually(lambda: seconds() == [600, 600])
    clients[1].solve(network_id, at(5), forecast=[at(10), at(15)])
    eventually(lambda: seconds() == [None, None])


def test_a_replica_notices_replacement_and_deletion(replicas, clients, network_id):
    first, second = clients
    second.solve(network_id)
    first.delete_feed(network_id, "")
    assert not second.solve(network_id).warm_started
    first.register_network(network_id, case_file("case30"), replace=True)
    assert len(second.solve(network_id, load(30, 9)).buses.ids) == 30
    first.delete_network(network_id)
    with refused("NOT_FOUND"):
        second.solve(network_id)
    eventually(lambda: replicas[1].metric("aropf_solves_total", network=network_id) is None)


def test_a_feed_moves_with_its_recent_values_and_its_warnings(clients, network_id):
    first, second = clients
    first.solve(network_id, v1.Snapshot(time={"seconds": 2000}))
    network = first.get_network(network_id, include_network=True).network
    for _, column in network.generators.ListFields():
        del column[2]
    network.branches.rating_mva[1] = 150
    second.register_network(network_id, network, replace=True)
    trip = v1.Snapshot(time={"seconds": 1000}, generators={"ids": [3], "in_service": [False]})
    warned = second.solve(network_id, trip)
    assert warned.warm_started
    assert {notice.kind for notice in warned.notices} == {"earlier_time", "changed_row"}
    assert first.solve(network_id, trip).warnings == []
    assert second.get_latest(network_id).snapshot == trip


def test_a_feed_moves_with_its_watched_set(clients, network_id):
    clients[0].register_network(network_id, case_file("case30"), replace=True)
    listed = [{"name": "line 1", "branch_ids": [1]}]
    secure = v1.Options(security={"mode": "SECURITY_MODE_SECURE", "contingencies": listed})
    secure.security.rating_scale = 0.98
    cold, moved = (client.solve(network_id, options=secure).security for client in clients)
    assert cold.verdict == moved.verdict == v1.SECURITY_VERDICT_SECURE
    assert moved.rounds < cold.rounds


def test_a_replica_lists_and_cancels_anothers_work_and_learns_its_marks(replicas, network_id):
    first, second = (replica.client() for replica in replicas)
    first.register_network(network_id, case_file(pglib_path("case2869_pegase")))
    second.update_feed(network_id, "live", real_time=True)
    with ThreadPoolExecutor() as pool:
        options = v1.Options(extra_starts=1000)
        study = pool.submit(first.solve, network_id, options=options, timeout=60)
        [listed] = eventually(
            lambda: [s for s in second.list_running_solves() if "starts" in s.detail]
        )
        second.cancel_solve(listed.solve_id)
        assert study.exception().code.name == "ABORTED"
    eventually(lambda: not second.list_running_solves())
    assert replicas[0].metric("aropf_feed_real_time", network=network_id, feed="live") == 1


def test_a_database_of_version_1_is_taken_up_warm(postgres, tmp_path):
    settings = postgres.new_store()
    url = sa.make_url(settings["store"]).set("postgresql+psycopg", password=postgres.password)
    sample, engine = (
        sa.create_engine(f"sqlite:///{shutil.copy(SAMPLE, tmp_path)}"),
        sa.create_engine(url),
    )
    with sample.connect() as old, engine.begin() as new:
        migrations = Config(attributes={"connection": new})
        migrations.set_main_option("script_location", "aropf.server.store:migrations")
        command.upgrade(migrations, "1")
        for name in ("aropf_networks", "aropf_feeds"):
            table = sa.Table(name, sa.MetaData(), autoload_with=new)
            new.execute(table.insert(), old.execute(table.select()).mappings().all())
    engine.dispose()
    with Server(tmp_path, **settings) as server:
        client = server.client()
        fingerprint = client.get_network("grid").fingerprint
        assert client.get_solution("grid", feed="live").network_fingerprint == fingerprint
        solution = client.solve("grid", feed="live")
        assert (solution.warm_started, solution.warnings) == (True, [])


def test_a_race_on_one_feed_leaves_a_consistent_state(clients, network_id):
    for round in range(1, 21):
        answers = together(*(lambda c=client: c.solve(network_id) for client in clients))
        assert [answer.result().warnings for answer in answers] == [[], []]
        history = list(clients[0].list_solutions(network_id))
        assert len(history) == 2 * round
        assert clients[1].get_solution(network_id).finish_time == history[0].finish_time


def test_a_race_to_register_has_one_winner(clients):
    first, second = together(
        lambda: clients[0].register_network("race", case_file("case14")),
        lambda: clients[1].register_network("race", case_file("case30")),
    )
    winner, loser = (second, first) if first.exception() else (first, second)
    assert isinstance(loser.exception(), OpfError)
    assert loser.exception().code.name == "ALREADY_EXISTS"
    for client in clients:
        assert len(client.solve("race").buses.ids) == winner.result().summary.bus_count


def test_replacing_under_load_never_mixes_networks(clients, network_id):
    def replace():
        for case in ["case30", "case14"] * 5 + ["case30"]:
            clients[0].register_network(network_id, case_file(case), replace=True)

    def solve():
        return [clients[1].solve(network_id) for _ in range(60)]

    replaced, solved = together(replace, solve)
    replaced.result()
    objectives = {14: CASE14_OBJECTIVE, 30: pytest.approx(576.89, rel=1e-5)}
    for solution in solved.result():
        assert solution.objective_per_hour == objectives[len(solution.buses.ids)]
        assert all("replaced" in warning for warning in solution.warnings)
    assert clients[1].solve(network_id).objective_per_hour == objectives[30]


def test_solving_goes_on_while_postgres_is_away(postgres, replicas, clients, network_id):
    first, second = clients
    first.solve(network_id)
    postgres.stop()
    try:
        solution = first.solve(network_id, load(14, 16))
        assert solution.warm_started
        assert "not stored" in solution.warnings[0]
        assert first.get_solution(network_id) == solution
        assert replicas[0].metric("aropf_store_errors_total") > 0
        with refused("UNAVAILABLE", match="store"):
            second.solve(network_id)
    finally:
        postgres.start()
    eventually(lambda: second.get_solution(network_id).finish_time == solution.finish_time)
    solution = first.solve(network_id)
    assert (solution.warm_started, solution.warnings) == (True, [])
    assert second.get_solution(network_id) == solution


def test_solving_goes_on_while_postgres_is_frozen(postgres, clients, network_id):
    client = clients[0]
    client.solve(network_id)
    with postgres.frozen():
        for _ in range(3):
            solution = client.solve(network_id, load(14, 16), timeout=30)
            assert solution.warm_started
            assert "not stored" in solution.warnings[0]
        with refused("UNAVAILABLE", match="does not answer"):
            client.get_network(network_id)
    for each in clients:
        eventually(lambda each=each: _is_stored(each, network_id))


def _is_stored(client, network_id):
    with suppress(OpfError):
        return not client.solve(network_id).warnings


def test_a_transaction_fails_when_postgres_freezes_in_it(postgres):
    settings = postgres.new_store()
    database = PostgresDatabase(settings["store"], postgres.password_file, on_error=print)
    with closing(database), ExitStack() as later:
        with database.reading():
            pass  # The first transaction migrates, and is given longer.
        with pytest.raises(StoreError, match="no answer"), database.writing() as connection:
            later.enter_context(postgres.frozen())
            connection.exec_driver_sql("SELECT 1")
        later.close()
        database.retry()
        with database.reading() as connection:
            assert connection.exec_driver_sql("SELECT 1").scalar() == 1
