"""The report by element, against the plain Newton method."""

import numpy as np
import pytest

from aropf import Contingency, LimitKind, Security, Tolerances, power_flow, read
from aropf.powerflow.screening import study
from tests.powerflow import reference
from tests.powerflow.support import changed, check, optimum


def with_each_kind():
    network, point = optimum("case30_as")
    third, rating = np.arange(41) % 3, network.branches.rating_mva
    network = changed(
        network,
        "branches",
        rating_mw=rating * 0.5 * (third == 1),
        rating_current_mva=rating * 0.6 * (third == 2),
    )
    return changed(network, "buses", emergency_voltage_max_pu=1.045), point


@pytest.mark.parametrize("most_rows", [100_000, 7])
def test_each_violated_limit_comes_once_with_its_values_and_its_count(most_rows, monkeypatch):
    monkeypatch.setattr(study, "MAX_VIOLATIONS", most_rows)
    (network, point), security, expected = with_each_kind(), Security(), {}
    for (name, *limit), excess in reference.findings(network, point, security).excess.items():
        if excess > 1e-4:
            expected.setdefault(tuple(limit), {})[name] = excess
    intact = reference.after_outage(network, point, Contingency("none"), security)
    before = reference.excesses(network, intact, security)

    found = check(network, point, security).violated_limits
    limits = [(LimitKind(kind), id) for kind, id in zip(found.kinds, found.ids, strict=True)]
    assert sorted(limits) == sorted(expected) and len(set(found.kinds)) == 5
    unit = np.select([found.kinds == 5, found.kinds == 6], [-1, 1], network.base_mva)
    worst = [max(expected[limit].values()) for limit in limits]
    assert worst == pytest.approx(sorted(worst, reverse=True), abs=2e-5)
    assert (found.worst_values - found.limits) / unit == pytest.approx(worst, abs=2e-5)
    named = [expected[limit][name] for limit, name in zip(limits, found.contingencies, strict=True)]
    assert named == pytest.approx(worst, abs=2e-5)
    was = [before[kind][id - 1] for kind, id in limits]
    assert (found.values_before - found.limits) / unit == pytest.approx(was, abs=2e-5)
    assert found.other_counts.tolist() == [len(expected[limit]) - 1 for limit in limits]


def test_a_tolerance_changes_neither_the_limit_nor_its_values():
    plain, tolerant = (
        check(*with_each_kind(), Security(tolerances=each)).violated_limits
        for each in (Tolerances(), Tolerances(0.05, 0.002))
    )
    assert 0 < len(tolerant.ids) < len(plain.ids)
    for column in "ids", "limits", "values_before", "worst_values":
        assert getattr(tolerant, column)[0] == pytest.approx(getattr(plain, column)[0])


def test_elements_are_named_beside_their_ids_and_the_default_outages():
    network = changed(read("case30"), "branches", names={9: "Mill", 39: "Quay", 33: "Spur"})
    network = changed(network, "buses", names={7: "Eight"})
    report = power_flow(network, security=Security("check")).security
    for part in report.violated_limits, report.violations:
        first = part.contingencies[0], part.tripped_names[0], part.ids[0], part.names[0]
        assert first == ("branch 10", "Mill", 40, "Quay") and "Eight" in part.names
    assert "Spur" in report.separations.tripped_names
    both = Security("check", [Contingency("both", branch_ids=[10], generator_ids=[2])])
    assert set(power_flow(network, security=both).security.violations.tripped_names) == {""}
