"""`gencost` and `dclinecost`: rows of model, start-up, shut-down, count and parameters."""

import numpy as np

from aropf.formats.matpower.case import Case
from aropf.formats.matpower.columns import POLYNOMIAL, PW_LINEAR
from aropf.formats.pacing import paced
from aropf.formats.wording import add_fault
from aropf.network.columns.costs import Cost, Costs
from aropf.network.faults import Fault

_HEAD = 4


def read_costs(case: Case, field: str, element: str, count: int, blocks: int) -> list[Costs]:
    """Returns a column of costs for each block of `count` rows. A missing block is free."""
    rows = case.matrix(field, _HEAD)
    if len(rows) not in [count * block for block in range(blocks + 1)]:
        doubled = ", or two with reactive costs" if blocks > 1 else ""
        case.fault(field, f"has {len(rows)} rows for {count} {element}s: give one each{doubled}")
        rows = rows[:0]
    costs = [Cost()] * (count * blocks)
    for position, row in enumerate(paced(rows)):
        try:
            costs[position] = cost_of_row(row.tolist())
        except ValueError as error:
            line = case.line(field, position)
            add_fault(case.faults, Fault(element, field, str(error), position % count + 1, line))
    return [Costs.of(costs[count * block : count * (block + 1)]) for block in range(blocks)]


def cost_of_row(row: list[float]) -> Cost:
    """Returns the cost that a row gives. Raises `ValueError` for an invalid row."""
    model, _, _, count = row[:_HEAD]
    if model not in (PW_LINEAR, POLYNOMIAL):
        raise ValueError(f"the model must be 1 (piecewise linear) or 2 (polynomial), not {model:g}")
    if not (count >= 0 and count.is_integer()):
        raise ValueError(f"NCOST must be a whole number, not {count:g}")
    needed = int(count) * (2 if model == PW_LINEAR else 1)
    values = row[_HEAD : _HEAD + needed]
    if len(values) < needed:
        raise ValueError(f"NCOST is {count:g}, but the row has only {len(values)} values after it")
    if model == POLYNOMIAL:
        return Cost(polynomial=tuple(reversed(values)))
    return curve_through(list(zip(values[0::2], values[1::2], strict=True)))


def curve_through(points: list[tuple[float, float]]) -> Cost:
    """Returns a piecewise linear cost. One point, however often repeated, is a constant."""
    if len(set(points)) == 1 and np.isfinite(points[0]).all():
        return Cost(polynomial=(points[0][1],))
    return Cost(points=tuple(points))


def cost_matrix(costs: list[Cost]) -> np.ndarray:
    """Returns the rows for these costs, padded with zeros on the right."""
    rows = [_row(cost) for cost in costs]
    width = max(map(len, rows))
    return np.array([row + [0] * (width - len(row)) for row in rows], dtype=float)


def _row(cost: Cost) -> list[float]:
    if cost.points:
        values = [value for point in cost.points for value in point]
        return [PW_LINEAR, 0, 0, len(cost.points), *values]
    coefficients = cost.polynomial or (0.0,)
    return [POLYNOMIAL, 0, 0, len(coefficients), *reversed(coefficients)]
