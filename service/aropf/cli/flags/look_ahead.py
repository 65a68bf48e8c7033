"""Flags that give a step the snapshots after it as its forecast."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Option

from aropf.cli.command import refusal
from aropf.cli.flags.case import CaseFlags, StepFlags
from aropf.cli.terminal import print_note
from aropf.network.faults import InputError, faults_in, refuse
from aropf.network.model import Network
from aropf.network.snapshots.snapshot import Snapshot
from aropf.solver.options import Options

if TYPE_CHECKING:
    from aropf.network.snapshots.chain import Chain, Last

LookAhead = Annotated[
    int, Option(min=0, metavar="N", help="Solve a step together with the N snapshots after it.")
]

_FROM_OPTIMUM = "step {} has ramp rates and no present_p_mw, so units start from its own optimum"


@dataclass(frozen=True)
class HorizonFlags(StepFlags):
    look_ahead: LookAhead = 0
    # The table as it was read, since a pipe cannot be read a second time.
    _listed: list[Snapshot] = field(default_factory=list, init=False)

    def read(self, network: Network, case: CaseFlags, ramps: bool = False) -> list[Snapshot]:
        from aropf.network.snapshots.chain import with_intervals

        self._listed[:] = with_intervals(super().read(network, case, ramps) or [])
        return self._listed

    def horizon(self, network: Network, options: Options) -> tuple[Snapshot, list[Snapshot]]:
        """Returns the step that `snapshot` chose, ready to send, and its forecast."""
        from aropf.network.snapshots.chain import Chain
        from aropf.network.snapshots.difference import applied

        if not self._listed:
            raise refusal("needs --snapshots, or a case's time series and --step", "--look-ahead")
        step = (self.step or 1) - 1
        later = self._listed[step + 1 :][: self.look_ahead]
        check_horizon(network, options, len(later))
        for number, each in enumerate(later, step + 2):
            try:
                applied(network, each)
            except InputError as error:
                raise InputError(faults_in(f"step {number}", error)) from None
        own = self._listed[step].ramps
        is_chained = bool(own and np.isnan(np.asarray(own.present_p_mw)).any())
        chain = Chain(network, self._listed, ramps=is_chained)
        last = starting_outputs(network, chain, step, options)
        return chain.snapshot(step, last), chain.forecast(step, self.look_ahead)


def check_horizon(network: Network, options: Options, forecast_length: int) -> None:
    """Refuses at once a horizon that is too long, or options that take none."""
    from aropf.network.snapshots.horizon import refuse_too_long
    from aropf.solver.conflicts import conflicts

    refuse_too_long(network, forecast_length)
    # The others are for whoever solves, which may be a server with more installed.
    others = list(conflicts(options, network, network))
    refuse(f for f in conflicts(options, network, network, forecast_length > 0) if f not in others)


def starting_outputs(network: Network, chain: "Chain", step: int, options: Options) -> "Last":
    """Returns the step's own optimum, if its rates need outputs to ramp from and it has none.

    It is solved here, so that a server's feed gets one answer for each time.
    """
    if not chain.lacks_outputs(step, None):
        return None
    from aropf.solver.feed import solve

    print_note(_FROM_OPTIMUM.format(step + 1))
    plain = Options(objective=options.objective, price_caps=options.price_caps)
    return step, solve(network, chain.snapshot(step, None), plain).generators.p_mw
