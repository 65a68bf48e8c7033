"""Readings that give a cut its true slope by each generator's output and voltage.

A cut adds what the lost elements carried to the intact network's value, as if the network were
linear. Where an outage strains it, the cut then slopes the wrong way. The true slopes come from
the state after the outage, and the cut's own from one adjoint solve in the intact network.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, vstack
from scipy.sparse.linalg import splu

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.topology import Topology
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.residuals import arc_powers
from aropf.solver.security.cutting.cuts import Readings, Source

# The least difference of slope that gets a reading, by an output and by a voltage.
LEAST_BY_OUTPUT, LEAST_BY_VOLTAGE = 0.002, 0.01
MOST_READINGS = 12


class IntactFlow:
    """The intact network's power flow at a point, linearised. Its variables are θ, then v.

    Raises `RuntimeError` if it is singular.
    """

    def __init__(
        self, problem: Problem, topology: Topology, point: Point, regulates: Flags
    ) -> None:
        self._count = count = len(topology.island)
        self._topology, self._held = topology, np.unique(topology.generator_bus[regulates])
        near, far, own, mutual = arc_powers(problem, point)
        voltage, arc = point.voltage[:count], np.arange(len(near))
        slopes = (
            1j * mutual,
            -1j * mutual,
            (2 * own + mutual) / voltage[near],
            mutual / voltage[far],
        )
        places = np.tile(arc, 4), np.concatenate([near, far, count + near, count + far])
        self._arcs = csr_array((np.concatenate(slopes), places), shape=(len(arc), 2 * count))
        shunt = 2 * voltage * (problem.nodes.shunt[:count] @ [1, 1j])
        injected = csr_array((np.ones(len(arc)), (near, arc)), shape=(count, len(arc))) @ self._arcs
        injected += diags_array([shunt], offsets=[count], shape=(count, 2 * count))
        self._jacobian = vstack([injected.real, injected.imag], format="csr")

        references = np.flatnonzero(topology.is_reference & topology.energised)
        slack = references[np.unique(topology.island[references], return_index=True)[1]]
        is_free = np.tile(topology.energised, 2)
        is_free[slack] = is_free[count + self._held] = False
        self._free = np.flatnonzero(is_free)
        rows = self._jacobian[self._free]
        self._by_held = rows[:, count + self._held].T
        self._factors = splu(
            rows[:, self._free].T.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01
        )
        # Outputs and voltages can move only where this leaves each island balanced.
        by_p, by_v = self._reduced(self._jacobian[slack].sum(axis=0)[None])
        by_p[0, slack] = -1.0
        self._balance = by_p[0, topology.generator_bus] * topology.generator_live, by_v[0]

    def truing(
        self, cut: Ints, readings: Readings, by_p: Floats, by_q: Floats, by_setpoint: Floats
    ) -> tuple[Readings, Readings]:
        """For the chosen cuts, given their readings and their true (cuts, generators) slopes."""
        topology, bus = self._topology, self._topology.generator_bus
        live = np.flatnonzero(topology.generator_live)
        unit = live[np.unique(bus[live], return_index=True)[1]]
        unit = unit[np.isin(bus[unit], self._held)]
        # A bus that no longer holds its voltage gives a fixed q, whatever it gave before.
        gradient = self._gradient(cut, readings)
        gradient -= by_q[:, unit] @ self._jacobian[self._count + self._held]
        own_p, own_v = self._reduced(gradient)
        miss_p, miss_v = (
            (by_p - own_p[:, bus]) * topology.generator_live,
            by_setpoint[:, unit] - own_v,
        )
        balance_p, balance_v = self._balance
        for island in np.unique(topology.island[bus[live]]):
            normal = balance_p * (topology.island[bus] == island)
            share = (miss_p @ normal / (normal @ normal))[:, None]
            miss_p -= share * normal
            miss_v -= share * balance_v * (topology.island[self._held] == island)
        return (
            _largest(cut, Source.GENERATOR, np.arange(len(bus)), miss_p, LEAST_BY_OUTPUT),
            _largest(cut, Source.BUS, self._held, miss_v, LEAST_BY_VOLTAGE),
        )

    def _gradient(self, cut: Ints, readings: Readings) -> Floats:
        """(cuts, variables): of along, through its readings of flows and buses."""
        owner, source, row, weight = (column[np.isin(readings.cut, cut)] for column in readings)
        owner, on_branch, on_bus = (
            np.searchsorted(cut, owner),
            source <= Source.TO_END,
            source == Source.BUS,
        )
        arc_count = self._arcs.shape[0]
        places = owner[on_branch], (row + source * (arc_count // 2))[on_branch]
        by_arc = coo_array((weight[on_branch, 0] @ [1, -1j], places), shape=(len(cut), arc_count))
        gradient = (by_arc @ self._arcs).real.toarray()
        np.add.at(gradient, (owner[on_bus], self._count + row[on_bus]), weight[on_bus, 0, 1])
        return gradient

    def _reduced(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Slopes by the P injected at each bus, and by each voltage that is held."""
        adjoint = self._factors.solve(gradient[:, self._free].T)
        by_injection = np.zeros_like(gradient)
        by_injection[:, self._free] = adjoint.T
        by_held = gradient[:, self._count + self._held] - (self._by_held @ adjoint).T
        return by_injection[:, : self._count], by_held


def _largest(cut: Ints, source: Source, row: Ints, miss: Floats, least: float) -> Readings:
    largest = np.argsort(-abs(miss), axis=1)[:, :MOST_READINGS]
    slope = np.take_along_axis(miss, largest, axis=1)
    slope *= abs(slope) > least
    if source == Source.BUS and slope.size:
        # Neighbours' slopes are large and opposed, so those that are kept must have the sum of all.
        slope[:, 0] += (miss.sum(axis=1) - slope.sum(axis=1)) * (slope[:, 0] != 0)
    place, rank = np.nonzero(slope)
    weight = np.zeros((len(place), 2, 2))
    weight[:, 0, int(source == Source.BUS)] = slope[place, rank]
    return Readings(cut[place], np.full(len(place), source), row[largest[place, rank]], weight)
