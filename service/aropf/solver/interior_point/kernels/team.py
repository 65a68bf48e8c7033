"""Sharing a task's parts among threads, without the interpreter.

The leader posts a task and works on it too. Assistants are optional, and each part is done the
same way whoever takes it, so the answer does not depend on their number or their timing.
"""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from aropf.solver.interior_point.kernels.arrays import Work
from aropf.solver.interior_point.kernels.tasks import Task, run_task
from aropf.solver.jit import expanded, intrinsic, kernel

# The places on the team's board.
TASK, POSTED, FINISHED = range(3)

_yield_core = types.ExternalFunction("sched_yield", types.intc())


def _atomic(operation: str) -> Any:
    """(array, index, value): changes an int64 at once for all threads, and returns the old one."""

    @intrinsic
    def apply(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            address = builder.gep(data, [arguments[1]])
            return builder.atomic_rmw(operation, address, arguments[2], "seq_cst")

        return types.int64(array, types.intp, types.int64), generate

    return apply


_add, _exchange = _atomic("add"), _atomic("xchg")


@intrinsic
def clock(_: Any) -> Any:
    """Monotonic seconds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, whole = ir.IntType(32), ir.IntType(64)
        reading = cgutils.alloca_once(builder, ir.LiteralStructType([whole, whole]))
        function_type = ir.FunctionType(word, [word, reading.type])
        read = cgutils.get_or_insert_function(builder.module, function_type, "clock_gettime")
        builder.call(read, [word(time.CLOCK_MONOTONIC), reading])
        seconds, nanoseconds = (
            builder.sitofp(builder.extract_value(builder.load(reading), field), ir.DoubleType())
            for field in range(2)
        )
        return builder.fadd(seconds, builder.fmul(nanoseconds, ir.DoubleType()(1e-9)))

    return types.float64(), generate


@kernel
def share(work: Work, task: int) -> None:
    """Has every part do `task`, and returns when all have."""
    team, started = work.team, clock()
    team.board[TASK] = task
    _exchange(team.board, FINISHED, 0)
    for part in range(len(team.pending)):
        _exchange(team.pending, part, 1)
    _add(team.board, POSTED, 1)
    _take_parts(work, 0)
    while _add(team.board, FINISHED, 0) < len(team.pending):
        _yield_core()
    team.seconds[task] += clock() - started


@expanded
def assist(work: Work, thread: int) -> None:
    """Works on whatever the leader posts, until it posts `DISMISS`."""
    seen = 0
    while _add(work.team.board, TASK, 0) != Task.DISMISS:
        posted = _add(work.team.board, POSTED, 0)
        if posted == seen:
            _yield_core()
        else:
            seen = posted
            _take_parts(work, thread)


@expanded
def _take_parts(work: Work, thread: int) -> None:
    team = work.team
    for part in team.preference[thread]:
        if _exchange(team.pending, part, 0) == 1:
            # Read after the claim: a late thread may have claimed a part of the next task.
            run_task(work, team.board[TASK], part)
            _add(team.board, FINISHED, 1)
