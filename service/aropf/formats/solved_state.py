"""Checks a reading against the file's solved state: if the power balances, it was read right."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from aropf.compat import StrEnum
from aropf.compute.arrays import Complexes, Flags, Floats, Ints, sums
from aropf.network.admittances import branch_admittances
from aropf.network.injections import storage_mva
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
_GAUSS_STEPS = 12


class Outcome(StrEnum):
    """The result of that check, as the words with which `Network.state_check` begins."""

    ABSENT = "the file holds no solved state, so the reading could not be checked against one"
    BALANCED = "the file's solved state balances"
    UNBALANCED = "the file's solved state does not balance"
    UNRELATED = "the file's voltages are no solution of this grid, so they cannot check the reading"
    COARSE = "the file's state has too few digits to check the reading"


class Mismatch(NamedTuple):
    """The power mismatch at each bus in MVA, and how much of it rounding explains."""

    power: Complexes
    allowed: Floats
    scheduled: Complexes


def with_state_check(network: Network, solved: Network | None = None) -> Network:
    """Returns the network with `state_check` set, and a warning if the state does not balance.

    `solved` is the same grid with the state, for a reader that keeps it out of the network.
    """
    with np.errstate(all="ignore"):
        sentence = _state_check(solved or network)
    alarm = [sentence] if sentence.startswith(Outcome.UNBALANCED) else []
    return dataclasses.replace(network, state_check=sentence, warnings=(*network.warnings, *alarm))


def outcome_of(network: Network) -> Outcome:
    return next(each for each in Outcome if network.state_check.startswith(each))


def has_state(network: Network) -> bool:
    """Whether the file holds an AC solution, and not a flat start or a DC power flow."""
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


def with_junction_voltages(network: Network, junctions: Flags) -> Network:
    """Sets the voltage that its neighbours imply at each marked bus, such as a star point.

    These have no branch to one another.
    """
    topology = find_topology(network)
    admittance = _admittance(network, topology)
    own = admittance.diagonal()
    voltage = np.where(junctions, 0, _voltage(network))
    implied = junctions & (own != 0)
    voltage[implied] = unloaded = -(admittance @ voltage)[implied] / own[implied]
    rise = _injections(network, topology)[implied].conj() / network.base_mva / own[implied]
    for _ in range(_GAUSS_STEPS):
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
    # A coupler's flow cancels between its ends, which are checked as one.
    ends = topology.branches
    uncoupled = dataclasses.replace(
        topology, branches=ends._replace(live=ends.live & ~_is_coupler(network, topology))
    )
    rounding = (
        2 * error * (abs(_admittance(network, uncoupled)) @ np.abs(voltage)) * network.base_mva
    )
    left = min(_SOLVER_MVA, _SOLVER_SHARE_OF_LOAD * np.abs(scheduled).sum())
    return Mismatch(
        power, rounding + left + _SHARE_OF_FLOWS * _throughput(network, uncoupled), scheduled
    )


def _state_check(network: Network) -> str:
    if not has_state(network):
        return Outcome.ABSENT.value
    topology = find_topology(network)
    found, node = mismatch(network, topology), coupled_nodes(network, topology)
    unchecked = _unchecked(network, topology, found.power)
    free_p, free_q = (np.bincount(node, flags) > 0 for flags in unchecked)
    p = np.where(free_p, 0, sums(node, found.power.real))
    q = np.where(free_q, 0, sums(node, found.power.imag))
    size = np.nan_to_num(np.hypot(p, q), nan=np.inf)
    wrong = np.flatnonzero(size > sums(node, found.allowed))
    checked = np.count_nonzero(~(free_p & free_q))
    if not checked:
        return Outcome.ABSENT.value
    if not len(wrong):
        return f"{Outcome.BALANCED}, to {amount_text(size.max())} MVA at the worst bus"
    first_rows = np.unique(node, return_index=True)[1]

    def text(each: int) -> str:
        bus = element_text(network, "bus", int(network.buses.ids[first_rows[each]]))
        mw, mvar = (amount_text(x * (abs(x) > size[each] / 1e3)) for x in (p[each], q[each]))
        return f"{bus} ({mw} MW, {mvar} MVAr)"

    worst = first_few(wrong[np.argsort(-size[wrong], kind="stable")].tolist(), text)
    detail = f"at {len(wrong)} of {checked} buses, most at {worst}"
    if 3 * len(wrong) > 2 * checked and size.sum() > 0.5 * np.abs(found.scheduled).sum():
        return f"{Outcome.UNRELATED}: they miss {detail}"
    if _decimals(network.buses.angle_deg) <= _PRINTED_DECIMALS:
        return f"{Outcome.COARSE}: it misses {detail}"
    return (
        f"{Outcome.UNBALANCED} {detail}. "
        "Either the grid was changed after it was solved, or it is misread there"
    )


def _voltage(network: Network) -> Complexes:
    return phasors(network.buses.voltage_pu, network.buses.angle_deg)


def phasors(sizes: Floats, degrees: Floats) -> Complexes:
    return np.exp(1j * np.radians(degrees).astype(complex)) * sizes


def _is_coupler(network: Network, topology: Topology) -> Flags:
    """Marks the bus couplers. Tools give both ends one voltage, which says nothing of the flow."""
    branches = network.branches
    least = 1.001 * COUPLER_REACTANCE_PU * network.base_mva / 100
    is_short = np.hypot(branches.resistance_pu, branches.reactance_pu) <= least
    is_plain = (branches.tap_ratio == 1) & (branches.phase_shift_deg == 0)
    return topology.branches.live & is_short & is_plain


def coupled_nodes(network: Network, topology: Topology) -> Ints:
    """Returns a label for each bus, shared by those that couplers join."""
    coupler, count = _is_coupler(network, topology), len(network.buses)
    ends = topology.branches.from_bus[coupler], topology.branches.to_bus[coupler]
    graph = coo_array((np.ones(coupler.sum()), ends), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _admittance(network: Network, topology: Topology) -> csr_array:
    branches, buses = network.solvable_branches, network.buses
    one, other, live = topology.branches
    one, other, every = one[live], other[live], np.arange(len(buses))
    shunt = (buses.shunt_p_mw + 1j * buses.shunt_q_mvar) / network.base_mva
    values = [*branch_admittances(branches, live, network.base_mva)[live].T, shunt]
    places = np.hstack([one, one, other, other, every]), np.hstack([one, other, one, other, every])
    return coo_array((np.hstack(values), places), shape=(len(buses), len(buses))).tocsr()


def _throughput(network: Network, topology: Topology) -> Floats:
    """Estimates the sum of the MVA in the branches at each bus."""
    branches, voltage = network.solvable_branches, _voltage(network)
    one, other, live = topology.branches
    taps = phasors(branches.tap_ratio, branches.phase_shift_deg)
    drop = (voltage[one] / taps - voltage[other])[live]
    flow = np.abs(drop) / np.hypot(branches.resistance_pu, branches.reactance_pu)[live]
    return sums(np.r_[one[live], other[live]], np.r_[flow, flow], len(voltage)) * network.base_mva


def _injections(network: Network, topology: Topology) -> Complexes:
    buses, units, links = network.buses, network.generators, network.dc_lines
    power = storage_mva(network, topology) - buses.load_at(buses.voltage_pu) * topology.energised
    delivered = links.p_mw * (1 - links.loss_fraction) - links.loss_mw
    one, other, live = topology.dc_lines
    for rows, on, injected in (
        (topology.generator_bus, topology.generator_live, units.p_mw + 1j * units.q_mvar),
        (one, live, -links.p_mw + 1j * links.from_q_mvar),
        (other, live, delivered + 1j * links.to_q_mvar),
    ):
        np.add.at(power, rows[on], injected[on])
    return power


def _unchecked(network: Network, topology: Topology, power: Complexes) -> tuple[Flags, Flags]:
    """Marks where P, and where Q, is a power flow's result: not every tool writes those back."""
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
    """Estimates how many decimals the file wrote. A few computed values may have more."""
    for count in range(_PRINTED_DECIMALS, _MOST_DECIMALS):
        if np.mean(np.abs(values - np.round(values, count)) < 1e-9) > 0.8:
            return count
    return _MOST_DECIMALS
