"""A problem split into regions, and the border that they must agree on.

Both regions of a tie line hold the angle and voltage at both of its ends, and both regions of a
DC line hold its flow. These are the *border values*: the angles of all from-ends and of all
to-ends, the voltages likewise, then the flows. Regions agree on *coordinates*, a linear transform
of them. Coordinates come in arrays of shape (2, size): side 0 is the view of the region at each
from-end, and side 1 that of the region at the to-end.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.nlp.equations import Equations, at_to_end
from aropf.solver.coordinators.nlp.numbering import Entries, Numbering
from aropf.solver.model.problem import (
    Key,
    Labels,
    Limits,
    Lines,
    Nodes,
    Point,
    Problem,
    SoftLimits,
    Terms,
    Variables,
    take,
)
from aropf.solver.model.soft_limits import voltage_penalties
from aropf.solver.options import Consensus

# The difference of a tie line's two ends has the weight |y|, and their sum √|y| or at least this.
LEAST_SUM_WEIGHT = 2.0
# The weight of each end in the plain consensus: a typical |y|.
PLAIN_WEIGHT = 10.0
# A copy's owner enforces the real bounds; these only keep it near.
COPY_VOLTAGE_MARGIN = 0.2
# A region labels all its nodes and variables alike, by their places in the whole problem.
REGION = Key("region", "all")


class Border:
    """A strategy's tie lines and shared variables, and their coordinates."""

    def __init__(self, problem: Problem, strategy: Strategy, consensus: Consensus) -> None:
        lines, variables = problem.lines, problem.variables
        self._problem = problem
        self.labels = labels = strategy.labels[problem.nodes.host]
        self.ties = np.flatnonzero(lines.live & (labels[lines.from_node] != labels[lines.to_node]))
        crosses = (variables.node[:, 1] >= 0) & np.not_equal(*labels[variables.node.T])
        self.variables = np.flatnonzero(crosses & (variables.lower < variables.upper))
        self._shared = take(variables, self.variables)
        tie_nodes = np.array([lines.from_node[self.ties], lines.to_node[self.ties]])
        self.ends = tie_nodes.ravel()

        holder = labels[np.hstack([np.tile(tie_nodes, 4), self._shared.node.T])]
        self.size = holder.shape[1]
        # Each region's places in a flattened array of coordinates.
        self.places = [np.flatnonzero(holder == label) for label in range(strategy.region_count)]
        self._owner = np.append(np.repeat([0, 1, 0, 1], len(self.ties)), 0 * self.variables)

        weights = _weights(np.abs(lines.admittance[self.ties, 1]), consensus)
        self.transform = self._spread(weights)
        self._inverse = self._spread(np.linalg.inv(weights))

        self._limits = np.flatnonzero(np.isin(problem.limits.branch, self.ties))
        alone = self._ties_alone()
        self._equations = Equations(alone, Numbering(alone))
        self._row_side = np.append(np.repeat([0, 1], len(self.ends)), at_to_end(alone.limits.kind))

    def consensus_at(self, point: Point) -> tuple[Floats, Floats]:
        """Returns the agreed coordinates at a point, and each side's duals over the price scale.

        A dual is what the other side's balances and limits add to the Lagrangian's gradient, so
        with these every region stays at an optimum of the whole problem.
        """
        voltages = np.append(point.angle[self.ends], point.voltage[self.ends])
        multiplier = np.append(point.multiplier[self.ends], point.limit_multiplier[self._limits])
        places, terms = self._equations.jacobian_places(), self._equations.jacobian(voltages)
        blocks = ((*at, values) for at, values in zip(places, terms, strict=True))
        rows, columns, values = Entries.join(blocks)
        by_side = (multiplier * (self._row_side == side) for side in (0, 1))
        by_voltage = [sums(columns, values * each[rows], len(voltages)) for each in by_side]
        by_variable = -(self._shared.weight * point.multiplier[self._shared.node]).sum(axis=2).T
        gradient = np.hstack([by_voltage, by_variable]) / self._problem.price_scale
        dual = self._inverse.T @ np.where(self._owner == 0, gradient[1], -gradient[0])
        agreed = self.transform @ np.append(voltages, point.variables[self.variables])
        return agreed, np.array([dual, -dual])

    def violation(self, coordinates: Floats) -> float:
        """Returns what the whole problem's residual gains with each value from its owner."""
        views = (self._inverse @ coordinates.T).T
        count = 2 * len(self.ends)
        rows = self._equations.values(np.choose(self._owner, views)[:count])
        assumed = np.choose(self._row_side, [self._equations.values(v[:count]) for v in views])
        mismatch = np.zeros((len(self.labels), 2))
        np.add.at(mismatch, self.ends, (rows - assumed)[:count].reshape(-1, 2))
        undelivered = self._shared.weight[:, 1] * (views[1] - views[0])[count:, None]
        np.add.at(mismatch, self._shared.node[:, 1], undelivered)
        overload = rows[count:] if self._problem.soft is None else 0.0
        return float(np.append(np.abs(mismatch), overload).max())

    def _spread(self, weights: Floats) -> sparse.csr_array:
        """Returns the map that applies each tie line's 2 × 2 weights to its θ and to its v."""
        pair = np.arange(len(self.ends)).reshape(2, -1).T
        flows = np.arange(2 * len(self.ends), self.size)
        blocks = [(at[:, :, None], at[:, None, :], weights) for at in (pair, pair + pair.size)]
        rows, columns, values = Entries.join([*blocks, (flows, flows, 1.0)])
        return sparse.csr_array((values, (rows, columns)), shape=(self.size, self.size))

    def _ties_alone(self) -> Problem:
        """Returns the tie lines with a node for each end, whose balance is that end's flow."""
        whole, count = self._problem, len(self.ties)
        nothing, tie = np.zeros((2 * count, 2)), np.arange(count)
        limits = take(whole.limits, self._limits)
        return Problem(
            take(whole.nodes, self.ends)._replace(shunt=nothing, demand=nothing),
            take(whole.lines, self.ties)._replace(from_node=tie, to_node=count + tie),
            limits._replace(branch=np.searchsorted(self.ties, limits.branch)),
            take(whole.variables, tie[:0]),
            Labels({}, {}, tie[:0]),
        )


