"""A snapshot and its forecast as periods: each one's state, and what ties it to the one before.

The snapshot is period 1. A ramp ties a unit that runs in two periods in a row. Starts and stops
are given, so they become limits. A limit that cannot be reached in time is moved, with a warning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.network.faults import Fault, InputError, faults_in, refuse
from aropf.network.model import Network, OwnLimits
from aropf.network.naming import amount_text, element_text
from aropf.network.snapshots.apply import apply_snapshot, lasting_changes
from aropf.network.snapshots.listing import Listing, listing, with_rows
from aropf.network.snapshots.snapshot import (
    Default,
    FixedOutputs,
    Snapshot,
    given_columns,
    seconds_of,
)
from aropf.network.watch.islands import topology_of

MAX_PERIODS, MAX_PERIOD_BUSES = 1000, 500_000
# A narrower range is rounding, in per unit; and so is a smaller share of a period's length.
SLIVER_PU, SAME_LENGTH = 1e-6, 0.01
# A limit that is moved by less than this, in per unit, gets no warning.
TOLD_PU = 1e-5


class Stops(NamedTuple):
    """A state as it was given, and the most from which each unit can still stop in time."""

    state: Network
    highest_mw: Floats


class Period(NamedTuple):
    network: Network
    # As in "period 3 (2026-07-16 14:10)".
    name: str
    time: datetime | None
    # (2, generators): how far each can fall and rise from the period before; infinite if untied.
    ramp_mw: Floats
    # Of the first period, if later stops have lowered its limits.
    stops: Stops | None = None


def refuse_too_long(network: Network, forecast_length: int) -> None:
    most = max(min(MAX_PERIODS, MAX_PERIOD_BUSES // len(network.buses)), 1)
    if (count := forecast_length + 1) > most:
        problem = (
            f"with the snapshot it has {count:,} periods, and the most for this network is "
            f"{most:,}: the limits are {MAX_PERIODS:,} periods, and {MAX_PERIOD_BUSES:,} periods "
            "times buses"
        )
        raise InputError([Fault("request", "forecast", problem)])


def periods_of(
    registered: Network, snapshot: Snapshot, forecast: Sequence[Snapshot] = ()
) -> list[Period]:
    """Returns the snapshot's period and the forecast's. Raises `InputError` for bad input."""
    refuse_too_long(registered, len(forecast))
    first = apply_snapshot(registered, snapshot)
    free = np.full((2, len(first.generators)), np.inf)
    periods = [Period(first, _name(1, snapshot.time), snapshot.time, free)]
    if forecast:
        periods += _later_periods(registered, snapshot, forecast)
        rates = ramp_rates(registered, listing(registered, snapshot, "ramps"))
        periods = _with_starts_and_stops(registered, periods, rates)
    return within_reach(registered, periods)


def following(period: Period, p_mw: Floats, energy_mwh: Floats) -> Network:
    """Returns a later period's state as a snapshot would give it, after this answer before it."""
    state, limits = period.network, _limits(period.network)
    reach = np.clip(limits, p_mw - period.ramp_mw[0], p_mw + period.ramp_mw[1])
    state = _held(state, reach, np.True_)
    return replace(state, storage=replace(state.storage, energy_mwh=energy_mwh))


def with_outputs_kept(registered: Network, periods: Sequence[Period], p_mw: Floats) -> list[Period]:
    """Returns the periods with units that are to stop giving at least this much in the first."""
    first, *later = periods
    assert first.stops
    low, high = _limits(state := first.stops.state)
    state = _on_the_way_down(
        _with_limits(state, np.clip(p_mw, low, high), high), first.stops.highest_mw
    )
    return within_reach(registered, [first._replace(network=state, stops=None), *later])


def within_reach(registered: Network, periods: list[Period]) -> list[Period]:
    """Returns the periods with each limit that cannot be reached in time moved to what can be."""
    periods = [periods[0], *_outputs_within_reach(periods)]
    return list(_energy_within_reach(registered, periods)) if len(registered.storage) else periods


def ramp_rates(registered: Network, ramps: Listing) -> Floats:
    """Returns each unit's MW a minute, down and up: the listed one, or else the registered one."""
    rows, given, _ = ramps
    own = registered.generators.ramp_mw_per_minute
    names = "down_mw_per_minute", "up_mw_per_minute"
    return np.array([with_rows(own, rows, given[n]) if n in given else own for n in names])


def walked_down(is_on: Sequence[Flags], p_min: Sequence[Floats], fall: Sequence[Floats]) -> Floats:
    """Returns for each period the most from which each unit can still stop in time.

    In its last period that is its minimum or one period's `fall`, whichever is more.
    """
    highest = [np.full(len(p_min[0]), np.inf)]
    for step in range(len(is_on) - 1, 0, -1):
        before = np.where(is_on[step], highest[-1] + fall[step], fall[step])
        highest.append(np.maximum(before, p_min[step - 1]))
    return np.array(highest[::-1])


