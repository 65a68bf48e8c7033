"""How heavily the branches are loaded."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.results import OperatingPoint
from aropf.powerflow.limits import RATING_COLUMNS


class Loadings(NamedTuple):
    """For each branch, by the rating that it comes nearest to. Without one, the rating is inf."""

    kinds: Ints
    flows: Floats
    ratings: Floats

    @property
    def shares(self) -> Floats:
        return self.flows / self.ratings


def loadings(
    network: Network, point: OperatingPoint, ratings: Mapping[LimitKind, Floats] | None = None
) -> Loadings:
    """Against the normal ratings, unless others are given. A branch counts by its worse end."""
    branches, results = network.branches, point.branches
    ratings = ratings or {kind: vars(branches)[name] for kind, name in RATING_COLUMNS.items()}
    ends = [network.bus_rows(ids) for ids in (branches.from_bus_ids, branches.to_bus_ids)]
    voltage = point.buses.voltage_pu[np.array(ends)]
    active = np.abs([results.from_p_mw, results.to_p_mw])
    apparent = np.hypot(active, [results.from_q_mvar, results.to_q_mvar])
    measures = {
        LimitKind.APPARENT_POWER: apparent,
        LimitKind.ACTIVE_POWER: active,
        LimitKind.CURRENT: apparent / np.where(voltage > 0, voltage, np.inf),
    }
    flows = np.array([each.max(axis=0) for each in measures.values()])
    limits = np.array([np.where(ratings[kind] > 0, ratings[kind], np.inf) for kind in measures])
    nearest = np.where(np.isfinite(limits), flows / limits, -1).argmax(axis=0)
    chosen = nearest, np.arange(len(branches))
    return Loadings(np.array(list(measures))[nearest], flows[chosen], limits[chosen])
