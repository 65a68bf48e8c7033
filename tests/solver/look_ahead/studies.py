"""Look-ahead problems on PGLib's networks, whose optima are known from CasADi's Ipopt."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aropf import Cost, Loads, Ramps, Reserve, Snapshot, Storage
from tests.networks import pglib


class Study(NamedTuple):
    case: str
    # The least and the most load, as shares of the file's.
    load: tuple[float, float]
    # As a share of each unit's maximum, a minute.
    ramp: float = 0.01
    # How many stores, and their power together as a share of the load.
    stores: tuple[int, float] = (0, 0.0)
    reserve: float = 0.0
    periods: int = 12
    minutes: float = 5.0
    first_unit_bid: float | None = None

    def network(self):
        network = pglib(self.case)
        units, most = network.generators, np.maximum(network.generators.p_max_mw, 0)
        changes = {"ramp_mw_per_minute": self.ramp * abs(units.p_max_mw)}
        for way in ("up", "down") if self.reserve else ():
            changes[f"reserve_{way}_max_mw"] = 0.1 * most
            changes[f"reserve_{way}_price_per_mwh"] = 1 + 0.1 * abs(units.costs.polynomial[:, 1])
        if self.first_unit_bid is not None:
            bid = type(units.costs).of([Cost((0.0, self.first_unit_bid))])
            changes["costs"] = units.costs.replaced(np.array([0]), bid)
        return replace(
            network, generators=replace(units, **changes), storage=self._storage(network)
        )

    def snapshots(self, network, present=None, shift=0, noise=0.0):
        """Returns every period's. `shift` periods have passed, and `noise` revises the loads."""
        buses, ids, (low, high) = network.buses, network.generators.element_ids(), self.load
        random, found = np.random.default_rng(abs(shift)), []
        for t in range(1 + shift, 1 + shift + self.periods):
            level = low + (high - low) * np.sin(np.pi * t / self.periods) ** 2
            level = level * (1 + noise * random.standard_normal(len(buses)))
            mw = self.reserve * (buses.load_p_mw * level).sum()
            reserves = (
                Reserve("up", "up", ids, mw),
                Reserve("odd units", "up", ids[::2], 0.7 * mw),
                Reserve("down", "down", ids, mw / 2),
            )
            loads = Loads(buses.ids, buses.load_p_mw * level, buses.load_q_mvar * level)
            found.append(
                Snapshot(
                    loads=loads, interval_minutes=self.minutes, reserves=reserves if mw else ()
                )
            )
        if present is not None:
            found[0] = replace(found[0], ramps=Ramps(ids, present))
        return found

    def _storage(self, network):
        count, share = self.stores
        buses = network.buses
        power = np.full(count, share * buses.load_p_mw.sum() / max(count, 1))
        energy = power * self.minutes / 60 * (4 if self.periods == 24 else 2)
        return Storage.from_columns(
            bus_ids=buses.ids[np.argsort(-buses.load_p_mw, kind="stable")[:count]],
            charge_max_mw=power,
            discharge_max_mw=power,
            q_min_mvar=-power / 2,
            q_max_mvar=power / 2,
            charge_efficiency=0 * power + 0.95,
            discharge_efficiency=0 * power + 0.95,
            energy_max_mwh=energy,
            energy_mwh=energy / 2,
            final_energy_min_mwh=energy / 2,
            discharge_cost_per_mwh=0 * power + 0.5,
        )


REFERENCES = {
    "hour14": (Study("case14_ieee", (0.8, 1.1), 0.01, (2, 0.05), 0.05), 2098.7000),
    "day118": (Study("case118_ieee", (0.65, 1.0), 0.001, (5, 0.05), 0.05, 24, 60), 1873918.02),
    "hour500": (Study("case500_goc", (0.88, 0.98), 0.01, (10, 0.02), 0.04), 416271.48),
    "hour1354": (Study("case1354_pegase", (0.9, 0.98), 0.01, (10, 0.02), 0.04), 1161170.19),
    "myopic5": (Study("case5_pjm", (0.56, 0.8)), 8369.0161),
    "negative14": (Study("case14_ieee", (0.8, 1.0), 0.03, (1, 0.1), first_unit_bid=-20), -5031.55),
}
