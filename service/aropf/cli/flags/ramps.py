"""What a command says when a table's ramps or present outputs are of no use as they are."""

from collections.abc import Iterable

import numpy as np

from aropf.cli.command import refusal
from aropf.cli.terminal import print_warnings
from aropf.network.model import Network
from aropf.network.naming import element_text
from aropf.network.snapshots.snapshot import Snapshot
from aropf.solver.options import Objective, Options

_NO_RAMP = "the table's present_p_mw sets no ramp: give ramp rates beside it, or --ramp"
_NO_RATES = "no generator has a ramp rate, in the case or in the table, so --ramp limits none"


def has_present_outputs(snapshot: Snapshot) -> bool:
    return snapshot.generators is not None and snapshot.generators.p_mw is not None


def check_unchained(network: Network, snapshots: Iterable[Snapshot], options: Options) -> None:
    """Refuses a rate with no output to ramp from, and warns of outputs that nothing uses."""
    are_used, is_idle = _weighs_movement(options), False
    for snapshot in snapshots:
        is_idle |= has_present_outputs(snapshot) and not (are_used or snapshot.ramps)
        if snapshot.ramps and (lacks := np.isnan(np.asarray(snapshot.ramps.present_p_mw))).any():
            unit = element_text(network, "generator", np.asarray(snapshot.ramps.ids)[lacks][0])
            problem = f"{unit} has a ramp rate and no present_p_mw: give that, or use replay --ramp"
            raise refusal(problem, "--snapshots")
    print_warnings([_NO_RAMP] * is_idle)


def check_rates(network: Network, snapshots: Iterable[Snapshot], options: Options) -> None:
    """Warns if --ramp has nothing to go by."""
    rates = [network.generators.ramp_mw_per_minute]
    for ramps in (each.ramps for each in snapshots if each.ramps):
        rates += map(np.asarray, (ramps.up_mw_per_minute, ramps.down_mw_per_minute))
    if not (_weighs_movement(options) or np.isfinite(np.concatenate(rates)).any()):
        print_warnings([_NO_RATES])


def _weighs_movement(options: Options) -> bool:
    return options.objective == Objective.MOVEMENT or bool(options.movement_price_per_mw)
