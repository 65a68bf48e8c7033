"""A server behind a real PgBouncer, in transaction mode."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from aropf.network.faults import InputError
from aropf.server.settings import Settings
from aropf.server.store.queries import Store
from tests.server.calls import load
from tests.servers import Server, case_file

pytestmark = pytest.mark.system


def test_every_answer_is_stored_and_no_setting_stays_in_the_pool(postgres, tmp_path):
    with postgres.pooled(postgres.new_store()) as store, Server(tmp_path, **store) as server:
        client = server.client(retry_seconds=0)
        client.register_network("grid", case_file("case14"))

        def send(feed):
            return [client.solve("grid", load(14, 10 + n % 9), feed=feed) for n in range(50)]

        with ThreadPoolExecutor() as pool:
            answers = [answer for each in pool.map(send, "abcd") for answer in each]
        assert [answer.warnings for answer in answers] == [[]] * 200
        assert [len(list(client.list_solutions("grid", feed=feed))) for feed in "abcd"] == [50] * 4
        assert server.metric("aropf_store_errors_total") == 0
        with psycopg.connect(store["store"], password=postgres.password) as other:
            assert other.execute("SHOW lock_timeout").fetchone() == ("0",)


@pytest.mark.parametrize("hosts", [1, 2])
@pytest.mark.parametrize(
    ("query", "prepares"),
    [
        ("", False),
        ("?prepare_threshold=None", False),
        ("?prepare_threshold=0&connect_timeout=4", True),
        ("?connect_timeout=4&prepare_threshold=0", True),
    ],
)
def test_statements_are_prepared_only_if_the_url_asks(postgres, hosts, query, prepares):
    store, host = postgres.new_store(), f"127.0.0.1:{postgres.port}"
    store["store"] = store["store"].replace(host, ",".join([host] * hosts)) + query
    with closing(Store(Settings(**store), on_error=print)) as opened:
        for _ in range(10):
            opened.feeds()
        with opened._database.reading() as connection:
            count = connection.exec_driver_sql("SELECT count(*) FROM pg_prepared_statements")
            assert bool(count.scalar()) == prepares


@pytest.mark.parametrize("query", ["prepare_threshold=often", "autocommit=true", "ssl_mode=on"])
def test_a_parameter_that_cannot_be_used_is_named(query):
    with pytest.raises(InputError, match=f"--store: its parameter '{query.partition('=')[0]}'"):
        Store(Settings(store=f"postgresql://aropf@127.0.0.1:1/aropf?{query}"), on_error=print)
