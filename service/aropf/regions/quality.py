"""The figures by which strategies are compared."""

from dataclasses import dataclass

import numpy as np

from aropf.network.model import Network
from aropf.regions.graph import Edges, pieces
from aropf.regions.strategy import Strategy


@dataclass(frozen=True)
class Quality:
    # The number of buses in each region.
    sizes: tuple[int, ...]
    # Branches and DC lines between two regions, in service or not.
    tie_lines: int
    # The sum of the series admittances, in per unit, of the tie lines in service.
    cut_weight: float
    # Whether branches in service join each region's buses, apart from those that have none.
    connected: bool

    @property
    def size_ratio(self) -> float:
        """The largest region over the mean."""
        return max(self.sizes) * len(self.sizes) / sum(self.sizes)


def describe(network: Network, strategy: Strategy) -> Quality:
    edges, labels = Edges.of(network), strategy.labels
    tie = labels[edges.from_rows] != labels[edges.to_rows]
    links = edges.adjacency(edges.live)
    linked = links.sum(axis=1) > 0
    return Quality(
        sizes=tuple(np.bincount(labels).tolist()),
        tie_lines=int(tie.sum()),
        cut_weight=float(edges.admittance_pu[tie].sum()),
        connected=len(np.unique(pieces(links, labels)[linked])) == len(np.unique(labels[linked])),
    )
