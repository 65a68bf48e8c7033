"""A real PostgreSQL cluster of the tests' own, on loopback in a temporary directory."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.servers import eventually

USER = "aropf"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _program(name):
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")
    assert found, f"{name} is missing: install PostgreSQL (apt-get install postgresql)"
    return found


def _signal_each(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


class Postgres:
    """`with Postgres() as cluster`, then `Server(directory, **cluster.new_store())`."""

    def __init__(self, primary=None):
        """With a `primary`, this is its synchronous standby."""
        self._primary = primary

    def __enter__(self):
        self._directory = Path(tempfile.mkdtemp(prefix="aropf-postgres-"))
        # PostgreSQL will not run as root.
        self._owner = "nobody" if os.geteuid() == 0 else None
        if self._owner:
            shutil.chown(self._directory, self._owner)
        self.port = free_port()
        self.password = self._primary.password if self._primary else secrets.token_hex()
        self.password_file = self._directory / "password"
        self.password_file.write_text(f"{self.password}\n")
        if self._primary:
            self._follow(self._primary)
            return self
        access = ("--auth=scram-sha-256", f"--username={USER}", f"--pwfile={self.password_file}")
        self._run("initdb", "--no-sync", "--no-locale", "--encoding=UTF8", *access)
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self._directory)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")

    def stop(self):
        """As in a crash: the next start recovers from the write-ahead log."""
        if (self._directory / "data/postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def promote(self):
        self._run("pg_ctl", "promote", "--wait")

    def come_back_as_standby(self):
        (self._directory / "data/standby.signal").touch()
        self.start()

    def set(self, name, value):
        with self._connect() as db:
            db.execute(f"ALTER SYSTEM SET {name} = '{value}'")
            db.execute("SELECT pg_reload_conf()")
        eventually(lambda: self._value(f"SHOW {name}") == value)

    @contextmanager
    def frozen(self):
        """Its processes stand still, while the kernel goes on acknowledging their TCP."""
        leader = int((self._directory / "data/postmaster.pid").read_text().split()[0])
        with self._connect() as db:
            processes = [
                leader,
                *(pid for (pid,) in db.execute("SELECT pid FROM pg_stat_activity")),
            ]
        try:
            _signal_each(processes, signal.SIGSTOP)
            yield
        finally:
            _signal_each(processes, signal.SIGCONT)

    def new_store(self):
        """A server's settings for a new, empty database."""
        name = f"store_{secrets.token_hex(4)}"
        with self._connect() as db:
            db.execute(f"CREATE DATABASE {name}")
        return {"store": self._url(name), "store_password_file": self.password_file}

    @contextmanager
    def pooled(self, store):
        """The same settings through PgBouncer, which gives each transaction any of two sessions."""
        port, users = free_port(), self._directory / "users"
        users.write_text(f'"{USER}" "{self.password}"\n')
        (settings := self._directory / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = scram-sha-256\nauth_file = {users}\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        command = [shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", settings]
        with subprocess.Popen(command, user=self._owner, stderr=subprocess.DEVNULL) as pooler:
            try:
                eventually(lambda: is_listening(port))
                yield store | {"store": store["store"].replace(f":{self.port}/", f":{port}/")}
            finally:
                pooler.kill()

    def _follow(self, primary):
        source = f"--dbname={primary._url('postgres')}?password={self.password}"
        self._run(
            "pg_basebackup", source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"
        )
        self.start()
        primary.set("synchronous_standby_names", "*")
        eventually(
            lambda: primary._value("SELECT max(sync_state) FROM pg_stat_replication") == "sync"
        )

    def _value(self, query):
        with self._connect() as db:
            return db.execute(query).fetchone()[0]

    def _connect(self):
        return psycopg.connect(self._url("postgres"), password=self.password, autocommit=True)

    def _url(self, database):
        return f"postgresql://{USER}@127.0.0.1:{self.port}/{database}"

    def _run(self, program, *arguments):
        command = [_program(program), *arguments, "--pgdata=data"]
        done = subprocess.run(
            command, cwd=self._directory, user=self._owner, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
