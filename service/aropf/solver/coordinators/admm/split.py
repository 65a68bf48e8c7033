"""Cuts a `Problem` and a `Point` into regions, and joins the regions' points again."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from aropf.compute.arrays import Flags, Ints
from aropf.solver.coordinators.admm.border import Border, take
from aropf.solver.coordinators.nlp.equations import at_to_end
from aropf.solver.model.problem import Controls, Limits, Lines, Nodes, Point, Problem

# A copy's owner enforces the real bounds; these only keep it near.
COPY_VOLTAGE_MARGIN = 0.2


class Part(NamedTuple):
    """Rows of one table of the whole problem: those that a region owns, and copies of others."""

    rows: Ints
    owned: Flags

    def local(self, rows: Ints) -> Ints:
        return np.searchsorted(self.rows, rows)


class Region:
    """One region's own problem, with copies of its neighbours' border values."""

    def __init__(self, whole: Problem, border: Border, label: int) -> None:
        lines, controls, inside = whole.lines, whole.controls, border.labels == label
        branches = np.flatnonzero(lines.live & (inside[lines.from_node] | inside[lines.to_node]))
        ends = np.concatenate([lines.from_node[branches], lines.to_node[branches]])
        nodes = np.union1d(np.flatnonzero(inside), ends)
        acts_here = inside[controls.node] & (controls.node >= 0)
        acting = np.flatnonzero(acts_here.any(axis=1))
        kind, branch, _ = whole.limits
        at = np.where(at_to_end(kind), lines.to_node[branch], lines.from_node[branch])
        limits = np.flatnonzero(inside[at])

        self.nodes = Part(nodes, inside[nodes])
        self._branches = Part(branches, inside[lines.from_node[branches]])
        self._limits = Part(limits, np.ones(len(limits), dtype=bool))
        self._controls = Part(acting, acts_here[acting, 0])
        self.problem = Problem(
            self._cut_nodes(whole),
            self._cut_lines(whole),
            self._cut_limits(whole),
            self._cut_controls(whole, acts_here),
            constant_cost=0.0,
            price_scale=whole.price_scale,
            soft=whole.soft and whole.soft._replace(limit_penalty=whole.soft.limit_penalty[limits]),
        )
        self.slots = border.slots[label]
        self.to_coordinates = self._coordinate_map(border)

    def cut(self, point: Point) -> Point:
        cut = {name: getattr(point, name)[part.rows] for name, part in self._parts().items()}
        cut["voltage_price"] = cut["voltage_price"] * self.nodes.owned
        cut["control_price"] = cut["control_price"] * self._controls.owned
        return Point(**cut)

    def paste(self, local: Point, whole: Point) -> None:
        for name, part in self._parts().items():
            getattr(whole, name)[part.rows[part.owned]] = getattr(local, name)[part.owned]

    def _parts(self) -> dict[str, Part]:
        return {
            **dict.fromkeys(("angle", "voltage", "price", "voltage_price"), self.nodes),
            **dict.fromkeys(("controls", "control_price"), self._controls),
            "limit_price": self._limits,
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
        )

    def _cut_lines(self, whole: Problem) -> Lines:
        lines = take(whole.lines, self._branches.rows)
        from_node, to_node = self.nodes.local(lines.from_node), self.nodes.local(lines.to_node)
        return lines._replace(from_node=from_node, to_node=to_node)

    def _cut_limits(self, whole: Problem) -> Limits:
        limits = take(whole.limits, self._limits.rows)
        return limits._replace(branch=self._branches.local(limits.branch))

    def _cut_controls(self, whole: Problem, acts_here: Flags) -> Controls:
        controls, owned = take(whole.controls, self._controls.rows), self._controls.owned
        here = acts_here[self._controls.rows]
        bounded = owned | (controls.lower == controls.upper)
        node = np.where(here, self.nodes.local(controls.node), -1)
        weight = controls.weight * here[:, :, None]
        # The node that is here comes first.
        node[~owned], weight[~owned] = node[~owned, ::-1], weight[~owned, ::-1]
        return controls._replace(
            lower=np.where(bounded, controls.lower, -np.inf),
            upper=np.where(bounded, controls.upper, np.inf),
            cost=controls.cost * owned[:, None],
            node=node,
            weight=weight,
        )

    def _coordinate_map(self, border: Border) -> sparse.csr_array:
        """From the region's angles, voltages and controls to its coordinates."""
        held, ends = self.slots % border.size, self.nodes.local(border.ends)
        count, controls = len(self.nodes.rows), self._controls.local(border.controls)
        variable = np.concatenate([ends, count + ends, 2 * count + controls])
        rows = border.transform[held]
        shape = len(held), 2 * count + len(self._controls.rows)
        return sparse.csr_array((rows.data, variable[rows.indices], rows.indptr), shape=shape)
