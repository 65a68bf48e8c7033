"""Real server processes on free loopback ports."""

import json
import os
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import closing, contextmanager
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from aropf.formats import load
from aropf.server.settings import Settings, flag
from aropf.server.store.queries import Store
from aropf_client import Client, v1

# The first start compiles the kernels.
START_SECONDS = 280


def serve_command(directory, **settings):
    """Settings go by their field names. The store is a file in `directory` unless one is given."""
    defaults = {
        "listen": "127.0.0.1:0",
        "http_listen": "127.0.0.1:0",
        "store": Path(directory) / "store.sqlite",
    }
    flags = [
        flag(name) if value is True else f"{flag(name)}={value}"
        for name, value in (defaults | settings).items()
    ]
    return [sys.executable, "-m", "aropf", "serve", *flags]


class Server:
    """`with Server(directory, queue_size=1) as server` waits until it serves, and kills it after.

    `command` and `env` replace the whole command and add to the environment.
    """

    def __init__(self, directory, *, command=None, env=None, **settings):
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        self.log_path = self.directory / "server.log"
        self._command = command or serve_command(directory, **settings)
        own = {name: value for name, value in os.environ.items() if not name.startswith("AROPF_")}
        self._env = own | (env or {})
        self._clients = []
        self.process = None

    def launch(self):
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(
                self._command, stderr=log, env=self._env, cwd=self.directory
            )
        return self

    def wait_until_serving(self):
        def serving():
            assert self.process.poll() is None, self.log_path.read_text()
            return self.log("serving")

        [line] = eventually(serving, START_SECONDS)
        self.address, self.http_address = line["listen"], line["http_listen"]
        return self

    def start(self):
        """After `kill` or `stop`, this restarts it on the same store; port 0 gives a new port."""
        return self.launch().wait_until_serving()

    def stop(self, how=signal.SIGTERM):
        """Its exit status."""
        self.process.send_signal(how)
        return self.process.wait(60)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def client(self, **options):
        self._clients.append(Client(self.address, **options))
        return self._clients[-1]

    def log(self, event=None):
        lines = self.log_path.read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if event in (None, entry["event"])]

    def get(self, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{self.http_address}{path}", timeout=30) as response:
            return response.read().decode()

    def samples(self):
        families = text_string_to_metric_families(self.get("/metrics"))
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the samples that have these labels, or None if there is none."""
        found = [s for s in self.samples() if s.name == name and labels.items() <= s.labels.items()]
        return sum(sample.value for sample in found) if found else None

    def __enter__(self):
        try:
            return (self if self.process else self.launch()).wait_until_serving()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *exception):
        for client in self._clients:
            client.close()
        self.kill()


_FAULTY = """
import os, pkgutil, runpy, sys
target, error = sys.argv.pop(1), pkgutil.resolve_name(sys.argv.pop(1))
owner, name = target.replace(":", ".").rsplit(".", 1)
usual = pkgutil.resolve_name(target)
def faulty(*arguments, **options):
    if os.path.exists("fault once"):
        os.remove("fault once")
    elif not os.path.exists("fault"):
        return usual(*arguments, **options)
    raise error("on purpose")
setattr(pkgutil.resolve_name(owner), name, faulty)
runpy.run_module("aropf", run_name="__main__")
"""


class FaultyServer(Server):
    """A server in which the function `target` raises `error` on demand. Both are module:name."""

    def __init__(self, directory, target, error, **settings):
        python, _, _, *arguments = serve_command(directory, **settings)
        super().__init__(directory, command=[python, "-c", _FAULTY, target, error, *arguments])

    @contextmanager
    def fault(self, once=False):
        (flag := self.directory / ("fault once" if once else "fault")).touch()
        yield
        flag.unlink(missing_ok=once)


def open_store(path):
    return closing(Store(Settings(store=str(path)), on_error=lambda operation: None))


def case_file(case, **fields):
    """A built-in case or a path, as `register_network` takes it."""
    name, content = load(case)
    return v1.CaseFile(name=name, content=content, **fields)


def eventually(condition, seconds=30):
    """Wait for a true value, and give it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return value
