"""The builder: blocks add named variables and rows to it, and it compiles them to a `Problem`.

Every row is a sum that must be 0. A bus's two rows sum the active and the reactive power that
leave it. Rows are named by integers, and so are *states*: a bus's angle or voltage, or an
auxiliary variable. The arguments of a method are arrays that broadcast together.
"""

from collections import defaultdict
from collections.abc import Container, Iterable

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.columns.costs import widened
from aropf.solver.model.problem import (
    NO_TERMS,
    Basis,
    Key,
    Labels,
    Limits,
    Lines,
    NodeRole,
    Nodes,
    Problem,
    Terms,
    Variables,
    joined,
    spans,
    take,
)
from aropf.solver.model.quantity import Quantity
from aropf.solver.model.terms import flow_terms, joined_terms, linear_terms, pair_terms

Weights = Floats | float
# Rows, what enters them (places among a key's elements, or states), and weights.
_Entries = tuple[Ints, Ints, Floats]


def balances(bus: Ints) -> Ints:
    """Returns the buses' active and reactive rows, as (buses, 2)."""
    return 2 * bus[:, None] + np.arange(2)


def states(bus: Ints) -> Ints:
    """Returns the buses' angles and voltages, as (buses, 2)."""
    return balances(bus)


class Builder:
    """Builds a problem from nothing, or on a `base`, which it leaves as it is.

    Quantities and constants are given in `unit`, such as the base MVA; all else in per unit.
    """

    def __init__(self, base: Problem | None = None, unit: float = 1.0) -> None:
        self._base, self._unit = base, unit
        # The new ones. A block may change them, as an objective does their costs.
        self.quantities: dict[Key, Quantity] = {}
        self._node_labels = dict(base.labels.nodes) if base else {}
        self._terms = [base.terms if base else NO_TERMS]
        self._entries: dict[Key, list[_Entries]] = defaultdict(list)
        self._state_entries: list[_Entries] = []
        # For each key: places among its elements, and the states that copy those.
        self._copies: dict[Key, list[tuple[Ints, Ints]]] = defaultdict(list)
        if base:
            self.nodes, self.lines, self.limits = base.nodes, base.lines, base.limits
            self._limit_labels = base.labels.limits

    def network(self, key: Key, count: int, lines: Lines, limits: Limits, labels: Ints) -> None:
        """Adds the buses, all de-energised so far, and the branches with their labelled limits."""
        self.nodes = _fixed_nodes(np.arange(count), NodeRole.BUS)
        self._node_labels[key] = self.nodes.host
        self.lines, self.limits, self._limit_labels = lines, limits, labels

    def reconnect(self, lines: Lines, limits: Limits) -> None:
        """Gives the branches other ends, and their limits other branches. Their flows follow."""
        terms, ends = joined_terms(self._terms), np.column_stack(lines[:2]).ravel()
        near = np.where(terms.arc < 0, terms.near, ends[terms.arc])
        far = np.where(terms.arc < 0, terms.far, ends[terms.arc ^ 1])
        self.lines, self.limits, self._terms = lines, limits, [terms._replace(near=near, far=far)]

    def flows_of(self, arcs: Ints) -> Terms:
        """Returns the terms so far that hold the flows of these arcs."""
        terms = joined_terms(self._terms)
        return take(terms, np.isin(terms.arc, arcs))

    def variables(self, key: Key, quantity: Quantity) -> None:
        """Adds a variable for each element. The key then finds them in any problem or point."""
        _check(key, quantity.rows, {**self._base_variables, **self.quantities})
        self.quantities[key] = quantity

    def rows(
        self, key: Key, near: Ints, elements: Ints | None = None, role: NodeRole = NodeRole.ROWS
    ) -> Ints:
        """Adds two rows for each element, as (elements, 2). The second need not be used.

        `near` is a bus for each, whose region then holds the rows.
        """
        elements = np.arange(len(near)) if elements is None else elements
        _check(key, elements, self._node_labels)
        first, new = len(self.nodes.host), _fixed_nodes(self.nodes.host[near], role)
        self.nodes = joined([self.nodes, new])
        self._node_labels[key] = elements
        return balances(first + np.arange(len(near)))

    def rows_of(self, key: Key) -> Ints:
        """Returns the rows that another block added, as `rows` gave them."""
        span = spans(self._node_labels)[key]
        return balances(np.arange(span.start, span.stop))

    def auxiliary(self, rows: Ints, least: float = -np.inf) -> Ints:
        """Returns a new state for each of these new rows, which the row is to define.

        Only the state of a second row can have a `least` value, or be in a `function`.
        """
        first, second = rows[rows % 2 == 0] // 2, rows[rows % 2 == 1] // 2
        self.nodes.reference_angle[first] = np.nan
        self.nodes.voltage_min[second], self.nodes.voltage_max[second] = least, np.inf
        return rows

    def constant(self, rows: Ints, value: Weights) -> None:
        demand = self.nodes.demand.copy()
        np.add.at(demand.reshape(-1), rows, value / self._unit)
        self.nodes = self.nodes._replace(demand=demand)

    def linear(self, rows: Ints, key: Key, weight: Weights, places: Ints | None = None) -> None:
        """Adds weight · variable. `places` are among the key's elements: by default, each in turn.

        A row may hold any number of variables, and a variable be in any number of rows.
        """
        if places is None:
            places = np.arange(len(rows)).reshape(-1, *[1] * (rows.ndim - 1))
        self._entries[key].append(_flat(rows, places, weight))

    def state(self, rows: Ints, states: Ints, weight: Weights) -> None:
        """Adds weight · state."""
        self._state_entries.append(_flat(rows, states, weight))

    def flow(self, rows: Ints, branch: Ints, end: Ints, weight: Floats) -> None:
        """Adds weight · (P, Q) of what enters a branch at an end, 0 or 1, to pairs of rows.

        `weight` is (pairs, 2, 2), by [row, P or Q].
        """
        self.terms(flow_terms(self.lines, rows[:, 0] // 2, branch, end, weight))

    def function(self, rows: Ints, v: Ints, u: Ints, weights: dict[Basis, Weights]) -> None:
        """Adds Σ weight · f(v, u), of two states that are voltages or auxiliary variables."""
        parts = ((rows % 2, basis, weight) for basis, weight in weights.items())
        self.terms(pair_terms(rows // 2, v // 2, u // 2, *parts))

    def terms(self, terms: Terms) -> None:
        """Adds terms by node, for a block that changes the network itself."""
        self._terms.append(terms)

    def share(self, keys: tuple[Key, ...], places: Ints, near: Ints) -> None:
        """Prepares one or two keys' variables to be in many rows. It changes no answer.

        `build` does so for a variable in more than two pairs of rows. Asking for it keeps a P and
        its Q in one block of the factorization.
        """
        key = keys[0]._replace(name=f"copy of {keys[0].name}")
        while key in self._node_labels:
            key = key._replace(name=f"further {key.name}")
        rows = self.rows(key, near, self._elements(keys[0])[places], NodeRole.COPY)
        for shared, own in zip(keys, rows.T, strict=False):
            self.state(own, self.auxiliary(own), 1.0)
            self._copies[shared].append((places, own))

    def build(self) -> Problem:
        base, labels = self._base, dict(self._base_variables)
        if unknown := self._entries.keys() - labels.keys() - self.quantities.keys():
            raise ValueError(f"a row holds {unknown.pop()}, which no block has added")
        groups = [self._of_base(base)] if base else []
        for key, quantity in self.quantities.items():
            owner, lower, upper, cost = quantity.segments(self._unit)
            node, weight = self._laid_out(key, len(quantity.lower), self._entries[key])
            weight *= quantity.is_live[:, None, None]
            role = np.full(len(owner), int(quantity.role))
            groups.append(Variables(lower, upper, cost, node[owner], weight[owner], role))
            labels[key] = quantity.rows[owner]
        width = max(group.cost.shape[1] for group in groups)
        variables = joined([group._replace(cost=widened(group.cost, width)) for group in groups])
        terms = joined_terms([*self._terms, self._state_terms()])
        named = Labels(self._node_labels, labels, self._limit_labels)
        kept = (base.constant_cost, base.price_scale, base.soft) if base else (0.0, 1.0, None)
        return Problem(self.nodes, self.lines, self.limits, variables, named, *kept, terms)

    @property
    def _base_variables(self) -> dict[Key, Ints]:
        return self._base.labels.variables if self._base else {}

    def _elements(self, key: Key) -> Ints:
        new = self.quantities.get(key)
        return new.rows if new else np.unique(self._base_variables[key])

    def _of_base(self, base: Problem) -> Variables:
        """Returns the base's variables, with those that new rows hold laid out again."""
        node, weight = base.variables.node.copy(), base.variables.weight.copy()
        for key, span in spans(base.labels.variables).items():
            if key in self._entries:
                is_first = np.diff(base.labels.variables[key], prepend=-1) > 0
                first, owner = span.start + np.flatnonzero(is_first), np.cumsum(is_first) - 1
                place, slot = np.nonzero(node[first] >= 0)
                at = first[place], slot
                old = _flat(balances(node[at]), place[:, None], -weight[at])
                laid_out = self._laid_out(key, len(first), [old, *self._entries[key]])
                node[span], weight[span] = (column[owner] for column in laid_out)
        return base.variables._replace(node=node, weight=weight)

    def _laid_out(self, key: Key, count: int, entries: list[_Entries]) -> tuple[Ints, Floats]:
        """Returns each element's `node` and `weight`. One that is copied enters its copy alone."""
        if not entries:
            raise ValueError(f"{key} is in no row")
        row, place, weight = _joined(entries)
        node, slot = _first_two(count, place, row // 2)
        if (slot > 1).any() or key in self._copies:
            shared = [place[:0], *(places for places, _ in self._copies[key])]
            if len(crowded := np.setdiff1d(place[slot > 1], np.concatenate(shared))):
                self.share((key,), crowded, node[crowded, 0])
            copied, copies = map(np.concatenate, zip(*self._copies[key], strict=True))
            copy = np.full(count, -1)
            copy[copied] = copies
            through = copy[place] >= 0
            self.state(row[through], copy[place[through]], weight[through])
            direct = row[~through], place[~through], weight[~through]
            row, place, weight = _joined([direct, _flat(copies, copied, -1.0)])
            node, slot = _first_two(count, place, row // 2)
        if (node[:, 0] < 0).any():
            raise ValueError(f"some elements of {key} are in no row")
        return node, sums(4 * place + 2 * slot + row % 2, -weight, 4 * count).reshape(-1, 2, 2)

    def _state_terms(self) -> Terms:
        """Returns one term for each pair of nodes, however many entries join the two."""
        if not self._state_entries:
            return NO_TERMS
        row, state, weight = _joined(self._state_entries)
        count = len(self.nodes.host)
        pairs, pair = np.unique(row // 2 * count + state // 2, return_inverse=True)
        weights = sums(4 * pair + 2 * (row % 2) + state % 2, weight, 4 * len(pairs))
        return linear_terms(*np.divmod(pairs, count), weights.reshape(-1, 2, 2))


def _check(key: Key, elements: Ints, taken: Container[Key]) -> None:
    if key in taken:
        raise ValueError(f"{key} is added twice")
    if (elements[1:] <= elements[:-1]).any():
        raise ValueError(f"the elements of {key} do not rise")


def _fixed_nodes(host: Ints, role: NodeRole) -> Nodes:
    count = len(host)
    powers = np.zeros((count, 2)), np.zeros((count, 2))
    return Nodes(
        host, np.zeros(count), np.ones(count), np.ones(count), *powers, np.full(count, int(role))
    )


def _flat(rows: Ints, what: Ints, weight: Weights) -> _Entries:
    if rows.shape != what.shape:
        rows, what = np.broadcast_arrays(rows, what)
    return rows.ravel(), what.ravel(), np.full(rows.shape, weight).ravel()


def _joined(entries: list[_Entries]) -> Iterable[np.ndarray]:
    return entries[0] if len(entries) == 1 else map(np.concatenate, zip(*entries, strict=True))


def _first_two(count: int, place: Ints, node: Ints) -> tuple[Ints, Ints]:
    """Returns each element's first two nodes, and for each entry which it is at: 0, 1, or 2."""
    nodes = np.full((count, 2), -1)
    # Of several writes to one place, the last holds.
    nodes[place[::-1], 0] = node[::-1]
    is_later = node != nodes[place, 0]
    if not is_later.any():
        return nodes, is_later
    nodes[place[is_later][::-1], 1] = node[is_later][::-1]
    return nodes, is_later * (1 + (node != nodes[place, 1]))
