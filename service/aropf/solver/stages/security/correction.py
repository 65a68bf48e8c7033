"""The gradient correction, which gives a cut its true slope by each unit's output and voltage.

A cut adds what the lost elements carried to the intact network's value, as if the network were
linear. Where an outage strains it, the cut then slopes the wrong way. The true slopes come from
the state after the outage, and the cut's own from one adjoint solve in the intact network.
"""

import numpy as np
from scipy.sparse import coo_array

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.screening.base_case import BaseCase
from aropf.solver.model.blocks.outage_cuts import Coefficients, Source
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.linearization import Linearization
from aropf.solver.model.problem import Point

# The least difference of slope that gets a coefficient, by an output and by a voltage.
LEAST_BY_OUTPUT, LEAST_BY_VOLTAGE = 0.002, 0.01
MOST_COEFFICIENTS = 12


class GradientCorrection:
    """The correction at one point. Raises `RuntimeError` if the Jacobian there is singular."""

    def __init__(self, formulation: Formulation, point: Point, case: BaseCase) -> None:
        self._topology = topology = formulation.topology
        units = np.flatnonzero(case.rule.regulates)
        held, first = np.unique(case.model.ordering.unit_at[units], return_index=True)
        # For each bus with a regulating plant: one of its units, and the bus that it regulates.
        self._unit, self._regulated = units[first], case.rule.regulated[held]
        self._linear = linear = Linearization(formulation.problem, topology, point, held)
        # Outputs and voltages can move only where this leaves each island balanced.
        by_p, by_v = linear.sensitivities(linear.injections[linear.slack].sum(axis=0)[None])
        by_p[0, linear.slack] = -1.0
        self._balance = by_p[0] * topology.energised, by_v[0]

    def of(
        self,
        cut: Ints,
        coefficients: Coefficients,
        by_p: Floats,
        by_q: Floats,
        by_setpoint: Floats,
        is_dense: bool = False,
    ) -> tuple[Coefficients, Coefficients]:
        """Returns further coefficients, given the cuts' true slopes as in `OutageReadings`."""
        topology, held = self._topology, self._linear.held
        most = None if is_dense else MOST_COEFFICIENTS
        own_p, own_v = self._own_slopes(cut, coefficients, by_p, by_q, by_setpoint)
        miss_p = (by_p - own_p[:, topology.generator_bus]) * topology.generator_live
        return (
            _largest(
                cut, Source.GENERATOR, np.arange(by_p.shape[1]), miss_p, LEAST_BY_OUTPUT, most
            ),
            _largest(cut, Source.BUS, held, -own_v, LEAST_BY_VOLTAGE, most),
        )

    def at_buses(
        self,
        cut: Ints,
        coefficients: Coefficients,
        by_p: Floats,
        by_q: Floats,
        by_setpoint: Floats,
        by_bus: Floats,
    ) -> Floats:
        """Returns what the corrected cuts miss of the true slopes by a P that is no unit's."""
        own_p, _ = self._own_slopes(cut, coefficients, by_p, by_q, by_setpoint)
        return (by_bus - own_p) * self._topology.energised

    def _own_slopes(
        self, cut: Ints, coefficients: Coefficients, by_p: Floats, by_q: Floats, by_setpoint: Floats
    ) -> tuple[Floats, Floats]:
        """Returns the cuts' slopes by each bus's P, and how far those by held voltages are off.

        A multiple of each island's balance is added, which brings them nearest to the true ones.
        """
        linear, topology, bus = self._linear, self._topology, self._topology.generator_bus
        live, unit = np.flatnonzero(topology.generator_live), self._unit
        # A plant at its limit gives that, whatever it gave before. One that shares starts from it.
        gradient = self._gradient(cut, coefficients)
        gradient -= by_q[:, unit] @ linear.injections[linear.count + linear.held]
        np.subtract.at(gradient.T, linear.count + self._regulated, by_setpoint[:, unit].T)
        own_p, own_v = linear.sensitivities(gradient)
        miss_p, (balance_p, balance_v) = (by_p - own_p[:, bus])[:, live], self._balance
        for island in np.unique(topology.island[bus[live]]):
            normal = balance_p * (topology.island == island)
            of_units = normal[bus[live]]
            share = (miss_p @ of_units / (of_units @ of_units))[:, None]
            own_p = own_p + share * normal
            own_v += share * balance_v * (topology.island[linear.held] == island)
        return own_p, own_v

    def _gradient(self, cut: Ints, coefficients: Coefficients) -> Floats:
        """Returns that of each cut's radial part by the state, through its flows and buses."""
        owner, source, row, weight = (
            column[np.isin(coefficients.cut, cut)] for column in coefficients
        )
        owner, on_branch = np.searchsorted(cut, owner), source <= Source.TO_END
        on_bus = source == Source.BUS
        linear = self._linear
        arc_count = linear.flows.shape[0]
        places = owner[on_branch], (row + source * (arc_count // 2))[on_branch]
        by_arc = coo_array((weight[on_branch, 0] @ [1, -1j], places), shape=(len(cut), arc_count))
        gradient = (by_arc @ linear.flows).real.toarray()
        np.add.at(gradient, (owner[on_bus], linear.count + row[on_bus]), weight[on_bus, 0, 1])
        return gradient


def _largest(
    cut: Ints, source: Source, row: Ints, miss: Floats, least: float, most: int | None
) -> Coefficients:
    largest = np.argsort(-abs(miss), axis=1)[:, :most]
    slope = np.take_along_axis(miss, largest, axis=1)
    slope *= abs(slope) > least
    if source == Source.BUS and slope.size:
        # Neighbours' slopes are large and opposed, so those that are kept must have the sum of all.
        slope[:, 0] += (miss.sum(axis=1) - slope.sum(axis=1)) * (slope[:, 0] != 0)
    place, rank = np.nonzero(slope)
    weight = np.zeros((len(place), 2, 2))
    weight[:, 0, int(source == Source.BUS)] = slope[place, rank]
    return Coefficients(cut[place], np.full(len(place), source), row[largest[place, rank]], weight)
