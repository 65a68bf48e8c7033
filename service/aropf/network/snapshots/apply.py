"""Applying a snapshot to the registered network."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from math import isfinite
from typing import TypeVar

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.columns.table import Table
from aropf.network.controls import positions_out_of_range
from aropf.network.faults import Fault, faults_at, refuse
from aropf.network.group_names import Group, changed_by_name, doubtful_names
from aropf.network.groups import Interface
from aropf.network.model import Buses, Generators, Network, OwnLimits, SwitchedShunts
from aropf.network.naming import element_text
from aropf.network.notices import Notice
from aropf.network.reserves import changed_reserve, reserve_faults
from aropf.network.snapshots.listing import Columns, Listing, fault_of, listing, with_rows
from aropf.network.snapshots.snapshot import Snapshot
from aropf.network.validation import (
    TOO_LARGE,
    interface_faults,
    number_text,
    out_of_range,
    value_faults,
)
from aropf.network.watch.islands import with_stranded_units_tripped
from aropf.network.watch.telemetry import telemetry_notices

AnyTable = TypeVar("AnyTable", bound=Table)


def apply_snapshot(network: Network, snapshot: Snapshot, now: Network | None = None) -> Network:
    """Returns the network with the snapshot applied, and with the snapshot's warnings and notices.

    Tables and columns that do not change are shared, which tells the solver what it may reuse.
    A forecast's snapshot is applied to `now`, which `lasting_changes` gives.
    """
    application = _Application(now or network, snapshot)
    state = application.state()
    on_values = (
        *telemetry_notices(network, state, snapshot, application.listings),
        *positions_out_of_range(state, network),
        *application.notices,
    )
    state = with_stranded_units_tripped(network, state)
    notices = *on_values, *state.notices
    warnings = *network.omissions, *application.warnings, *(notice.text for notice in notices)
    return dataclasses.replace(state, warnings=warnings, notices=notices)


def lasting_changes(network: Network, snapshot: Snapshot) -> Network:
    """Returns the network with the snapshot's values, and nothing that follows from them."""
    plain = dataclasses.replace(snapshot, ramps=None, fixed_outputs=None)
    return _Application(network, plain).state()


