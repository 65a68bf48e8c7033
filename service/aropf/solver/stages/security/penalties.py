"""What passing a limit after an outage costs: its price cap, or else a penalty.

The penalty is low after an unsecurable outage, so that only real relief is bought.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.powerflow.limits import excess_weights, is_on_voltage
from aropf.powerflow.report import OutageViolations, SecurityReport, SecurityVerdict
from aropf.solver.model.blocks.deadband import Deadband
from aropf.solver.model.blocks.outage_cuts import Pairs
from aropf.solver.model.blocks.price_caps import branch_caps, dearest
from aropf.solver.model.formulation import Formulation
from aropf.solver.options import PriceCaps

# The penalty on a flow, over the typical price.
PENALTY = 100.0
# Those on a flow and on a voltage after an unsecurable outage. At the typical price, a MW must
# relieve a tenth of a MVA.
RELIEF_PENALTIES = 10.0, 30.0
# With a deadband, it pays for a shift between two units that relieves this much for each MW.
LEAST_SHIFT_FACTOR = 0.5
# When it outbids the caps, it is this many times the dearest, up to this many typical prices.
OVER_CAPS, HIGHEST_PENALTY = 100.0, 1e4


class Concessions(NamedTuple):
    """What a search has given up, since no secure dispatch is in reach."""

    # The places of the outages that it does not try to secure, but only relieves.
    unsecurable: Ints = np.zeros(0, dtype=np.int64)
    # On a feed: where the outputs would be, if security moved them as it did the last time.
    deadband: Deadband | None = None
    # False leaves those outages out altogether.
    relieves: bool = True

    def covers(self, contingency: Ints) -> Flags:
        return np.isin(contingency, self.unsecurable)

    def ignores(self, contingency: Ints) -> Flags:
        return self.covers(contingency) & (not self.relieves)


NO_CONCESSIONS = Concessions()


class Penalties(NamedTuple):
    """For each of some pairs of outage and limit, per hour and per unit."""

    price: Floats
    is_capped: Flags
    # Pairs with one key pay once, for the worst of them: those of a capped limit, and those
    # of one limit after the unsecurable outages.
    keys: Ints

    def total(self, excess: Floats) -> float:
        keys, first, group = np.unique(self.keys, return_index=True, return_inverse=True)
        worst = np.zeros(len(keys))
        np.maximum.at(worst, group, excess)
        return float(self.price[first] @ worst)


def penalties(
    pairs: Pairs, formulation: Formulation, conceded: Concessions = NO_CONCESSIONS
) -> Penalties:
    cap = outage_caps(formulation.network, formulation.pricing.caps, pairs.kind, pairs.row)
    is_capped, is_lost = cap < np.inf, conceded.covers(pairs.contingency)
    on_flow, on_voltage = np.multiply(RELIEF_PENALTIES, formulation.problem.price_scale)
    if conceded.deadband:
        on_flow = max(on_flow, 2 * conceded.deadband.price / LEAST_SHIFT_FACTOR)
    relief = np.where(is_on_voltage(pairs.kind), on_voltage, on_flow)
    price = np.where(is_lost, relief, hard_penalty(formulation) * weights(pairs))
    keys = np.where(is_capped | is_lost, -1 - pairs.limit_keys(), pairs.keys())
    return Penalties(np.where(is_capped, cap, price), is_capped, keys)


def outage_caps(network: Network, caps: PriceCaps, kind: Ints, row: Ints) -> Floats:
    """Returns each limit's cap after an outage, per hour and per unit; infinite if it has none."""
    cap = np.where(is_on_voltage(kind), caps.voltage_per_pu_hour or np.inf, np.inf)
    if caps.outage_flow_per_mvah:
        on_flow = kind >= LimitKind.APPARENT_POWER
        by_branch = branch_caps(network, caps.outage_flow_per_mvah) * network.base_mva
        cap[on_flow] = by_branch[row[on_flow]]
    return cap


def weights(pairs: Pairs) -> Floats:
    """Returns what a per unit of each pair's excess counts for, in per unit of flow."""
    return excess_weights(pairs.kind)


def hard_penalty(formulation: Formulation) -> float:
    """Returns the penalty on a per unit of flow."""
    pricing, base_mva = formulation.pricing, formulation.network.base_mva
    caps, typical = pricing.caps, formulation.problem.price_scale
    if not pricing.outbids_caps:
        return PENALTY * typical
    after_outage = (caps.outage_flow_per_mvah or 0.0) * base_mva / typical
    over_caps = OVER_CAPS * max(dearest(formulation.problem), after_outage)
    return float(np.clip(over_caps, PENALTY, HIGHEST_PENALTY)) * typical


def is_within_caps(report: SecurityReport, formulation: Formulation) -> bool:
    """Returns whether every outage has a steady state, and passes no limit that has no cap."""
    if report.verdict != SecurityVerdict.INSECURE:
        return report.verdict == SecurityVerdict.SECURE
    passed = report.violations
    if report.unsolved.contingencies or passed.count > len(passed.ids):
        return False
    return bool(_of_report(passed, formulation)[0].is_capped.all())


def charged(passed: OutageViolations, formulation: Formulation) -> tuple[float, float]:
    """Returns what these violations cost per hour: at their caps, and those without at one rate."""
    found, amounts = _of_report(passed, formulation)
    at_caps = found.total(amounts * found.is_capped)
    return at_caps, hard_penalty(formulation) * float(amounts[~found.is_capped].sum())


def _of_report(passed: OutageViolations, formulation: Formulation) -> tuple[Penalties, Floats]:
    network, place = formulation.network, np.arange(len(passed.ids))
    on_bus = passed.kinds <= LimitKind.VOLTAGE_MAX
    row = np.where(on_bus, network.bus_rows(passed.ids), passed.ids - 1)
    amounts = passed.amounts / np.where(on_bus, 1.0, network.base_mva)
    return penalties(Pairs(place, passed.kinds, row), formulation), amounts
