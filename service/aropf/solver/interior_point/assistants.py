"""The threads that help the leader of one solve."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aropf.solver.interior_point.kernels.arrays import Work
from aropf.solver.interior_point.kernels.iteration import Command, run
from aropf.solver.interior_point.kernels.tasks import Task
from aropf.solver.interior_point.kernels.team import TASK


@contextmanager
def assistants(work: Work) -> Iterator[Callable[[int], None]]:
    """Gives a function that sets how many threads work, the leader included, between iterations."""
    threads: list[threading.Thread] = []

    def resize(size: int) -> None:
        wanted = min(size, len(work.team.preference)) - 1
        if wanted < len(threads):
            work.team.board[TASK] = Task.DISMISS
            while threads:
                threads.pop().join()
            work.team.board[TASK] = Task.MOVE
        while len(threads) < wanted:
            arguments = work, Command.ASSIST.value, len(threads) + 1
            thread = threading.Thread(target=run, args=arguments, name="aropf-region", daemon=True)
            thread.start()
            threads.append(thread)

    try:
        yield resize
    finally:
        resize(1)
