"""The base case of a contingency analysis: the factored state from which each outage starts."""

from typing import NamedTuple

from aropf.network.model import Network
from aropf.powerflow.kernels.arrays import Outages
from aropf.powerflow.kernels.entries import factor_base
from aropf.powerflow.model.bus_branch import BusBranchModel
from aropf.powerflow.model.equations import equations, governors_of
from aropf.powerflow.model.estimate import estimated_start
from aropf.powerflow.model.monitored import MonitoredLimits, with_quads
from aropf.powerflow.model.regulation import Regulation, regulation
from aropf.powerflow.point import Point
from aropf.powerflow.screening.study import ContingencyStudy
from aropf.powerflow.settings import Security


class BaseCase(NamedTuple):
    model: BusBranchModel
    network: Network
    point: Point
    security: Security
    rule: Regulation
    monitored: MonitoredLimits
    study: ContingencyStudy


def base_case(
    model: BusBranchModel,
    network: Network,
    point: Point,
    security: Security,
    outages: Outages,
    kept: int,
    estimate: bool = False,
    intact: MonitoredLimits | None = None,
) -> BaseCase:
    """`kept` is how many of each limit's worst are wanted. `estimate` sets the voltages aside.

    A case with actions or a remedy takes the limits of the `intact` one, since a tolerance counts
    from the state before the outage.
    """
    rule = regulation(model, network, point.aims().is_swing, security.reactive_limits)
    grid, base = equations(model, network, point, governors_of(network), rule)
    if estimate:
        base.balance.voltage[:] = estimated_start(grid, base, network.branches)
    factor_base(grid, base)
    monitored = intact or MonitoredLimits(network, security, grid, base)
    limits = monitored.limits
    if grid.lines is not monitored.lines:
        limits = with_quads(limits, grid.lines)
    # Every branch's worst loading is reported, but no voltage that is far from its limit.
    least, rated = monitored.near.copy(), len(limits.line)
    least[:rated] = -limits.bound[:rated]
    study = ContingencyStudy(grid, outages, limits, base, least, kept)
    return BaseCase(model, network, point, security, rule, monitored, study)
