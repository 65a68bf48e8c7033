"""The objectives other than cost. Each takes the place of the quantities' own costs.

losses      Σ generation − Σ load, each load at its voltage
movement    Σ weight · |setting − present| + Σ weight · |v − set point|, in MW
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from aropf.network.columns.costs import Costs
from aropf.network.model import Network
from aropf.network.topology import Topology
from aropf.solver.model.blocks import generators, loads, set_points
from aropf.solver.model.blocks.device import Setting
from aropf.solver.model.builder import Builder
from aropf.solver.model.problem import Key, Role
from aropf.solver.model.quantity import Kink
from aropf.solver.options import Objective

# What a usual step counts for, in per unit of power: more than it commonly saves in losses.
STEP_WEIGHT = 0.01
# Is added to the movement, since tolerances are relative to the objective and it is often 0.
OFFSET_PU = 1.0
_OF_POWER = {Role.GENERATION: 1.0, Role.CHARGING: -1.0}


def add(
    builder: Builder,
    network: Network,
    topology: Topology,
    objective: Objective,
    settings: Callable[[], dict[Key, Setting]],
) -> None:
    quantities = builder.quantities
    if objective == Objective.LOSSES:
        for key, quantity in quantities.items():
            price = [0.0, _OF_POWER.get(quantity.role, 0.0)]
            costs = Costs(np.tile(price, (len(quantity.lower), 1)), {})
            quantities[key] = dataclasses.replace(quantity, costs=costs)
        loads.add_reductions(builder, network)
    elif objective == Objective.MOVEMENT:
        kinks = {key: Kink(each.present, each.weight) for key, each in settings().items()}
        for key, quantity in quantities.items():
            quantities[key] = dataclasses.replace(quantity, costs=None, kink=kinks.get(key))
        set_points.add(builder, network, topology)


def add_movement_price(builder: Builder, movement: Kink) -> None:
    """Adds price · |p − present| to the objective, for each generator."""
    output = builder.quantities[generators.P]
    builder.quantities[generators.P] = dataclasses.replace(output, kink=movement)


def constant_cost(network: Network, topology: Topology, objective: Objective) -> float:
    if objective == Objective.LOSSES:
        return -float(network.buses.load_p_mw[topology.energised].sum())
    return OFFSET_PU * network.base_mva if objective == Objective.MOVEMENT else 0.0
