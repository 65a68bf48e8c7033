import resource
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from aropf.network.faults import InputError
from aropf.server.observe.metrics import Metrics
from aropf.server.rpc.servicer import Service
from aropf.server.settings import Settings
from aropf.server.store import schema
from aropf.server.store.database import StoreError
from aropf.server.store.sqlite import Sqlite
from aropf_client import v1
from tests.server.calls import CASE14_OBJECTIVE, load, refused
from tests.server.durability import kill_under_load_and_find_every_acknowledged_write
from tests.servers import Server, case_file, eventually, open_store

# IEEE 14 as "grid", solved twice in the feed "live". Never rewrite it: add one for each version.
SAMPLE = Path(__file__).parent / "store-version-1.sqlite"


@pytest.fixture
def sample(tmp_path):
    return shutil.copy(SAMPLE, tmp_path / "store.sqlite")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("sample")
    shutil.copy(SAMPLE, directory / "store.sqlite")
    with Server(directory, retention_days=0) as server:
        yield server


def test_a_store_of_version_2_keeps_its_request_and_its_watched_set(tmp_path):
    # IEEE 30 with one contingency, secured twice. From cold that took three rounds.
    shutil.copy(SAMPLE.with_name("store-version-2.sqlite"), tmp_path / "store.sqlite")
    with Server(tmp_path, retention_days=0) as server:
        latest = server.client().get_latest("grid", feed="live")
        again = server.client().solve("grid", latest.snapshot, feed="live", options=latest.options)
    assert (again.warm_started, again.security.rounds) == (True, 1)
    assert again.security.verdict == v1.SECURITY_VERDICT_SECURE
    assert again.objective_per_hour == pytest.approx(latest.solution.objective_per_hour, rel=1e-5)


def test_a_store_of_version_1_is_taken_up_warm(client):
    assert client.get_network("grid").feeds == ["live"]
    assert client.get_solution("grid", feed="live").objective_per_hour == CASE14_OBJECTIVE
    assert len(list(client.list_solutions("grid", feed="live"))) == 2
    solution = client.solve("grid", feed="live")
    assert (solution.warm_started, solution.warnings) == (True, [])
    assert solution.objective_per_hour == CASE14_OBJECTIVE


def test_the_migration_gives_a_feed_of_version_1_what_later_ones_have(sample):
    with closing(sqlite3.connect(sample)) as database:
        before = database.execute("SELECT warm_start, solution FROM aropf_feeds").fetchone()
    with open_store(sample) as store:
        queries = Service(Settings(), store, Metrics(), hosts=None).queries
        latest, [feed] = queries.answers.get("grid", "live", True), queries.feeds("grid").feeds
        revision, fingerprint = store.network("grid").revision, store.describe("grid").fingerprint
        assert store.feed_state(("grid", "live"), revision, "warm_start")[0] == before[0]
        store.delete_network("grid")
        assert not store.feeds()
    solution = v1.Solution.FromString(before[1])
    solution.network_fingerprint = fingerprint
    assert v1.Solution.FromString(latest.solution) == solution
    assert (latest.request, latest.replaced) == (None, False)
    assert (feed.warm, feed.real_time) == (True, False)
    assert feed.latest.finish_time == solution.finish_time


@pytest.mark.system
def test_idle_feeds_expire_but_for_the_default_and_the_marked(tmp_path):
    with Server(tmp_path, feed_expiry_hours=1e-5) as server:
        client = server.client()
        client.register_network("grid", case_file("case14"))
        client.update_feed("grid", "marked", real_time=True)
        for feed in ("", "marked", "study"):
            client.solve("grid", feed=feed)
        eventually(lambda: server.metric("aropf_expired_feeds_total") == 1)
        assert client.get_network("grid").feeds == ["", "marked"]
        assert server.metric("aropf_solves_total", feed="study") is None
        assert not client.solve("grid", feed="study").warm_started
        assert len(list(client.list_solutions("grid", feed="study"))) == 2


