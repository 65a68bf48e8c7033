"""Matches the elements of two versions of a network."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from aropf.compute.arrays import Ints
from aropf.network.columns.table import Table
from aropf.network.model import UNKNOWN, Network

Keys = Sequence[Hashable]

# An element's physical parameters, which its operation does not change.
_PARAMETERS = {
    "generator": ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "unit_ids"),
    "branch": ("resistance_pu", "reactance_pu", "charging_pu", "circuit_ids"),
    "dc_line": ("p_min_mw", "p_max_mw", "loss_mw", "loss_fraction"),
    "switched_shunt": ("q_min_mvar", "q_max_mvar", "step_mvar"),
    "storage": ("charge_max_mw", "discharge_max_mw", "energy_max_mwh"),
}


class MatchingKeys:
    """What identifies each row of a table: its name, buses, parameters and price."""

    def __init__(self, table: Table, bus_ids: dict[int, int]) -> None:
        columns = vars(table)
        ends = [values.tolist() for name, values in columns.items() if name.endswith("bus_ids")]
        self.names = [name.strip() for name in columns["names"]]
        self.buses = list(zip(*([bus_ids.get(id, id) for id in end] for end in ends), strict=True))
        self.parameters = list(
            zip(*(columns[c].tolist() for c in _PARAMETERS[table.ELEMENT]), strict=True)
        )
        self.prices = [0.0] * len(table)
        if "costs" in columns:
            self.prices = columns["costs"].at(np.ones(len(table))).tolist()

    def candidates(self) -> list[Keys]:
        """Returns lists of a key for each row, the most specific list first. None is no key."""
        placed = list(zip(self.buses, self.parameters, strict=True))
        named = zip(self.names, self.buses, strict=True)
        return [
            [(name, place) if name else None for name, place in named],
            list(zip(placed, self.prices, strict=True)),
            placed,
            [name or None for name in self.names],
            self.buses,
        ]


class Matching:
    """The match: `old_rows[element]` has each new row's old row, or `UNKNOWN`."""

    def __init__(self, old: Network, new: Network) -> None:
        buses = np.full(len(new.buses), UNKNOWN)
        for keys in zip(_bus_keys(old), _bus_keys(new), strict=True):
            _pair(buses, *keys, equal_sizes=True)
        kept = buses >= 0
        ids = old.buses.ids[buses[kept]].tolist(), new.buses.ids[kept].tolist()
        renumbered = dict(zip(*ids, strict=True))
        self.old_rows = {"bus": buses}
        self.keys = {
            element: (
                MatchingKeys(old.table_of(element), renumbered),
                MatchingKeys(new.table_of(element), {}),
            )
            for element in _PARAMETERS
        }
        self.old_rows |= {element: _matched(*pair) for element, pair in self.keys.items()}

    def new_rows(self, element: str, old_count: int) -> Ints:
        """For each row of the old network, its new row or `UNKNOWN`."""
        old_rows, rows = self.old_rows[element], np.full(old_count, UNKNOWN)
        rows[old_rows[old_rows >= 0]] = np.flatnonzero(old_rows >= 0)
        return rows


def _bus_keys(network: Network) -> list[Keys]:
    ids, names = network.buses.ids.tolist(), [name.strip() or None for name in network.buses.names]
    return [list(zip(ids, names, strict=True)), names, ids]


def _matched(old: MatchingKeys, new: MatchingKeys) -> Ints:
    rows = np.full(len(new.names), UNKNOWN)
    candidates = list(zip(old.candidates(), new.candidates(), strict=True))
    # Identical elements of which one was edited must not change places, so equal groups go first.
    for equal_sizes in (True, False):
        for keys in candidates:
            _pair(rows, *keys, equal_sizes=equal_sizes)
    # What a bus split has moved.
    _pair(rows, old.parameters, new.parameters, equal_sizes=True)
    return rows


def _pair(rows: Ints, old_keys: Keys, new_keys: Keys, *, equal_sizes: bool) -> None:
    """Pairs the rows that are still free and share a key, in their order."""
    old_groups = _groups(old_keys, np.setdiff1d(np.arange(len(old_keys)), rows))
    for key, group in _groups(new_keys, np.flatnonzero(rows < 0)).items():
        old_group = old_groups.get(key, [])
        if len(old_group) == len(group) or not equal_sizes:
            for row, old_row in zip(group, old_group, strict=False):
                rows[row] = old_row


def _groups(keys: Keys, rows: Ints) -> dict[Hashable, list[int]]:
    groups = defaultdict(list)
    for row in rows.tolist():
        if keys[row] is not None:
            groups[keys[row]].append(row)
    return groups
