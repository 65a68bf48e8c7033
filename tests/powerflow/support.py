"""Networks at solved points, and the comparison of a report with the plain Newton method."""

import dataclasses
from functools import cache

import numpy as np
import pytest

from aropf import LimitKind, solve
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.point import Point
from tests.networks import pglib
from tests.powerflow import reference


@cache
def optimum(name):
    network = pglib(name)
    return network, solve(network)


def changed(network, table, **columns):
    """A column may be given whole, or as a dictionary of some rows' values."""
    old, new = getattr(network, table), {}
    for name, values in columns.items():
        new[name] = getattr(old, name).copy()
        for row, value in values.items() if isinstance(values, dict) else [(..., values)]:
            new[name][row] = value
    return dataclasses.replace(network, **{table: dataclasses.replace(old, **new)})


def check(network, point, security, **more):
    return OutageChecker(network).check(network, Point.of(point), security, **more)


def amounts_pu(network, report):
    rows = report.violations
    return {
        (name, LimitKind(kind), id): amount
        / (1 if LimitKind(kind).unit == "pu" else network.base_mva)
        for name, kind, id, amount in zip(
            rows.contingencies, rows.kinds, rows.ids.tolist(), rows.amounts, strict=True
        )
    }


def assert_agrees(network, point, security, report=None):
    report = report or check(network, point, security)
    expected, found = reference.findings(network, point, security), amounts_pu(network, report)
    reasons = zip(report.unsolved.contingencies, report.unsolved.reasons, strict=True)
    assert {name: reason.partition(":")[0] for name, reason in reasons} == expected.unsolved
    assert found == pytest.approx({key: expected.excess.get(key) for key in found}, abs=2e-5)
    assert {key for key, excess in expected.excess.items() if excess > 1.2e-4} <= found.keys()
    assert report.violations.count == len(found)
    assert list(found.values()) == pytest.approx(sorted(found.values(), reverse=True))
    cut = report.separations
    assert cut.contingencies == tuple(expected.separations)
    lost = np.column_stack([cut.lost_load_mw, cut.lost_generation_mw])
    assert lost == pytest.approx(np.reshape(list(expected.separations.values()), (-1, 2)))
    assert (report.verdict == "secure") == expected.is_secure()
    return report


def assert_same(first, second):
    """To the last bit."""
    assert (first.verdict, first.checked_count) == (second.verdict, second.checked_count)
    assert np.array_equal(first.worst_loadings, second.worst_loadings)
    assert first.left_out == second.left_out
    for part in ("violations", "unsolved", "separations"):
        for name, column in vars(getattr(first, part)).items():
            assert np.array_equal(column, getattr(getattr(second, part), name)), (part, name)
