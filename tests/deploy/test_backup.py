"""The manual's backups of a running server, and a start from each."""

import sqlite3
from contextlib import closing

import pytest

from tests.deploy.programs import run
from tests.postgres import Postgres
from tests.servers import Server, case_file

pytestmark = pytest.mark.system


def check_backup(directory, store, copy_store):
    with Server(directory, **store) as server:
        client = server.client()
        client.register_network("north", case_file("case14"))
        answer = client.solve("north")
        copy = copy_store()
        client.delete_network("north")
    with Server(directory, **copy) as server:
        client = server.client()
        assert client.get_solution("north") == answer
        assert client.solve("north").warm_started
        assert len(list(client.list_solutions("north"))) == 2


def test_sqlite(tmp_path):
    live, copy = tmp_path / "aropf.sqlite", tmp_path / "copy.sqlite"

    def copy_store():
        with closing(sqlite3.connect(live)) as database:
            database.execute("VACUUM INTO ?", [str(copy)])
        return {"store": copy}

    check_backup(tmp_path, {"store": live}, copy_store)


def test_postgres(tmp_path, monkeypatch):
    with Postgres() as postgres:
        live, copy, dump = postgres.new_store(), postgres.new_store(), tmp_path / "aropf.dump"
        monkeypatch.setenv("PGPASSWORD", postgres.password)

        def copy_store():
            run("pg_dump", "--format=custom", f"--file={dump}", live["store"])
            run("pg_restore", "--no-owner", f"--dbname={copy['store']}", dump)
            return copy

        check_backup(tmp_path, live, copy_store)