def _weights(admittance: Floats, consensus: Consensus) -> Floats:
    """Returns (ties, 2, 2): from the values at a tie line's two ends to its two coordinates."""
    if consensus == Consensus.PLAIN:
        return np.tile(PLAIN_WEIGHT * np.eye(2), (len(admittance), 1, 1))
    total = np.maximum(np.sqrt(admittance), LEAST_SUM_WEIGHT)
    return np.array([[admittance, -admittance], [total, total]]).transpose(2, 0, 1)


class Part(NamedTuple):
    """Rows of one table of the whole problem: those that a region owns, and copies of others."""

    rows: Ints
    owned: Flags

    def local(self, rows: Ints) -> Ints:
        return np.searchsorted(self.rows, rows)


class Region:
    """One region's own problem, with copies of its neighbours' border values."""

    def __init__(self, whole: Problem, border: Border, label: int) -> None:
        lines, variables, inside = whole.lines, whole.variables, border.labels == label
        branches = np.flatnonzero(lines.live & (inside[lines.from_node] | inside[lines.to_node]))
        ends = np.concatenate([lines.from_node[branches], lines.to_node[branches]])
        nodes = np.union1d(np.flatnonzero(inside), ends)
        acts_here = inside[variables.node] & (variables.node >= 0)
        acting = np.flatnonzero(acts_here.any(axis=1))
        kind, branch, _ = whole.limits
        at = np.where(at_to_end(kind), lines.to_node[branch], lines.from_node[branch])
        limits = np.flatnonzero(inside[at])

        self.nodes = Part(nodes, inside[nodes])
        self._branches = Part(branches, inside[lines.from_node[branches]])
        self._limits = Part(limits, np.ones(len(limits), dtype=bool))
        self._variables = Part(acting, acts_here[acting, 0])
        self.problem = Problem(
            self._cut_nodes(whole),
            self._cut_lines(whole),
            self._cut_limits(whole),
            self._cut_variables(whole, acts_here),
            Labels({REGION: nodes}, {REGION: acting}, whole.labels.limits[limits]),
            price_scale=whole.price_scale,
            soft=self._cut_penalties(whole),
            terms=self._cut_terms(whole, inside),
        )
        self.places = border.places[label]
        self.to_coordinates = self._coordinate_map(border)

    def cut(self, point: Point) -> Point:
        cut = {name: getattr(point, name)[part.rows] for name, part in self._parts().items()}
        cut["voltage_multiplier"] = cut["voltage_multiplier"] * self.nodes.owned
        cut["variable_multiplier"] = cut["variable_multiplier"] * self._variables.owned
        return Point(**cut)

    def paste(self, local: Point, whole: Point) -> None:
        for name, part in self._parts().items():
            getattr(whole, name)[part.rows[part.owned]] = getattr(local, name)[part.owned]

    def _parts(self) -> dict[str, Part]:
        return {
            **dict.fromkeys(("angle", "voltage", "multiplier", "voltage_multiplier"), self.nodes),
            **dict.fromkeys(("variables", "variable_multiplier"), self._variables),
            "limit_multiplier": self._limits,
        }

    def _cut_nodes(self, whole: Problem) -> Nodes:
        nodes, owned = take(whole.nodes, self.nodes.rows), self.nodes.owned
        margin = np.where(owned, 0.0, np.inf if whole.soft else COPY_VOLTAGE_MARGIN)
        return Nodes(
            host=np.arange(len(owned)),
            reference_angle=np.where(owned, nodes.reference_angle, np.nan),
            voltage_min=np.maximum(nodes.voltage_min - margin, 0),
            voltage_max=nodes.voltage_max + margin,
            shunt=nodes.shunt * owned[:, None],
            demand=nodes.demand * owned[:, None],
            role=nodes.role,
        )

    def _cut_lines(self, whole: Problem) -> Lines:
        lines = take(whole.lines, self._branches.rows)
        from_node, to_node = self.nodes.local(lines.from_node), self.nodes.local(lines.to_node)
        return lines._replace(from_node=from_node, to_node=to_node)

    def _cut_limits(self, whole: Problem) -> Limits:
        limits = take(whole.limits, self._limits.rows)
        return limits._replace(branch=self._branches.local(limits.branch))

    def _cut_penalties(self, whole: Problem) -> SoftLimits | None:
        soft, rows = whole.soft, self._limits.rows
        return soft and soft._replace(
            voltage_penalty=voltage_penalties(whole)[self.nodes.rows],
            limit_penalty=soft.limit_penalty[rows],
            other_end=soft.other_end[rows],
        )

    def _cut_terms(self, whole: Problem, inside: Flags) -> Terms:
        terms = take(whole.terms, inside[whole.terms.node])
        node, near, far = map(self.nodes.local, terms[:3])
        return terms._replace(node=node, near=near, far=far)

    def _cut_variables(self, whole: Problem, acts_here: Flags) -> Variables:
        variables, owned = take(whole.variables, self._variables.rows), self._variables.owned
        here = acts_here[self._variables.rows]
        bounded = owned | (variables.lower == variables.upper)
        node = np.where(here, self.nodes.local(variables.node), -1)
        weight = variables.weight * here[:, :, None]
        # The node that is here comes first.
        node[~owned], weight[~owned] = node[~owned, ::-1], weight[~owned, ::-1]
        return variables._replace(
            lower=np.where(bounded, variables.lower, -np.inf),
            upper=np.where(bounded, variables.upper, np.inf),
            cost=variables.cost * owned[:, None],
            node=node,
            weight=weight,
        )

    def _coordinate_map(self, border: Border) -> sparse.csr_array:
        """Returns the map from the region's angles, voltages and variables to its coordinates."""
        held, ends = self.places % border.size, self.nodes.local(border.ends)
        count, variables = len(self.nodes.rows), self._variables.local(border.variables)
        variable = np.concatenate([ends, count + ends, 2 * count + variables])
        rows = border.transform[held]
        shape = len(held), 2 * count + len(self._variables.rows)
        return sparse.csr_array((rows.data, variable[rows.indices], rows.indptr), shape=shape)
