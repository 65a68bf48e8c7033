"""A network made ready to solve: validated, split into regions and ordered, once."""

from collections.abc import Sequence
from contextlib import closing

from aropf.compute.memory import Sizer
from aropf.network.faults import Fault, refuse
from aropf.network.hubs import Hubs
from aropf.network.model import Network
from aropf.network.validation import network_faults
from aropf.powerflow.checker import OutageChecker
from aropf.regions.regionalize import strategies_as_found
from aropf.regions.settings import Regionalization
from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.interior_point.placement import Plans
from aropf.solver.layers.switching import StrategyHistory
from aropf.solver.model.formulation import formulate
from aropf.solver.model.start import ColdStarts
from aropf.solver.model.supply import reach_of
from aropf.solver.options import Options
from aropf.systems import require_supported_system


class PreparedNetwork:
    """A network ready to solve, which any feeds may share. `strategies` skip the clustering."""

    def __init__(
        self,
        network: Network,
        regionalization: Regionalization | None = None,
        strategies: Sequence[Strategy] | None = None,
    ) -> None:
        require_supported_system()
        refuse(network_faults(network))
        self.network = network
        self.fingerprint = network.fingerprint()
        with closing(strategies_as_found(network, regionalization or Regionalization())) as found:
            coming = iter(strategies or found)
            first = next(coming)
            self.formulation = formulate(network)
            self.plans = Plans(self.formulation.problem, first)
            self.cold_starts = ColdStarts(self.formulation.problem)
            self.strategies = (first, *coming)
        self.reach = reach_of(self.formulation.problem)
        self.hubs = Hubs(network)
        self.history = StrategyHistory()
        self.checker = OutageChecker(network)

    @property
    def nbytes(self) -> int:
        """About how much memory it holds."""
        return Sizer().size_of(self, without=[self.checker.cluster])

    def strategies_for(self, options: Options) -> list[Strategy]:
        by_name = {strategy.name: strategy for strategy in self.strategies}
        refuse(
            Fault("options", "strategies", f"{name!r} is not one of {', '.join(by_name)}")
            for name in options.strategies
            if name not in by_name
        )
        chosen = [by_name[name] for name in options.strategies]
        if options.learn_order:
            return self.history.ordered(chosen or self.strategies, options.coordinator)
        return chosen or [self.strategies[0]]