def _name(number: int, time: datetime | None) -> str:
    when = time and time.isoformat(" ", "seconds" if time.second else "minutes")
    return f"period {number} ({when.replace('+00:00', ' UTC')})" if when else f"period {number}"


def _later_periods(
    registered: Network, snapshot: Snapshot, forecast: Sequence[Snapshot]
) -> list[Period]:
    now, periods, faults = lasting_changes(registered, snapshot), [], list[Fault]()
    free, latest = np.full((2, len(now.generators)), np.inf), snapshot.time
    for number, (before, own) in enumerate(pairwise((snapshot, *forecast)), 2):
        name = _name(number, own.time)
        try:
            if latest and own.time and seconds_of(own.time) <= seconds_of(latest):
                problem = "is not after that of the periods before: the forecast must be in order"
                raise InputError([Fault("snapshot", "time", problem)])
            latest, (minutes, doubts) = own.time or latest, _length(snapshot, before, own)
            fixed = _fixed_outputs(registered, snapshot, own)
            given = replace(own, interval_minutes=minutes, ramps=None, fixed_outputs=fixed)
            state = apply_snapshot(registered, given, now)
        except InputError as error:
            faults += faults_in(name, error)
            continue
        warnings = *state.warnings[len(registered.omissions) :], *doubts, *_unused(own, state, now)
        periods.append(Period(replace(state, warnings=warnings), name, own.time, free))
    refuse(faults)
    return periods


def _length(first: Snapshot, before: Snapshot, own: Snapshot) -> tuple[float, list[str]]:
    """Returns a later period's minutes, with a warning if its time says otherwise."""
    is_given = not isinstance(own.interval_minutes, Default)
    if not (before.time and own.time):
        return (own if is_given else first).interval_minutes, []
    gap = (seconds_of(own.time) - seconds_of(before.time)) / 60
    # A time may mark a period's end or its start.
    lengths = np.array([own.interval_minutes, before.interval_minutes])
    if not is_given or (abs(lengths - gap) <= SAME_LENGTH * gap).any():
        return own.interval_minutes if is_given else gap, []
    doubt = f"is {gap:g} minutes after the last, and lasts its interval_minutes, {lengths[0]:g}"
    return own.interval_minutes, [f"its time {doubt}"]


def _fixed_outputs(registered: Network, first: Snapshot, own: Snapshot) -> FixedOutputs | None:
    """Returns the outputs that the first period fixes, with a later one's changes."""
    if not given_columns(own.fixed_outputs):
        return first.fixed_outputs
    outputs = {name: np.full(len(registered.generators), np.nan) for name in ("p_mw", "q_mvar")}
    for snapshot in (first, own):
        rows, columns, faults = listing(registered, snapshot, "fixed_outputs")
        refuse(faults)
        for name, values in columns.items():
            outputs[name][rows] = values
    is_fixed = {name: ~np.isnan(values) for name, values in outputs.items()}
    rows = np.flatnonzero(is_fixed["p_mw"] | is_fixed["q_mvar"])
    columns = {name: values[rows] for name, values in outputs.items() if is_fixed[name].any()}
    return FixedOutputs(rows + 1, **columns)


def _unused(own: Snapshot, state: Network, now: Network) -> Iterator[str]:
    if given_columns(own.ramps):
        yield "its ramps are not used: it ramps from the period before, at the first one's rates"
    if state.storage.energy_mwh is not now.storage.energy_mwh:
        yield "its storage's energy_mwh is not used: it has what the period before leaves"


def _with_starts_and_stops(
    registered: Network, periods: list[Period], rates: Floats
) -> list[Period]:
    """Returns them with their ramps, and with the limits of units that start or are to stop."""
    states = [each.network for each in periods]
    is_on = [topology_of(registered, state).generator_live for state in states]
    ramps = [rates * (60 * state.hours) for state in states]
    least = [(state.own_limits or state.generators).p_min_mw for state in states]
    highest, tied = walked_down(is_on, least, [ramp[0] for ramp in ramps]), []
    for step, (period, state) in enumerate(zip(periods, states, strict=True)):
        is_free = is_on[step] & ~(state.own_limits.is_fixed if state.own_limits else np.False_)
        most = np.where(is_free, highest[step], np.inf)
        if step:
            starting = np.where(
                is_free & ~is_on[step - 1], np.maximum(least[step], ramps[step][1]), np.inf
            )
            most, is_tied = np.minimum(most, starting), is_free & is_on[step - 1]
            period = period._replace(ramp_mw=np.where(is_tied, ramps[step], np.inf))
        period = period._replace(network=_on_the_way_down(state, most))
        is_lowered = (
            period.network.generators.p_max_mw
            < state.generators.p_max_mw - TOLD_PU * state.base_mva
        ).any()
        tied.append(
            period._replace(stops=Stops(state, most)) if is_lowered and not step else period
        )
    return tied