class _Application:
    """Applies a snapshot table by table, and goes on past an input error so that all are found."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        self.network, self.snapshot = network, snapshot
        self.faults: list[Fault] = []
        self.warnings: list[str] = []
        self.notices: list[Notice] = []
        self.listings: dict[str, Listing] = {}

    def state(self) -> Network:
        network = self.network
        buses = self.changed(network.buses, "buses")
        own = self.changed(network.generators, "generators")
        branches = self.changed(network.solvable_branches, "branches")
        dc_lines = self.changed(network.dc_lines, "dc_lines")
        shunts = self.changed(network.switched_shunts, "switched_shunts")
        storage = self.changed(network.storage, "storage")
        buses = self.loaded(self.switched(buses, shunts))
        generators = self.fixed(self.ramped(own))
        interfaces = self.named("interface", _changed_interface, interface_faults)
        reserves = self.named("reserve", changed_reserve, reserve_faults)
        refuse(self.faults)
        return dataclasses.replace(
            network,
            buses=buses,
            generators=generators,
            branches=branches,
            dc_lines=dc_lines,
            switched_shunts=shunts,
            storage=storage,
            interfaces=interfaces,
            reserves=reserves,
            own_limits=network.own_limits if generators is own else self.own_limits(own),
            hours=self.snapshot.interval_minutes / 60,
            notices=(),
        )

    def changed(self, table: AnyTable, part: str) -> AnyTable:
        rows, columns = self._listed(part)
        table = _with_values(table, rows, columns)
        if columns:
            self.faults += value_faults(table, only=set(columns))
        return table

    def named(
        self,
        element: str,
        merged: Callable[[Group, Group], Group],
        faults_of: Callable[[Network, Sequence[Group]], Iterator[Fault]],
    ) -> tuple[Group, ...]:
        """Returns the network's interfaces or reserves, changed by name."""
        registered: tuple[Group, ...] = getattr(self.network, f"{element}s")
        if not (changes := getattr(self.snapshot, f"{element}s")):
            return registered
        groups, faults = changed_by_name(element, registered, tuple(changes), merged)
        self.faults += (*faults, *faults_of(self.network, groups))
        self.notices += doubtful_names(element, groups, len(registered))
        return groups

    def switched(self, buses: Buses, shunts: SwitchedShunts) -> Buses:
        """Returns the buses with their shunts changed by as much as their switched shunts moved."""
        network = self.network
        if shunts.q_mvar is network.switched_shunts.q_mvar or self.faults:
            return buses
        change = shunts.q_mvar - network.switched_shunts.q_mvar
        moved = sums(network.bus_rows(shunts.bus_ids), change, len(buses))
        rows, columns = self._listed("buses")
        if "shunt_q_mvar" in columns:
            moved[rows] = 0.0
        return dataclasses.replace(buses, shunt_q_mvar=buses.shunt_q_mvar + moved)

    def loaded(self, buses: Buses) -> Buses:
        rows, columns = self._measured("loads")
        if "p_mw" in columns and "q_mvar" not in columns:
            registered = buses.load_p_mw[rows]
            # A bus with no active load has no power factor to keep, and keeps its reactive load.
            growth = np.ones(len(rows))
            np.divide(columns["p_mw"], registered, out=growth, where=registered != 0)
            columns["q_mvar"] = buses.load_q_mvar[rows] * growth
        return _with_values(buses, rows, {f"load_{name}": new for name, new in columns.items()})

    def ramped(self, generators: Generators) -> Generators:
        """Returns the generators with their limits on P narrowed to what their ramps reach."""
        minutes = self.snapshot.interval_minutes
        if not (isfinite(minutes) and minutes > 0):
            self.faults.append(Fault("snapshot", "interval_minutes", "must be a positive number"))
        rows, columns = self._measured("ramps")
        reported = any(fault.field == "present_p_mw" for fault in self.faults)
        if len(rows) and "present_p_mw" not in columns and not reported:
            self.faults.append(Fault("ramp", "present_p_mw", "is required"))
        if "present_p_mw" not in columns or self.faults:
            return generators
        registered = generators.ramp_mw_per_minute[rows]
        lowest = columns["present_p_mw"] - minutes * columns.get("down_mw_per_minute", registered)
        highest = columns["present_p_mw"] + minutes * columns.get("up_mw_per_minute", registered)
        p_min, p_max = generators.p_min_mw[rows], generators.p_max_mw[rows]
        # A unit that is starting or was derated moves towards its range as fast as it can.
        lower, upper = np.clip(p_min, lowest, highest), np.clip(p_max, lowest, highest)
        stranded = generators.in_service[rows] & ((highest < p_min) | (lowest > p_max))
        self.warnings += [
            f"{element_text(self.network, 'generator', row + 1)} cannot ramp into its limits "
            f"in {minutes:g} minutes, and is held at {output:g} MW"
            for row, output in zip(rows[stranded], lower[stranded], strict=True)
        ]
        return _with_values(generators, rows, {"p_min_mw": lower, "p_max_mw": upper})

    def fixed(self, generators: Generators) -> Generators:
        rows, columns = self._measured("fixed_outputs")
        limits = {
            name.replace("_", bound): output
            for name, output in columns.items()
            for bound in ("_min_", "_max_")
        }
        return _with_values(generators, rows, limits)

    def own_limits(self, own: Generators) -> OwnLimits:
        is_fixed = np.zeros(len(own), bool)
        if fixed := self.listings.get("fixed_outputs"):
            is_fixed[fixed.rows] = "p_mw" in fixed.columns
        return OwnLimits(own.p_min_mw, own.p_max_mw, is_fixed)

    def _measured(self, part: str) -> tuple[Ints, Columns]:
        """As `_listed`, for columns that are not the table's own: finite values, and rates."""
        rows, columns = self._listed(part)
        for name, values in columns.items():
            self.faults += self._measurement_faults(part, name, rows, values)
        return rows, columns

    def _measurement_faults(
        self, part: str, name: str, rows: Ints, values: Floats
    ) -> Iterator[Fault]:
        is_rate = name.endswith("_per_minute")

        def fault(place: int) -> Fault:
            rule = TOO_LARGE if isfinite(values[place]) else "must be a finite number"
            problem = (
                f"{'must be 0 or more' if is_rate else rule}, not {number_text(values[place])}"
            )
            return fault_of(self.network, part, int(rows[place]), name, problem)

        return faults_at(~(values >= 0) if is_rate else out_of_range(values), fault)

    def _listed(self, part: str) -> tuple[Ints, Columns]:
        found = listing(self.network, self.snapshot, part)
        self.faults += found.faults
        if len(found.rows):
            self.listings[part] = found
        return found.rows, dict(found.columns)


def _changed_interface(old: Interface, change: Interface) -> Interface:
    """Returns the interface with a snapshot's change. What that leaves out stays."""
    return Interface(
        old.name,
        change.branch_ids or old.branch_ids,
        old.min_mw if change.min_mw is None else change.min_mw,
        old.max_mw if change.max_mw is None else change.max_mw,
        old.price_cap_per_mvah if (cap := change.price_cap_per_mvah) is None else cap,
    )


def _with_values(table: AnyTable, rows: Ints, columns: Columns) -> AnyTable:
    new = {name: with_rows(vars(table)[name], rows, values) for name, values in columns.items()}
    replaced = {name: column for name, column in new.items() if column is not vars(table)[name]}
    return dataclasses.replace(table, **replaced) if replaced else table
