"""Storage units and stores as the network's storage, where `optimize` chooses their output."""

from collections.abc import Iterator
from math import nan
from typing import Any

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.formats.assembly.builder import NetworkBuilder
from aropf.formats.assembly.rows import Row
from aropf.formats.pacing import paced
from aropf.formats.pypsa.branches import size_of
from aropf.formats.pypsa.folder import Folder

STORAGE_TABLES = UNITS, STORES = "storage_units", "stores"
Columns = dict[str, Any]

# Each table's columns for its size, its energy, and whether that ends where it began.
_SIZE = {UNITS: "p_nom", STORES: "e_nom"}
_ENERGY = {UNITS: "state_of_charge", STORES: "e"}
_CYCLIC = {UNITS: "cyclic_state_of_charge", STORES: "e_cyclic"}
_NOT_MODELLED = "standing_loss", "inflow", "marginal_cost_quadratic", "marginal_cost_storage"


class Stores:
    """Those that are dispatched, storage units first. Unless it is asked for, there are none."""

    def __init__(self, folder: Folder, is_asked: bool) -> None:
        self._folder = folder
        self.is_taken = {table: np.zeros(len(folder[table]), bool) for table in STORAGE_TABLES}
        if not is_asked:
            return
        self.hours = _weightings(folder, "stores")
        self._sizes = {
            table: np.array([size_of(row, size, 0) for row in folder[table].values()], float)
            for table, size in _SIZE.items()
        }
        for table in STORAGE_TABLES:
            self.is_taken[table] = ~np.any(list(self._obstacles(table).values()), axis=0)
        self._start = {table: self._initial_energy(table) for table in STORAGE_TABLES}

    def __bool__(self) -> bool:
        return any(map(np.any, self.is_taken.values()))

    def taken(self, values: dict[str, Any]) -> np.ndarray:
        """Returns one column, from the values of all rows of each table."""
        parts = (np.asarray(values[table])[self.is_taken[table]] for table in STORAGE_TABLES)
        return np.concatenate(list(parts))

    def columns(self, step: int) -> Columns:
        """Returns their limits and costs at a step. `sign` scales a unit to the grid's MW."""
        own = {UNITS: self._units(step), STORES: self._stores(step)}
        for table, columns in own.items():
            sign, start = self._folder.static(table, "sign", 1), self._start[table]
            final = np.minimum(start, columns["energy_max_mwh"]) * self._is_cyclic(table)
            q_mvar = self._folder.at(step, table, "q_set", 0)
            columns |= {"energy_mwh": start, "final_energy_min_mwh": final}
            columns |= dict.fromkeys(("q_mvar", "q_min_mvar", "q_max_mvar"), q_mvar)
            for name, values in columns.items():
                power = 0 if "efficiency" in name else -1 if "_per_" in name else 1
                columns[name] = values * sign**power
        return {name: self.taken({t: own[t][name] for t in own}) for name in own[UNITS]}

    def note_differences(self, builder: NetworkBuilder) -> None:
        """Warns of each way in which the dispatch may differ from that of `optimize`."""
        folder = self._folder
        for table in STORAGE_TABLES:
            notes = {
                f"these are not dispatched, since {reason}": marks
                for reason, marks in self._obstacles(table).items()
            }
            notes |= {what: marks & self.is_taken[table] for what, marks in self._changes(table)}
            for what, marks in notes.items():
                for row, is_marked in zip(paced(folder[table].values()), marks, strict=True):
                    if is_marked and row.flag("active", True):
                        builder.note(what, row)
        if self and not np.allclose(_weightings(folder, "objective"), self.hours):
            builder.warnings.append(
                "the snapshots' weightings for the objective and for stores differ: "
                "that for stores is each period's length, for costs too"
            )

    def _units(self, step: int) -> Columns:
        def at(attribute: str, default: float) -> Floats:
            return self._folder.at(step, UNITS, attribute, default)

        size, into = self._sizes[UNITS], at("efficiency_store", 1)
        return {
            # A reservoir that cannot pump is given no efficiency.
            "charge_max_mw": (0 - at("p_min_pu", -1)) * size * (into != 0),
            "discharge_max_mw": at("p_max_pu", 1) * size,
            "charge_efficiency": np.where(into == 0, 1, into),
            "discharge_efficiency": at("efficiency_dispatch", 1),
            "energy_min_mwh": np.zeros(len(size)),
            "energy_max_mwh": np.where(size == 0, 0, at("max_hours", 1) * size),
            "final_value_per_mwh": np.zeros(len(size)),
            "discharge_cost_per_mwh": np.maximum(at("marginal_cost", 0), 0),
        }

    def _stores(self, step: int) -> Columns:
        """A store has no losses, so a price on its net output is a value of what it keeps."""
        folder, size = self._folder, self._sizes[STORES]
        # It has no limit on its power either, and this one cannot bind in the file's periods.
        power = np.maximum(size, self._start[STORES]) / self.hours.min()
        return {
            "charge_max_mw": power,
            "discharge_max_mw": power,
            "charge_efficiency": np.ones(len(size)),
            "discharge_efficiency": np.ones(len(size)),
            "energy_min_mwh": folder.at(step, STORES, "e_min_pu", 0) * size,
            "energy_max_mwh": folder.at(step, STORES, "e_max_pu", 1) * size,
            "final_value_per_mwh": folder.at(0, STORES, "marginal_cost", 0),
            "discharge_cost_per_mwh": np.zeros(len(size)),
        }

    def _initial_energy(self, table: str) -> Floats:
        """Where it is cyclic, `optimize` chooses it, and it is what the last snapshot leaves."""
        folder, name = self._folder, _ENERGY[table]
        given = folder.static(table, f"{name}_initial", 0)
        # PyPSA writes no series that is 0 throughout, and a solver may end just below that.
        unsolved = given * (not folder.has_series(table, name))
        last = np.maximum(folder.at(len(folder.snapshots) - 1, table, name, unsolved), 0)
        return np.where(self._is_cyclic(table), last, given)

    def _is_cyclic(self, table: str) -> Flags:
        return self._flags(table, _CYCLIC[table])

    def _flags(self, table: str, column: str) -> Flags:
        return np.array([row.flag(column) for row in self._folder[table].values()], bool)

    def _obstacles(self, table: str) -> dict[str, Flags]:
        """Marks those that cannot be the network's storage, by the reason."""
        folder = self._folder
        # Before version 1, the static column served only power flows.
        unset = np.full(len(folder[table]), nan) if folder.is_before(1) else nan
        low, high = (
            folder.extremes(table, "e_min_pu", 0)[0],
            folder.extremes(table, "e_max_pu", 1)[1],
        )
        return {
            "they have a p_set": ~np.isnan(folder.extremes(table, "p_set", unset)[0]),
            "their sign is not positive": folder.static(table, "sign", 1) <= 0,
            "their size is infinite": np.isinf(self._sizes[table]),
            "their energy may leave 0 to e_nom": (low < 0) | (high > 1),
        }

    def _changes(self, table: str) -> Iterator[tuple[str, Flags]]:
        folder, size = self._folder, _SIZE[table]
        for name in _NOT_MODELLED:
            is_used = np.any(folder.extremes(table, name, 0), axis=0)
            yield f"{name} is not modelled, and was left out of these", is_used
        has_curve = np.isin(range(len(folder[table])), list(folder.curves(table, "marginal_cost")))
        yield "a piecewise marginal_cost is not modelled, and was left out of these", has_curve
        lowest, highest = folder.extremes(table, "marginal_cost", 0)
        if table == UNITS:
            yield "a negative marginal_cost is taken as 0 for these", lowest < 0
        else:
            yield "the first snapshot's marginal_cost holds throughout for these", lowest < highest
            yield "the marginal_cost of these became their final_value_per_mwh", highest != 0
        what = (
            f"{size}_extendable is not modelled, and these have their {size}_opt, or their {size}"
        )
        yield what, self._flags(table, f"{size}_extendable")
        what = (
            "these are cyclic: they must end with at least what they start with, which is their "
            "last solved energy, or else their initial one"
        )
        yield what, self._is_cyclic(table)


def _weightings(folder: Folder, column: str) -> Floats:
    """Returns the hours for which each snapshot counts. Early versions had one column for all."""
    rows = (Row("snapshots", at, each, folder.faults) for at, each in enumerate(folder.snapshots))
    return np.array([row.positive(column, row.number("weightings", 1)) for row in paced(rows)])
