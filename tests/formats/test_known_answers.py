"""Files with MATPOWER's own answers, read and solved through the library."""

import csv

import numpy as np
import pytest

import aropf
from tests.formats.samples import DATA, assert_same_network, message_of
from tests.networks import SMALL_CASES, matpower_path

EXPECTED = list(csv.DictReader((SMALL_CASES / "expected.csv").read_text().splitlines()))
SHIPPED = list(csv.DictReader((DATA / "matpower.csv").read_text().splitlines()))
SUMS = ("buses", "generators", "branches", "load_mw", "load_mvar", "sum_r_pu", "sum_x_pu")


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['file']}-{row['flow_limit']}")
def test_small_case_has_its_outcome(row):
    path = SMALL_CASES / row["file"]
    if row["outcome"] == "refused":
        assert row["message_names"] in message_of(aropf.read, path)
        return
    solution = aropf.solve(aropf.read(path, flow_limit=row["flow_limit"]))
    assert solution.termination.reason == row["outcome"]
    if row["outcome"] == "infeasible":
        assert row["message_names"] in solution.termination.detail
        return
    assert solution.objective_per_hour == pytest.approx(float(row["objective"]), rel=1e-5)
    prices = [float(price) for price in row["bus_prices"].split()]
    np.testing.assert_allclose(solution.buses.price_per_mwh, prices, atol=0.01)


@pytest.mark.parametrize("path", sorted(SMALL_CASES.glob("same_*")), ids=lambda path: path.name)
def test_another_way_of_saving_gives_the_same_network(path):
    assert_same_network(aropf.read(path), aropf.read(SMALL_CASES / "base.m"), apart_from=["names"])


@pytest.mark.parametrize("row", SHIPPED, ids=lambda row: row["case"])
def test_shipped_case_has_matpowers_sums_and_optimum(row):
    network = aropf.read(matpower_path(row["case"]))
    buses, branches = network.buses, network.branches
    columns = (buses.load_p_mw, buses.load_q_mvar, branches.resistance_pu, branches.reactance_pu)
    sums = [len(buses), len(network.generators), len(branches), *map(np.sum, columns)]
    np.testing.assert_allclose(sums, [float(row[name]) for name in SUMS], rtol=1e-7)
    assert network.has_costs() == (row["has_costs"] == "1")
    assert network.has_costs() != any("--objective losses" in each for each in network.warnings)
    if row["objective"] and len(buses) <= 500:
        solution = aropf.solve(network)
        assert solution.termination.reason == "optimal"
        assert solution.objective_per_hour == pytest.approx(float(row["objective"]), rel=1e-4)
