"""Loading the compiled kernels ahead of the first solve."""

from collections.abc import Callable

import numpy as np
from numba.core.event import Event, Listener, install_listener

from aropf.network.columns.costs import Cost
from aropf.network.model import Branches, Buses, Generators, Network
from aropf.regions.strategy import Strategy
from aropf.solver.feed import Feed
from aropf.solver.model import residuals
from aropf.solver.prepared import PreparedNetwork


class _FirstCompilation(Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, event: Event) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, event: Event) -> None:
        """Only the start matters."""


def ensure_compiled(on_compile: Callable[[], None] = lambda: None) -> None:
    """Solves two buses, which loads every kernel. `on_compile` is called if any is not cached."""
    network = Network(
        base_mva=100.0,
        buses=Buses.from_columns(ids=[1, 2], load_p_mw=[0, 50]),
        generators=Generators.from_columns(bus_ids=[1], p_max_mw=[100], costs=[Cost((0, 10))]),
        branches=Branches.from_columns(from_bus_ids=[1], to_bus_ids=[2], reactance_pu=[0.1]),
    )
    with install_listener("numba:compile", _FirstCompilation(on_compile)):
        prepared = PreparedNetwork(network, strategies=[Strategy("two", np.arange(2))])
        Feed(prepared).solve()
        # Only a harder solve asks for this.
        problem = prepared.formulation.problem
        residuals.violation(problem, prepared.cold_starts.of(problem))
