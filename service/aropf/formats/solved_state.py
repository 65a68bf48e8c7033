"""Puts a file's own solved state into our equations. If they balance, the grid was read right."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from aropf.compat import StrEnum
from aropf.compute.arrays import Complexes, Flags, Floats, Ints, sums
from aropf.network.model import COUPLER_REACTANCE_PU, Network
from aropf.network.naming import amount_text, element_text, first_few
from aropf.network.topology import Topology, find_topology

# What the file's own power flow may have left at a bus: this much, or less on a small grid.
_SOLVER_MVA, _SOLVER_SHARE_OF_LOAD = 0.5, 2e-3
# Impedances and taps are rounded too.
_SHARE_OF_FLOWS = 1e-3
_MOST_DECIMALS = 6
# Angles to a hundredth of a degree were typed from a printed report, often of an older grid.
_PRINTED_DECIMALS = 2
# Gauss's iteration for one bus between fixed voltages gains about a digit with each.
_SETTLING_STEPS = 12


class Outcome(StrEnum):
    """Each is how `Network.state_check` begins."""

    ABSENT = "the file holds no solved state, so the reading could not be checked against one"
    BALANCED = "the file's solved state balances"
    UNBALANCED = "the file's solved state does not balance"
    UNRELATED = "the file's voltages are no solution of this grid, so they cannot check the reading"
    COARSE = "the file's state has too few digits to check the reading"


class Mismatch(NamedTuple):
    """At each bus, in MVA: what arrives and nothing takes, and how much rounding explains."""

    power: Complexes
    allowed: Floats
    scheduled: Complexes


def with_state_check(network: Network, solved: Network | None = None) -> Network:
    """With `state_check`, which is a warning too if the state does not balance.

    `solved` is the same grid with the state, for a reader that keeps it out of the network.
    """
    with np.errstate(all="ignore"):
        sentence = _sentence(solved or network)
    alarm = [sentence] if sentence.startswith(Outcome.UNBALANCED) else []
    return dataclasses.replace(network, state_check=sentence, warnings=(*network.warnings, *alarm))


def outcome_of(network: Network) -> Outcome:
    return next(each for each in Outcome if network.state_check.startswith(each))


def has_state(network: Network) -> bool:
    """A flat start has no angles, and a DC power flow no magnitudes but its set points."""
    buses, units = network.buses, network.generators
    live = buses.in_service & (buses.voltage_pu > 0)
    unheld = live & ~np.isin(buses.ids, units.bus_ids[units.in_service])
    magnitudes = buses.voltage_pu[unheld]
    # Nor do the multiples of 30° count, by which a flat start follows transformers' vector groups.
    angles = np.unique(buses.angle_deg[live & ~buses.is_reference] % 30)
    references = buses.angle_deg[live & buses.is_reference] % 30
    has_angles = np.setdiff1d(angles, [0, *references]).size > 0
    is_level = np.unique(magnitudes).size == 1 and (magnitudes.size > 2 or magnitudes[0] == 1)
    return has_angles and not is_level


def settled(network: Network, junctions: Flags) -> Network:
    """With the voltage that its neighbours imply at each marked bus, such as a star point.

    These have no branch to one another.
    """
    topology = find_topology(network)
    admittance = _admittance(network, topology)
    own = admittance.diagonal()
    voltage = np.where(junctions, 0, _voltage(network))
    implied = junctions & (own != 0)
    voltage[implied] = unloaded = -(admittance @ voltage)[implied] / own[implied]
    rise = _injections(network, topology)[implied].conj() / network.base_mva / own[implied]
    for _ in range(_SETTLING_STEPS):
        last = voltage[implied].conj()
        voltage[implied] = unloaded + np.divide(rise, last, np.zeros_like(rise), where=last != 0)
    buses = dataclasses.replace(
        network.buses,
        voltage_pu=np.where(implied, np.abs(voltage), network.buses.voltage_pu),
        angle_deg=np.where(implied, np.angle(voltage, deg=True), network.buses.angle_deg),
    )
    return dataclasses.replace(network, buses=buses)


def mismatch(network: Network, topology: Topology | None = None) -> Mismatch:
    topology = topology or find_topology(network)
    admittance, voltage = _admittance(network, topology), _voltage(network)
    scheduled = _injections(network, topology)
    power = scheduled - voltage * np.conj(admittance @ voltage) * network.base_mva
    buses = network.buses
    error = 0.5 * (
        10.0 ** -_decimals(buses.voltage_pu) + np.radians(10.0 ** -_decimals(buses.angle_deg))
    )
    # What a tie carries cancels between its ends, which are judged as one.
    ends = topology.branches
    untied = dataclasses.replace(
        topology, branches=ends._replace(live=ends.live & ~_is_tie(network, topology))
    )
    rounding = 2 * error * (abs(_admittance(network, untied)) @ np.abs(voltage)) * network.base_mva
    left = min(_SOLVER_MVA, _SOLVER_SHARE_OF_LOAD * np.abs(scheduled).sum())
    return Mismatch(
        power, rounding + left + _SHARE_OF_FLOWS * _throughput(network, untied), scheduled
    )


def _sentence(network: Network) -> str:
    if not has_state(network):
        return Outcome.ABSENT.value
    topology = find_topology(network)
    found, node = mismatch(network, topology), _nodes(network, topology)
    unjudged = _unjudged(network, topology, found.power)
    free_p, free_q = (np.bincount(node, flags) > 0 for flags in unjudged)
    p = np.where(free_p, 0, sums(node, found.power.real))
    q = np.where(free_q, 0, sums(node, found.power.imag))
    size = np.nan_to_num(np.hypot(p, q), nan=np.inf)
    wrong = np.flatnonzero(size > sums(node, found.allowed))
    judged = np.count_nonzero(~(free_p & free_q))
    if not judged:
        return Outcome.ABSENT.value
    if not len(wrong):
        return f"{Outcome.BALANCED}, to {amount_text(size.max())} MVA at the worst bus"
    first_rows = np.unique(node, return_index=True)[1]

    def text(each: int) -> str:
        bus = element_text(network, "bus", int(network.buses.ids[first_rows[each]]))
        mw, mvar = (amount_text(x * (abs(x) > size[each] / 1e3)) for x in (p[each], q[each]))
        return f"{bus} ({mw} MW, {mvar} MVAr)"

    worst = first_few(wrong[np.argsort(-size[wrong], kind="stable")].tolist(), text)
    detail = f"at {len(wrong)} of {judged} buses, most at {worst}"
    if 3 * len(wrong) > 2 * judged and size.sum() > 0.5 * np.abs(found.scheduled).sum():
        return f"{Outcome.UNRELATED}: they miss {detail}"
    if _decimals(network.buses.angle_deg) <= _PRINTED_DECIMALS:
        return f"{Outcome.COARSE}: it misses {detail}"
    return (
        f"{Outcome.UNBALANCED} {detail}. "
        "Either the grid was changed after it was solved, or it is misread there"
    )


def _voltage(network: Network) -> Complexes:
    return _phasors(network.buses.voltage_pu, network.buses.angle_deg)


def _phasors(sizes: Floats, degrees: Floats) -> Complexes:
    return np.exp(1j * np.radians(degrees).astype(complex)) * sizes


def _is_tie(network: Network, topology: Topology) -> Flags:
    """Tools give both ends of such a branch one voltage, which then says nothing of its flow."""
    branches = network.branches
    least = 1.001 * COUPLER_REACTANCE_PU * network.base_mva / 100
    is_short = np.hypot(branches.resistance_pu, branches.reactance_pu) <= least
    is_plain = (branches.tap_ratio == 1) & (branches.phase_shift_deg == 0)
    return topology.branches.live & is_short & is_plain


def _nodes(network: Network, topology: Topology) -> Ints:
    """Buses that are tied together share a number."""
    tie, count = _is_tie(network, topology), len(network.buses)
    ends = topology.branches.from_bus[tie], topology.branches.to_bus[tie]
    graph = coo_array((np.ones(tie.sum()), ends), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _admittance(network: Network, topology: Topology) -> csr_array:
    branches, buses = network.solvable_branches, network.buses
    one, other, live = topology.branches
    one, other, every = one[live], other[live], np.arange(len(buses))
    series = 1 / (branches.resistance_pu + 1j * branches.reactance_pu)[live]
    own = series + 0.5j * branches.charging_pu[live]
    tap = _taps(network)[live]
    shunt = (buses.shunt_p_mw + 1j * buses.shunt_q_mvar) / network.base_mva
    values = [own / np.abs(tap) ** 2, -series / tap.conj(), -series / tap, own, shunt]
    places = np.hstack([one, one, other, other, every]), np.hstack([one, other, one, other, every])
    return coo_array((np.hstack(values), places), shape=(len(buses), len(buses))).tocsr()


def _throughput(network: Network, topology: Topology) -> Floats:
    """About the sum of the MVA in the branches at each bus."""
    branches, voltage = network.solvable_branches, _voltage(network)
    one, other, live = topology.branches
    drop = (voltage[one] / _taps(network) - voltage[other])[live]
    flow = np.abs(drop) / np.hypot(branches.resistance_pu, branches.reactance_pu)[live]
    return sums(np.r_[one[live], other[live]], np.r_[flow, flow], len(voltage)) * network.base_mva


def _taps(network: Network) -> Complexes:
    return _phasors(network.branches.tap_ratio, network.branches.phase_shift_deg)


def _injections(network: Network, topology: Topology) -> Complexes:
    buses, units, links = network.buses, network.generators, network.dc_lines
    power = -(buses.load_p_mw + 1j * buses.load_q_mvar) * topology.energised
    delivered = links.p_mw * (1 - links.loss_fraction) - links.loss_mw
    one, other, live = topology.dc_lines
    for rows, on, injected in (
        (topology.generator_bus, topology.generator_live, units.p_mw + 1j * units.q_mvar),
        (one, live, -links.p_mw + 1j * links.from_q_mvar),
        (other, live, delivered + 1j * links.to_q_mvar),
    ):
        np.add.at(power, rows[on], injected[on])
    return power


def _unjudged(network: Network, topology: Topology, power: Complexes) -> tuple[Flags, Flags]:
    """Where P, and where Q, is a result of the power flow: not every tool writes those back."""
    units, links = network.generators, network.dc_lines
    free_p = ~topology.energised | topology.is_reference
    generating = topology.generator_bus[topology.generator_live]
    if len(generating) and not topology.is_reference[generating].any():
        # The slack was not the reference bus, and the file does not say which it was.
        free_p[generating[np.argmax(np.abs(power.real[generating]))]] = True
    free_q = free_p.copy()
    free_q[topology.generator_bus[topology.generator_live & units.holds_voltage]] = True
    one, other, live = topology.dc_lines
    free_q[one[live & (links.from_q_min_mvar < links.from_q_max_mvar)]] = True
    free_q[other[live & (links.to_q_min_mvar < links.to_q_max_mvar)]] = True
    return free_p, free_q


def _decimals(values: Floats) -> int:
    """How many the file wrote. A few values may have more, such as those that we computed."""
    for count in range(_PRINTED_DECIMALS, _MOST_DECIMALS):
        if np.mean(np.abs(values - np.round(values, count)) < 1e-9) > 0.8:
            return count
    return _MOST_DECIMALS
