"""A cut that is fitted at one optimum foretells the state after an outage from one nearby."""

import dataclasses

import numpy as np
import pytest

from aropf import Action, Contingency, Cost, LimitKind, Options, Security, solve
from aropf.network.columns.costs import Costs
from aropf.solver.model.blocks.outage_cuts import Pairs, inputs_of
from aropf.solver.stages.security import correction, fitting, stage
from tests.powerflow.devices import with_every_device

RUNBACK = Action("generator", 5, "p_mw", 0.8, "scale")
LISTED = (
    Contingency("line", [36]),
    Contingency("unit", [], [11]),
    Contingency("scheme", [96], actions=[RUNBACK]),
)


def analysed_optimum(network, monkeypatch):
    seen, analysed = [], stage._analysed
    monkeypatch.setattr(stage, "_analysed", lambda *both: seen.extend(both) or analysed(*both))
    solve(network, options=Options(security=Security("check", LISTED)))
    found, outages = seen
    return found, outages, outages.analyse(found, 1, None)


@pytest.mark.parametrize("seed", range(3))
def test_cuts_are_right_to_first_order(seed, monkeypatch):
    # In use, a cut leaves out its small coefficients.
    for name in "LEAST_BY_OUTPUT", "LEAST_BY_VOLTAGE":
        monkeypatch.setattr(correction, name, 0.0)
    monkeypatch.setattr(correction, "MOST_COEFFICIENTS", 100)
    monkeypatch.setattr(fitting, "LEAST_CORRECTION", 0.0)
    monkeypatch.setattr(fitting, "MOST_CORRECTIONS", 100)
    network, random = with_every_device(seed), np.random.default_rng(seed)
    count = len(network.generators)

    def priced(change):
        costs = Costs.of([Cost(polynomial=(0, 20 + each, 0.02)) for each in change])
        units = dataclasses.replace(network.generators, costs=costs)
        return analysed_optimum(dataclasses.replace(network, generators=units), monkeypatch)

    (first, outages, before), (second, _, after) = (
        priced(np.zeros(count)),
        priced(random.normal(0, 0.003, count)),
    )
    rows = np.tile([20, 37, 43, 52, 94, 30, 53, 103], 3)
    kinds = np.tile([LimitKind.VOLTAGE_MAX] * 5 + [LimitKind.APPARENT_POWER] * 3, 3)
    pairs = Pairs(np.repeat([0, 1, 2], 8), kinds, rows)
    found, limit = before.sensitivities(*pairs), outages.limits(pairs)
    at = first.formulation, first.point
    true = after.measure(*pairs).excess

    def error(correction):
        cuts = fitting.fitted(found, limit, *at, correction, rows >= 0)
        foretold = cuts.values(inputs_of(cuts.coefficients, second.formulation, second.point))
        return abs(foretold - limit - true).max() / abs(true - found.pairs.excess).max()

    assert error(outages.correction(first, before)) < 0.02 < error(None)
