"""A real primary and its synchronous standby, which change places under a running server."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count, takewhile
from threading import Event

import pytest

from aropf.network.faults import InputError
from aropf.server.store.database import StoreError
from aropf.server.store.postgres import Postgres as PostgresDatabase
from aropf.server.store.schema import VERSION_TABLE
from tests.postgres import Postgres
from tests.server.calls import OPTIMAL, load
from tests.servers import Server, case_file, eventually

pytestmark = pytest.mark.system


def on_hosts(store, *clusters):
    hosts = ",".join(f"127.0.0.1:{cluster.port}" for cluster in clusters)
    return store | {"store": f"postgresql://aropf@{hosts}/{store['store'].rpartition('/')[2]}"}


def is_stored(answer):
    return not any("not stored" in warning for warning in answer.warnings)


def test_a_promotion_under_a_running_feed_loses_no_stored_answer(tmp_path):
    with Postgres() as primary, Postgres(primary) as standby:
        store = on_hosts(primary.new_store(), primary, standby)
        with Server(tmp_path, **store) as server, ThreadPoolExecutor(1) as pool:
            client, answers, enough = server.client(), [], Event()
            client.register_network("grid", case_file("case14"))
            steps = takewhile(lambda _: not enough.is_set(), count())
            day = (load(14, 15 + step % 5 / 10) for step in steps)
            feed = pool.submit(answers.extend, client.solve_stream("grid", day))

            def wait_for_stored_answers():
                seen = len(answers)
                eventually(lambda: feed.done() or sum(map(is_stored, answers[seen:])) > 5, 60)

            try:
                wait_for_stored_answers()
                primary.stop()
                eventually(lambda: feed.done() or not is_stored(answers[-1]))
                # The first host of the URL answers again, but only to reads.
                primary.come_back_as_standby()
                standby.promote()
                wait_for_stored_answers()
            finally:
                enough.set()
            feed.result()

            assert all(answer.termination.reason == OPTIMAL for answer in answers)
            assert all(answer.warm_started for answer in answers[1:])
            assert is_stored(answers[-1])
            server.kill()
            client = server.start().client()
            history = {each.finish_time.ToNanoseconds() for each in client.list_solutions("grid")}
            assert {a.finish_time.ToNanoseconds() for a in answers if is_stored(a)} <= history
            assert client.solve("grid").warm_started


def test_a_node_that_turns_read_only_is_left_though_its_connections_live():
    with Postgres() as old, Postgres(old) as new:
        url = on_hosts(old.new_store(), old, new)["store"]
        with closing(PostgresDatabase(url, old.password_file, on_error=print)) as database:

            def write(statement="SELECT 1"):
                with database.writing() as connection:
                    connection.exec_driver_sql(statement)
                    connection.exec_driver_sql(f"DELETE FROM {VERSION_TABLE} WHERE false")
                    query = "SELECT inet_server_port(), pg_backend_pid()"
                    return connection.exec_driver_sql(query).one()

            port, process = write()
            assert port == old.port
            # As behind a pooler, which tells of the change only by refusing a write.
            with pytest.raises(StoreError, match="read-only"):
                write("SET TRANSACTION READ ONLY")
            assert write()[1] != process

            old.set("default_transaction_read_only", "on")
            new.promote()
            assert write()[0] == new.port


@pytest.mark.parametrize("url", ["postgresql://u:secret@[::1,b/d", "postgresql://u:secret@a,b/d?x"])
def test_a_wrong_list_of_hosts_is_refused_without_quoting_it(url):
    with pytest.raises(InputError, match="HOST:PORT") as caught:
        PostgresDatabase(url, None, on_error=print)
    assert "secret" not in str(caught.value)