def test_kill_9_loses_nothing_acknowledged(tmp_path):
    with Server(tmp_path) as server:
        kill_under_load_and_find_every_acknowledged_write(server)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_on_a_full_disk_the_newest_answer_is_shown_and_stored_later(server, case14):
    client = server.client(retry_seconds=0)
    client.solve(case14)
    # No file of the server's can take another byte, its log included.
    usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
    try:
        assert client.solve(case14, load(14, 16)).warm_started
        newest = client.solve(case14, load(14, 900))
        assert "not stored" in newest.warnings[-1]
        latest = client.get_latest(case14)
        assert (latest.solution, latest.snapshot) == (newest, load(14, 900))
        [feed] = client.list_feeds(case14).feeds
        assert (feed.not_stored, feed.latest.termination) == (True, newest.termination)
        for path in ("/", "/?" + urlencode({"network": case14})):
            page = str(server.get(path))
            assert ">not stored<" in page and ">infeasible<" in page
        assert server.metric("aropf_answer_not_stored", network=case14) == 1
        assert server.metric("aropf_store_errors_total", operation="write") >= 1
        with refused("UNAVAILABLE", match="store"):
            client.register_network("no room", case_file("case30"))
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
    eventually(lambda: server.metric("aropf_answer_not_stored", network=case14) == 0)
    del newest.warnings[-1]
    assert client.get_solution(case14) == newest
    assert next(client.list_solutions(case14)).finish_time == newest.finish_time
    solution = client.solve(case14)
    assert (solution.warnings, client.get_solution(case14)) == ([], solution)


def test_a_deleted_file_is_written_back(server, client, case14):
    client.solve(case14)
    for file in server.directory.glob("store.sqlite*"):
        file.unlink()
    assert client.solve(case14).warm_started
    assert server.log("the store's file was deleted, and has been written back")
    with open_store(server.directory / "store.sqlite") as store:
        assert len(store.summaries(case14, "", limit=9)) == 2


def test_a_file_that_is_swapped_for_another_is_noticed(sample, tmp_path):
    with open_store(sample) as store:
        store.delete_network("grid")
        shutil.copy(SAMPLE, tmp_path / "backup").replace(sample)
        with pytest.raises(StoreError, match="replaced"):
            store.feeds()
        assert store.describe("grid").feeds == ["live"]


def test_a_registration_waits_for_the_disk_and_a_solve_does_not(sample):
    full, normal = 2, 1
    with closing(Sqlite(sample, on_error=lambda operation: None)) as database:
        for exclusive, level in [(True, full), (False, normal), (True, full)]:
            with database.writing(exclusive=exclusive) as connection:
                assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == level


def test_a_database_with_no_room_is_resource_exhausted(sample):
    with closing(Sqlite(sample, on_error=lambda operation: None)) as database:
        with pytest.raises(StoreError) as caught, database.writing() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
            connection.execute(schema.feeds.update().values(solution=bytes(100_000)))
        assert caught.value.code.name == "RESOURCE_EXHAUSTED"


@pytest.mark.parametrize(("days_later", "kept"), [(29, 2), (31, 0)])
def test_old_summaries_expire_and_the_latest_answer_stays(sample, monkeypatch, days_later, kept):
    with open_store(sample) as store:
        [summary] = store.summaries("grid", "live", limit=1).values()
        monkeypatch.setattr(time, "time", lambda: summary.finish_time.seconds + days_later * 86400)
        Service(Settings(retention_days=30), store, Metrics(), hosts=None).run_maintenance()
        assert len(store.summaries("grid", "live", limit=9)) == kept
        assert store.solution("grid", "live")


def test_the_migrations_make_the_tables_that_the_code_uses(tmp_path):
    with open_store(tmp_path / "new" / "store.sqlite"):
        engine = sa.create_engine(f"sqlite:///{tmp_path}/new/store.sqlite")
    with engine.connect() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": schema.VERSION_TABLE}
        )
        assert context.get_current_revision() == schema.VERSION
        assert compare_metadata(context, schema.metadata) == []


def test_a_newer_format_is_refused(sample):
    with closing(sqlite3.connect(sample)) as database, database:
        database.execute("UPDATE aropf_version SET version_num = '999'")
    with pytest.raises(InputError, match="version 999, from a newer aropf"):
        open_store(sample)


def test_what_is_no_store_is_refused_and_left_alone(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("not a database\n" * 100)
    for store in (
        notes,
        tmp_path,
        "mysql://user:secret@127.0.0.1/db",
        "postgresql://u:secret@h:x/",
    ):
        with pytest.raises(InputError, match="--store") as caught:
            open_store(store)
        assert "secret" not in str(caught.value)
    assert notes.read_text() == "not a database\n" * 100


def test_a_flush_copies_the_log_into_the_file(tmp_path):
    path, copy = tmp_path / "store.sqlite", tmp_path / "without its log.sqlite"
    with closing(Sqlite(path, lambda operation: None)) as database:
        with database.writing() as connection:
            connection.exec_driver_sql("CREATE TABLE notes AS SELECT 'kept' AS note")
        database.flush()
        shutil.copy(path, copy)
    with closing(sqlite3.connect(copy)) as alone:
        assert alone.execute("SELECT note FROM notes").fetchall() == [("kept",)]