def _on_the_way_down(state: Network, most: Floats) -> Network:
    """Returns the state with each unit's maximum as near to `most` as its limits allow."""
    low, high = _limits(state)
    problem = "cannot ramp down in time for its stop, and is held at {} MW"
    state = _warned(state, "generator", low > most + TOLD_PU * state.base_mva, problem, low)
    return _with_limits(state, low, np.clip(most, low, high))


def _outputs_within_reach(periods: list[Period]) -> Iterator[Period]:
    """Yields the later periods. A unit that cannot reach its range goes as fast as it can."""
    reach = _limits(periods[0].network)
    for period in periods[1:]:
        state, (fall, rise), limits = period.network, period.ramp_mw, _limits(period.network)
        reach = np.clip(limits, reach[0] - fall, reach[1] + rise)
        is_held = (reach[1] - reach[0] < SLIVER_PU * state.base_mva) & (reach != limits).any(axis=0)
        reach[1, is_held] = reach[0, is_held]
        yield period._replace(network=_held(state, reach, is_held) if is_held.any() else state)


def _held(state: Network, reach: Floats, is_held: Flags | np.bool_) -> Network:
    """Returns the state with these units held to their reach, and a warning if that is outside."""
    limits, least = _limits(state), TOLD_PU * state.base_mva
    is_outside = is_held & ((reach[0] > limits[1] + least) | (reach[1] < limits[0] - least))
    state = _with_limits(state, *np.where(is_held, reach, limits))
    problem = "cannot ramp into its limits in time, and is held at {} MW"
    return _warned(state, "generator", is_outside, problem, reach[0])


def _energy_within_reach(registered: Network, periods: list[Period]) -> Iterator[Period]:
    """Yields the periods, of which only the last keeps its final energy and value."""
    least = most = periods[0].network.storage.energy_mwh
    for period in periods:
        state, stores = period.network, period.network.storage
        zeros, sliver = np.zeros(len(stores)), SLIVER_PU * state.base_mva
        if period is not periods[0]:
            stores = replace(stores, energy_mwh=zeros + np.nan)
        if period is not periods[-1]:
            stores = replace(stores, final_energy_min_mwh=zeros, final_value_per_mwh=zeros)
        if (is_overfull := least > stores.energy_max_mwh).any():
            stores = replace(stores, charge_max_mw=stores.charge_max_mw * ~is_overfull)
        is_live = topology_of(registered, state).storage_live
        least = (
            least - is_live * state.hours * stores.discharge_max_mw / stores.discharge_efficiency
        )
        most = most + is_live * state.hours * stores.charge_max_mw * stores.charge_efficiency
        for name, reach, sign in (
            ("energy_min_mwh", most, 1),
            ("final_energy_min_mwh", most, 1),
            ("energy_max_mwh", least, -1),
        ):
            limit = getattr(stores, name)
            if (is_beyond := sign * (limit - reach) > 0).any():
                is_told = (sign * (limit - reach) > TOLD_PU * state.base_mva) & is_live
                problem = f"cannot reach its {name} in time, and gets as far as {{}} MWh"
                state = _warned(state, "storage", is_told, problem, reach)
                moved = np.where(is_beyond, reach - sign * sliver, limit)
                stores = replace(stores, **{name: moved})
        least = np.maximum(least, stores.energy_min_mwh)
        most = np.minimum(most, stores.energy_max_mwh)
        yield period._replace(network=replace(state, storage=stores))


def _limits(state: Network) -> Floats:
    return np.array([state.generators.p_min_mw, state.generators.p_max_mw])


def _with_limits(state: Network, low: Floats, high: Floats) -> Network:
    """Returns the state with other limits on P, and its units' own kept beside them."""
    units = state.generators
    if np.array_equal(low, units.p_min_mw) and np.array_equal(high, units.p_max_mw):
        return state
    own = state.own_limits or OwnLimits(units.p_min_mw, units.p_max_mw, np.zeros(len(units), bool))
    return replace(state, generators=replace(units, p_min_mw=low, p_max_mw=high), own_limits=own)


def _warned(state: Network, element: str, wrong: Flags, problem: str, amount: Floats) -> Network:
    texts = [
        f"{element_text(state, element, row + 1)} {problem.format(amount_text(amount[row]))}"
        for row in np.flatnonzero(wrong).tolist()
    ]
    return replace(state, warnings=(*state.warnings, *texts)) if texts else state
