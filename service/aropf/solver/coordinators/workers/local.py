"""Worker processes on this machine, each lent to one solve at a time."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from aropf.compat import module_command
from aropf.compute.cores import available_cores, fair_share
from aropf.solver.coordinators.workers.host import Host, HostLost, HostSilent

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalHosts:
    """Starts workers when needed. A solve gets up to `workers`, or its share of the cores."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers
        self._idle: list[Worker] = []
        self._lock = threading.Lock()

    def lease(self, count: int) -> list[Host]:
        return [self._take() for _ in range(min(count, self._workers or fair_share()))]

    def close(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.kill()

    def _take(self) -> "Worker":
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).alive():
                    return worker
                worker.kill()
        try:
            return Worker(self._keep)
        except OSError as error:
            raise HostLost(f"a worker process could not start: {error}") from error

    def _keep(self, worker: "Worker") -> None:
        with self._lock:
            if len(self._idle) < 2 * (self._workers or available_cores()):
                self._idle.append(worker)
                return
        worker.kill()


class Worker:
    """A thread of its own works the pipes, so that a stuck process can never block its caller."""

    def __init__(self, on_release: Callable[["Worker"], None]) -> None:
        self._on_release = on_release
        self._process = subprocess.Popen(
            [*module_command("aropf.solver.coordinators.workers.process"), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        self.process_id = self._process.pid
        self._busy = False
        self._calls: SimpleQueue[tuple[bytes, SimpleQueue[Any]] | None] = SimpleQueue()
        self._reply: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._relay, name="aropf-worker", daemon=True).start()

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._busy, self._reply = True, SimpleQueue()
        self._calls.put((pickle.dumps((function, arguments)), self._reply))

    def receive(self, timeout_seconds: float) -> Any:
        try:
            reply = self._reply.get(timeout=timeout_seconds)
        except Empty:
            raise HostSilent("a worker gave no answer in time") from None
        self._busy = isinstance(reply, HostLost)
        if isinstance(reply, Exception):
            raise reply
        return reply

    def release(self) -> None:
        if self._busy:
            self.kill()
        else:
            self.send(dict.clear)
            self._busy = False
            self._on_release(self)

    def alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()
        self._calls.put(None)

    def _relay(self) -> None:
        process = self._process
        assert process.stdin and process.stdout
        with suppress(OSError), process:
            for call, reply in iter(self._calls.get, None):
                try:
                    process.stdin.write(call)
                    process.stdin.flush()
                    reply.put(pickle.load(process.stdout))
                except Exception:
                    reply.put(HostLost("a worker process ended"))


_shared: dict[int, LocalHosts] = {}


def shared_hosts() -> LocalHosts:
    """This process's own workers. A forked child must not share its parent's pipes."""
    return _shared.get(os.getpid()) or _shared.setdefault(os.getpid(), LocalHosts())


atexit.register(lambda: shared_hosts().close())
