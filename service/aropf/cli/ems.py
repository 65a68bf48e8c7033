"""Sends a day's snapshots to a server as an EMS does, each tied to the last answer if asked."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

from aropf.cli.flags.ramps import has_present_outputs
from aropf.compute.arrays import Floats
from aropf.network.snapshots.chain import Chain
from aropf.network.snapshots.snapshot import Snapshot
from aropf.reports.context import has_dispatch
from aropf.server.rpc.messages import options_message, read_solution, snapshot_message
from aropf.solver.options import Options
from aropf.solver.solution import Reason
from aropf_client import Client, OpfError, v1


@dataclass(frozen=True)
class Ems:
    client: Client
    network_id: str
    feed: str

    def play(
        self, snapshots: list[Snapshot], options: Options, chain: Chain | None
    ) -> Iterator[tuple[Snapshot, v1.Solution | OpfError]]:
        """Yields each snapshot as it was sent, with its result."""
        sent: list[Snapshot] = []
        last: tuple[int, Floats] | None = None

        def messages(steps: range) -> Iterator[v1.Snapshot]:
            # The stream asks for the next only once the last has been answered.
            for step in steps:
                sent[:] = [chain.snapshot(step, last) if chain else snapshots[step]]
                yield snapshot_message(sent[0])

        # The first step has nothing to move from, unless the table gives it.
        free = int(bool(options.movement_price_per_mw) and not has_present_outputs(snapshots[0]))
        unpriced = dataclasses.replace(options, movement_price_per_mw=0.0)
        for steps, own in ((range(free), unpriced), (range(free, len(snapshots)), options)):
            stream = self.network_id, messages(steps), options_message(own)
            results = self.client.solve_stream(*stream, feed=self.feed)
            for step, result in zip(steps, results, strict=True):
                if chain and not isinstance(result, OpfError):
                    # The units follow any answer but one that was cut short or failed.
                    solution = read_solution(result)
                    if solution.termination.reason == Reason.INFEASIBLE or has_dispatch(solution):
                        last = step, solution.generators.p_mw
                yield sent[0], result
