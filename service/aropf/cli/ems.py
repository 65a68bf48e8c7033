"""Sends a day's snapshots to a server as an EMS does, each tied to the last answer."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from aropf.cli.flags.look_ahead import starting_outputs
from aropf.cli.flags.ramps import has_present_outputs
from aropf.compute.arrays import Floats
from aropf.network.faults import InputError
from aropf.network.model import Network
from aropf.network.snapshots.chain import Chain, Last
from aropf.network.snapshots.snapshot import Snapshot
from aropf.reports.context import is_followed
from aropf.server.rpc.messages import options_message, read_solution, snapshot_message
from aropf.solver.options import Options
from aropf_client import Client, OpfError, v1


@dataclass(frozen=True)
class Ems:
    client: Client
    network: Network
    network_id: str
    feed: str

    def play(
        self, chain: Chain, count: int, options: Options, look_ahead: int
    ) -> Iterator[tuple[Snapshot, v1.Solution | OpfError]]:
        """Yields each of the first `count` snapshots as it was sent, with its result."""
        sent: list[Snapshot] = []
        last: Last = None
        energy_mwh: Floats | None = None

        def messages(steps: range) -> Iterator[v1.Snapshot]:
            # The stream asks for the next only once the last has been answered.
            for step in steps:
                outputs = last
                if look_ahead and not last:
                    # The server will name an input error.
                    with suppress(InputError):
                        outputs = starting_outputs(self.network, chain, step, options)
                sent[:] = [chain.snapshot(step, outputs, energy_mwh)]
                yield snapshot_message(sent[0])

        # The first step has nothing to move from, unless the table gives it.
        is_given = has_present_outputs(chain.snapshots[0])
        free = int(bool(options.movement_price_per_mw) and not is_given)
        unpriced = dataclasses.replace(options, movement_price_per_mw=0.0)
        for steps, own in ((range(free), unpriced), (range(free, count), options)):
            stream = self.network_id, messages(steps), options_message(own)
            forecasts = (map(snapshot_message, chain.forecast(s, look_ahead)) for s in steps)
            results = self.client.solve_stream(*stream, feed=self.feed, forecast=forecasts)
            for step, result in zip(steps, results, strict=True):
                is_used = chain.has_ramps or len(self.network.storage)
                if is_used and not isinstance(result, OpfError):
                    solution = read_solution(result)
                    if is_followed(solution):
                        last = step, solution.generators.p_mw
                        energy_mwh = solution.storage.energy_mwh
                yield sent[0], result
