"""Hubs: the weighted mean price of a named set of buses, and of each area."""

from collections.abc import Iterator, Sequence

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.faults import Fault
from aropf.network.groups import Hub
from aropf.network.members import member_problems, member_rows
from aropf.network.model import Network, bare_name
from aropf.network.results import HubResults

LARGEST_WEIGHT = 1e12


class Hubs:
    """A registered network's own hubs, then "area 1" and so on, unless it has one of that name."""

    def __init__(self, network: Network) -> None:
        hubs, areas = list(network.hubs), network.buses.areas
        rows = [member_rows(network, "bus", hub.bus_ids, hub.bus_names) for hub in hubs]
        taken, by_area = {bare_name(hub.name) for hub in hubs}, np.argsort(areas, kind="stable")
        numbers, starts = np.unique(areas[by_area], return_index=True)
        for number, own in zip(numbers, np.split(by_area, starts[1:]), strict=True):
            if (name := f"area {number}") not in taken:
                hubs.append(Hub(name))
                rows.append(own)
        self._names, self._bus = tuple(hub.name for hub in hubs), np.concatenate(rows)
        self._hub: Ints = np.repeat(np.arange(len(hubs)), list(map(len, rows)))
        # NaN stands for the bus's load.
        pairs = zip(hubs, rows, strict=True)
        self._weight = np.concatenate([h.weights or np.full(len(r), np.nan) for h, r in pairs])

    def prices(self, price_per_mwh: Floats, load_mw: Floats, energised: Flags) -> HubResults:
        """Returns the means over the energised buses. Where those weigh nothing, all count alike.

        A negative load weighs nothing. A hub with no energised bus has the price 0, as they do.
        """
        bus, hub, live = self._bus, self._hub, energised[self._bus]
        weight = np.where(np.isnan(self._weight), np.maximum(load_mw[bus], 0), self._weight) * live
        if not (total := sums(hub, weight)).all():
            weight = np.where(total[hub] > 0, weight, live)
            total = np.maximum(sums(hub, weight), total == 0)
        return HubResults(self._names, sums(hub, weight * price_per_mwh[bus]) / total)


def hub_faults(network: Network, hubs: Sequence[Hub]) -> Iterator[Fault]:
    for number, hub in enumerate(hubs, 1):
        for field, problem in _problems(network, hub):
            yield Fault("hub", field, problem, number, name=hub.name)


def _problems(network: Network, hub: Hub) -> Iterator[tuple[str, str]]:
    if not hub.name.strip():
        yield "name", "is required"
    if not (count := len(hub.bus_ids or hub.bus_names)):
        yield "bus_ids", "is required"
    yield from member_problems(network, "bus", hub.bus_ids, hub.bus_names)
    if not hub.weights:
        return
    if len(hub.weights) != count:
        yield "weights", f"has {len(hub.weights)} values, but the hub has {count} buses"
    elif wrong := [weight for weight in hub.weights if not 0 <= weight <= LARGEST_WEIGHT]:
        yield "weights", f"must be from 0 to {LARGEST_WEIGHT:g}, not {wrong[0]:g}"
    elif not any(hub.weights):
        yield "weights", "are all 0; leave them out to weigh by load"
