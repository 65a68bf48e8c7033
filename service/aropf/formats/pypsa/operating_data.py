"""What may change from one snapshot to the next, as columns of the network's tables."""

import re
from math import inf, nan

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from aropf.compute.arrays import Complexes, Flags, Floats, Ints
from aropf.formats.pypsa.branches import BRANCH_TABLES, fixed_shift, rated_mva, size_of
from aropf.formats.pypsa.folder import Folder
from aropf.formats.pypsa.piecewise import cost_curves, curve_efficiencies
from aropf.formats.pypsa.storage import STORAGE_TABLES, Columns, Stores
from aropf.network.columns.costs import Costs


class OperatingData:
    def __init__(self, folder: Folder, with_storage: bool = False) -> None:
        self._folder = folder
        self.stores = Stores(folder, with_storage)
        self._capacities = {table: self._capacity(table) for table in ("generators", "links")}
        self._curves = {
            table: cost_curves(folder, table, sizes, self._signs(table))
            for table, sizes in self._capacities.items()
        }
        self._efficiencies = curve_efficiencies(folder)
        self._rated = {
            table: np.array([rated_mva(folder, row) for row in folder[table].values()])
            for table in BRANCH_TABLES
        }
        self._shifts = np.array(
            [fixed_shift(folder, row) for row in folder["transformers"].values()], dtype=float
        )
        self._areas = self._islands(*BRANCH_TABLES, "links")
        self._controls = np.array([row.text("control") for row in folder["generators"].values()])
        self.is_slack = self._slacks()
        self.is_named_slack = self.is_slack & (self._controls == "Slack")
        self.holds_voltage = self.is_slack | np.isin(self._controls, ("PV", "Slack"))
        # Those that the last call of `generators` let off their `p_set`.
        self.free_slacks = np.zeros_like(self.is_slack)
        columns = next(iter(folder["links"].values())).cells if folder["links"] else ()
        self.further_ports = [
            name[3:] for name in columns if re.fullmatch(r"bus([2-9]|\d\d)", name)
        ]

    def loads(self, step: int) -> Complexes:
        """Returns the load at each bus, less what storage gives that is not dispatched."""
        folder = self._folder
        total = np.zeros(len(folder.bus_ids), dtype=complex)
        for table in ("loads", *STORAGE_TABLES):
            sign = -folder.static(table, "sign", -1 if table == "loads" else 1)
            p_mw = (
                folder.at(step, table, "p_set", 0) if table == "loads" else self.stored(step, table)
            )
            power = sign * (p_mw + 1j * folder.at(step, table, "q_set", 0))
            is_load = folder.active(table) & ~self.stores.is_taken.get(table, np.False_)
            np.add.at(total, folder.bus_rows(table), np.where(is_load, power, 0))
        return total

    def storage(self, step: int) -> Columns:
        if not self.stores:
            return {}
        outputs = {
            table: self.stored(step, table) * self._folder.static(table, "sign", 1)
            for table in STORAGE_TABLES
        }
        return self.stores.columns(step) | {"p_mw": self.stores.taken(outputs)}

    def stored(self, step: int, table: str) -> Floats:
        """Returns the output of storage: as set, or else as last solved."""
        held = self.set_points(step, table)
        return np.where(np.isnan(held), self._folder.at(step, table, "p", 0), held)

    def set_points(self, step: int, table: str) -> Floats:
        """Returns `p_set`, or NaN where `optimize` chooses.

        Before version 1, the static column served only power flows.
        """
        folder = self._folder
        unset = np.full(len(folder[table]), nan)
        return folder.at(step, table, "p_set", unset if folder.is_before(1) else nan)

    def generators(self, step: int) -> Columns:
        folder, table = self._folder, "generators"
        sign = folder.static(table, "sign", 1)
        lowest, highest = self._limits(step, table)
        held = self.set_points(step, table)
        is_held = ~np.isnan(held)
        # With every output given, the slack must supply the losses, as it does in a power flow.
        areas = self._areas[folder.bus_rows(table)]
        has_room = folder.active(table) & ~is_held & (lowest < highest)
        is_unsized = np.isnan(folder.static(table, "p_nom", nan)) & ~self._extendable
        self.free_slacks = self.is_slack & ~np.isin(areas, areas[has_room]) & (is_held | is_unsized)
        ends = [
            np.where(
                self.free_slacks & is_unsized,
                open,
                np.where(is_held & ~self.free_slacks, held, limit),
            )
            * sign
            for limit, open in ((lowest, -inf), (highest, inf))
        ]
        return {
            "p_min_mw": np.where(sign < 0, ends[1], ends[0]),
            "p_max_mw": np.where(sign < 0, ends[0], ends[1]),
            "costs": self._costs(step, table),
            "p_mw": folder.at(step, table, "p_set", 0) * sign,
            "q_mvar": folder.at(step, table, "q_set", 0) * sign,
            "voltage_setpoint_pu": folder.at(step, "buses", "v_mag_pu_set", 1)[
                folder.bus_rows(table)
            ],
        }

    def links(self, step: int) -> Columns:
        lowest, highest = self._limits(step, "links")
        held = self.set_points(step, "links")
        efficiency = self._folder.at(step, "links", "efficiency", 1)
        efficiency[list(self._efficiencies)] = list(self._efficiencies.values())
        return {
            "p_min_mw": np.where(np.isnan(held), lowest, held),
            "p_max_mw": np.where(np.isnan(held), highest, held),
            "p_mw": self._folder.at(step, "links", "p_set", 0),
            "loss_fraction": 1 - efficiency,
            "costs": self._costs(step, "links"),
        }

    def ratings(self, step: int) -> Floats:
        shares = (self._folder.at(step, table, "s_max_pu", 1) for table in self._rated)
        return np.concatenate([a * b for a, b in zip(self._rated.values(), shares, strict=True)])

    def phase_shifts(self, step: int) -> Floats:
        """Returns each branch's shift: as set, or where `optimize` may choose, as it last did."""
        folder, table = self._folder, "transformers"
        given = folder.at(step, table, "phase_shift", self._shifts)
        lowest, highest = (folder.static(table, f"phase_shift_{end}", 0) for end in ("min", "max"))
        chosen = np.clip(folder.at(step, table, "phase_shift_opt", given), lowest, highest)
        return np.r_[np.zeros(len(folder["lines"])), np.where(lowest < highest, chosen, given)]

    def _limits(self, step: int, table: str) -> list[Floats]:
        shares = (
            self._folder.at(step, table, *each) for each in (("p_min_pu", 0), ("p_max_pu", 1))
        )
        # An infinite capacity times no share is nothing.
        limits = [np.where(share == 0, 0, self._capacities[table]) * share for share in shares]
        signs = self._signs(table)
        # `optimize` keeps an output between the ends of its cost curve.
        for row, cost in self._curves[table].items():
            first, last = sorted(cost.points[end][0] / signs[row] for end in (0, -1))
            limits[0][row], limits[1][row] = max(limits[0][row], first), min(limits[1][row], last)
        return limits

    def _signs(self, table: str) -> Floats:
        signs = self._folder.static(table, "sign", 1) if table == "generators" else 1
        return np.where(signs == 0, 1, signs) * np.ones(len(self._folder[table]))

    def _costs(self, step: int, table: str) -> Costs:
        sign = self._signs(table)
        linear = self._folder.at(step, table, "marginal_cost", 0) / sign
        square = self._folder.at(step, table, "marginal_cost_quadratic", 0) / sign**2
        polynomial = np.column_stack([np.zeros_like(linear), linear, square])
        polynomial[list(self._curves[table])] = 0
        return Costs(polynomial, self._curves[table])

    def _capacity(self, table: str) -> Floats:
        folder = self._folder
        rows = folder[table].values()
        given = np.array([size_of(row, "p_nom", nan) for row in rows], dtype=float)
        if table == "generators":
            self._extendable = np.array([row.flag("p_nom_extendable") for row in rows], dtype=bool)
            given = np.where(np.isnan(given), abs(folder.static(table, "p_set", 0)), given)
        return np.where(np.isnan(given), 0, given)

    def _islands(self, *tables: str) -> Ints:
        folder, count = self._folder, len(self._folder.bus_ids)
        ends = [
            np.concatenate([folder.bus_rows(table, end)[folder.active(table)] for table in tables])
            for end in ("bus0", "bus1")
        ]
        graph = coo_array((np.ones(len(ends[0])), tuple(ends)), shape=(count, count))
        return connected_components(graph, directed=False)[1]

    def _slacks(self) -> Flags:
        """Marks each island's slack generator: the first that is called so, or else the first."""
        active = self._folder.active("generators")
        islands = self._islands(*BRANCH_TABLES)[self._folder.bus_rows("generators")]
        order = np.lexsort((self._controls != "Slack", ~active))
        is_slack = np.zeros(len(active), dtype=bool)
        is_slack[order[np.unique(islands[order], return_index=True)[1]]] = True
        return is_slack & active
