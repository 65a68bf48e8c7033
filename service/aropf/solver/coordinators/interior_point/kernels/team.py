"""The interior point's tasks, shared among a team."""

from aropf.compute.jit import expanded, kernel
from aropf.compute.teams import DISMISS, TASK, await_parts, await_post, claim, clock, finish, post
from aropf.solver.coordinators.interior_point.kernels.arrays import Work
from aropf.solver.coordinators.interior_point.kernels.tasks import run_task


@kernel
def share(work: Work, task: int) -> None:
    """Has every part do `task`, and returns when all have."""
    started = clock()
    post(work.team, task)
    _take_parts(work, 0)
    await_parts(work.team)
    work.team.seconds[task] += clock() - started


@expanded
def assist(work: Work, thread: int) -> None:
    """Works on whatever the leader posts, until it is dismissed."""
    seen = await_post(work.team, 0)
    while seen != DISMISS:
        _take_parts(work, thread)
        seen = await_post(work.team, seen)


@expanded
def _take_parts(work: Work, thread: int) -> None:
    team = work.team
    for part in team.preference[thread]:
        if claim(team, part):
            # Read after the claim: a late thread may have claimed a part of the next task.
            run_task(work, team.board[TASK], part)
            finish(team)
