"""Options that are sound by themselves, and cannot be met on this network or together."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from aropf.network.faults import Fault, faults_at
from aropf.network.model import Network
from aropf.network.validation import LARGEST_VALUE
from aropf.powerflow.contingencies import security_faults
from aropf.powerflow.settings import SecurityMode
from aropf.solver.coordinators.nlp.ipopt import absence_faults
from aropf.solver.options import MAX_CERTIFIED_BUSES, CoordinatorName, Objective, Options, PriceCaps

_NO_COSTS = (
    "none is given, or all are zero; "
    "give a table of costs, or minimise losses with the objective 'losses'"
)


def conflicts(
    options: Options, registered: Network, state: Network, has_forecast: bool = False
) -> Iterator[Fault]:
    has_costs = registered.has_costs() or state.has_costs()
    if options.objective == Objective.COST and len(state.generators) and not has_costs:
        yield Fault("generator", "costs", _NO_COSTS)
    if options.coordinator == CoordinatorName.CENTRAL:
        yield from absence_faults(options.coordinator)
    yield from security_faults(state, options.security)
    if options.price_caps != PriceCaps() and options.objective != Objective.COST:
        problem = f"are prices in money, and need the objective 'cost', not '{options.objective}'"
        yield Fault("options", "price_caps", problem)
    if options.movement_price_per_mw:
        yield from _of_movement_price(options, state)
    if options.certify:
        yield from _of_certificate(options, state)
    if has_forecast:
        yield from _of_forecast(options)
    if options.coordinator == CoordinatorName.ADMM:
        for need in _across_regions(options, state):
            problem = f"admm cannot {need}; use interior-point or central"
            yield Fault("options", "coordinator", problem)


def _of_movement_price(options: Options, state: Network) -> Iterator[Fault]:
    if options.objective == Objective.MOVEMENT:
        problem = "is added to the cost, and means nothing beside the objective 'movement'"
        yield Fault("options", "movement_price_per_mw", problem)
    elif options.objective == Objective.COST:
        # The two sides of the present output are variables that must fill in order.
        units, problem = state.generators, "must be convex for a price on movement"
        low, high = np.clip([units.p_min_mw, units.p_max_mw], -LARGEST_VALUE, LARGEST_VALUE)
        outputs, second = np.linspace(low, high, 17), polyder(units.costs.polynomial, 2, axis=1).T
        is_concave = (polyval(outputs, second, tensor=False).min(axis=0) < 0) & (low < high)
        is_concave &= units.in_service
        yield from faults_at(is_concave, lambda row: units.fault(row, "costs", problem))


def _of_forecast(options: Options) -> Iterator[Fault]:
    of_one_period = {
        "coordinator": options.coordinator == CoordinatorName.ADMM and "admm",
        "objective": options.objective == Objective.MOVEMENT and "least movement",
        "certify": options.certify and "the lower bound",
        "extra_starts": options.extra_starts and "the search from further starts",
    }
    for field, what in of_one_period.items():
        if what:
            yield Fault("options", field, f"{what} is for one period, and takes no forecast")


def _of_certificate(options: Options, state: Network) -> Iterator[Fault]:
    problems = {
        "covers no taps, phase shifters or shunts that may move": options.controls.any_may_move,
        "is for the objectives 'cost' and 'losses'": options.objective == Objective.MOVEMENT,
        f"is for at most {MAX_CERTIFIED_BUSES:,} buses": len(state.buses) > MAX_CERTIFIED_BUSES,
    }
    yield from (Fault("options", "certify", text) for text, holds in problems.items() if holds)
    buses, problem = state.buses, "must be finite for `certify`, whose proof rests on it"
    is_open = buses.in_service & (buses.voltage_max_pu == np.inf)
    yield from faults_at(is_open, lambda row: buses.fault(row, "voltage_max_pu", problem))


def _across_regions(options: Options, state: Network) -> Iterator[str]:
    """Yields what needs rows that join regions anywhere but at a tie line."""
    if state.interfaces:
        yield "hold interface limits"
    if len(state.storage):
        yield "dispatch storage"
    if state.reserves:
        yield "hold reserves"
    own_caps = state.branches.price_cap_per_mvah
    has_own = options.objective == Objective.COST and ((own_caps > 0) & (own_caps < np.inf)).any()
    if has_own or options.price_caps != PriceCaps():
        yield "take price caps"
    if options.security.mode == SecurityMode.SECURE:
        yield "find a secure dispatch"
    if options.objective == Objective.MOVEMENT:
        yield "find the least movement"
    kinds = {
        "taps": options.controls.taps,
        "phase shifters": options.controls.phase_shifters,
        "switched shunts": options.controls.shunts,
    }
    yield from (f"move {kind}" for kind, is_asked in kinds.items() if is_asked)
