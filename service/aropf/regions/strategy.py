"""A strategy: one way to split the buses into regions."""

from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Ints


@dataclass(frozen=True, eq=False)
class Strategy:
    name: str
    # The region of each bus, in the network's order, numbered from 0 with none empty.
    labels: Ints

    @property
    def region_count(self) -> int:
        return int(self.labels.max()) + 1

    def regions(self) -> list[Ints]:
        """The bus rows of each region."""
        order = np.argsort(self.labels, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.labels))[:-1])
