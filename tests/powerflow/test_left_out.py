"""Exemptions, the monitored set and tolerances, against the plain Newton method."""

import dataclasses

import numpy as np
import pytest

from aropf import (
    Action,
    BranchChanges,
    Contingency,
    Exemption,
    InputError,
    LimitKind,
    Monitored,
    Options,
    Security,
    Snapshot,
    Tolerances,
    power_flow,
    read,
    solve,
)
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.point import Point
from aropf.powerflow.screening.analysis import Outcome
from tests.powerflow import reference
from tests.powerflow.support import amounts_pu, changed, check, optimum

# Some ratings and voltage limits are passed before any outage.
TIGHT = Security(rating_scale=0.6)
EXEMPTIONS = (
    Exemption("branch 10", "bus", 6),
    Exemption("", "branch", 23),
    Exemption("branch 7", "branch", 28),
    Exemption("branch 27", "branch", 10),
)
SETTINGS = {
    "exempt": {"exemptions": EXEMPTIONS},
    "areas": {"monitored": Monitored(areas=(1, 4))},
    "kv": {"monitored": Monitored(min_kv=200)},
    "flows": {"tolerances": Tolerances(flow_share=0.1)},
    "voltages": {"tolerances": Tolerances(voltage_pu=0.01)},
    "all": {
        "exemptions": EXEMPTIONS,
        "monitored": Monitored(areas=(1, 3, 4)),
        "tolerances": Tolerances(0.05, 0.004),
    },
}


def rts():
    network, point = optimum("case24_ieee_rts")
    return changed(network, "buses", emergency_voltage_max_pu=1.045), point


def cause_of(network, security, before, pair, excess):
    """By the rules as the docs have them. `before` is the intact network's excess."""
    (name, kind, id), buses, branches = pair, network.buses, network.branches
    if any(
        each.contingency in ("", name) and (each.element, each.id) == (kind.element, id)
        for each in security.exemptions
    ):
        return "exempt"
    areas, min_kv = security.monitored.areas or buses.areas, security.monitored.min_kv
    ends, room = [id], security.tolerances.voltage_pu
    if kind.element == "branch":
        ends = branches.from_bus_ids[id - 1], branches.to_bus_ids[id - 1]
        rating = branches.emergency_rating_mva[id - 1] or branches.rating_mva[id - 1]
        room = security.tolerances.flow_share * security.rating_scale * rating / network.base_mva
    if not any(buses.areas[b - 1] in areas and buses.base_kv[b - 1] >= min_kv for b in ends):
        return "not_monitored"
    is_within = room and excess <= room + max(0, before[kind][id - 1]) + 1e-4
    return "within_tolerance" if is_within else "counts"


@pytest.mark.parametrize("name", SETTINGS)
def test_each_limit_that_is_passed_is_a_violation_or_is_counted_as_left_out(name):
    network, point = rts()
    security = dataclasses.replace(TIGHT, **SETTINGS[name])
    intact = reference.after_outage(network, point, Contingency("none"), security)
    before, expected = reference.excesses(network, intact, security), {}
    for pair, excess in reference.findings(network, point, security).excess.items():
        if excess > 1e-4:
            cause = cause_of(network, security, before, pair, excess)
            group = cause, "" if cause == "counts" else pair[1].element
            expected.setdefault(group, {})[pair] = excess

    report = check(network, point, security)
    found = amounts_pu(network, report)
    assert found == pytest.approx(expected.pop(("counts", "")), abs=2e-5)
    assert report.violations.count == len(found)
    assert list(found.values()) == pytest.approx(sorted(found.values(), reverse=True))
    assert expected and {(e.cause, e.kind.element) for e in report.left_out} == expected.keys()
    for each in report.left_out:
        own, unit = expected[each.cause, each.kind.element], 1 if each.kind.unit == "pu" else 100
        assert each.count == len(own)
        worst = own[each.contingency, each.kind, each.id], max(own.values())
        assert worst == pytest.approx([each.amount / unit] * 2, abs=2e-5)
    plain = check(network, point, TIGHT)
    assert report.worst_loadings == pytest.approx(plain.worst_loadings, abs=1e-6)
    assert not plain.left_out


def test_what_a_secure_dispatch_reads_is_measured_from_the_limit_that_counts():
    network, point = rts()
    security = dataclasses.replace(TIGHT, **SETTINGS["all"])
    found = OutageChecker(network).analyse(network, Point.of(point), security, worst=3)
    monitored, count = found.case.monitored, len(found.case.monitored.kind)
    for place in np.flatnonzero(found.outcomes == Outcome.SOLVED):
        pairs = found.measure(np.full(count, place), monitored.kind, monitored.row)
        value = np.hypot(*pairs.value.T) * np.where(pairs.kind == LimitKind.VOLTAGE_MIN, -1, 1)
        bounds = monitored.bounds(place)
        counts = (value != 0) & np.isfinite(bounds)
        assert pairs.excess[counts] == pytest.approx((value - bounds)[counts])
        assert pairs.excess[~counts] == pytest.approx(-abs(monitored.limits.bound[~counts]))
        summed = pairs.excess[pairs.excess > 1e-4].sum()
        assert found.excess[place] == pytest.approx(summed, abs=1e-4)
    near = found.near_limits
    assert len(near.excess) and near.excess == pytest.approx(
        found.measure(*near[:3]).excess, abs=2e-5
    )


def test_a_contingency_with_actions_is_judged_like_the_same_outage():
    network, point = rts()
    tripped = [Contingency(f"branch {id}", branch_ids=[id]) for id in (7, 10, 27)]
    off = [Action("branch", each.branch_ids[0], "in_service", 0) for each in tripped]
    acting = [Contingency(c.name, actions=[a]) for c, a in zip(tripped, off, strict=True)]
    first, second = (
        check(network, point, dataclasses.replace(TIGHT, contingencies=each, **SETTINGS["all"]))
        for each in (tripped, acting)
    )
    assert amounts_pu(network, second) == pytest.approx(amounts_pu(network, first), abs=2e-5)
    assert [e.count for e in second.left_out] == [e.count for e in first.left_out] != []


def test_a_tolerance_counts_from_the_state_before_any_action():
    network, point = rts()
    listed = [
        Contingency(f"{mw} MW", actions=[Action("bus", 6, "load_p_mw", mw, "add")])
        for mw in (1, 60)
    ]
    report = check(
        network, point, dataclasses.replace(TIGHT, contingencies=listed, **SETTINGS["flows"])
    )
    # Bus 6's cable is about 40 MVA over its rating before either.
    assert (report.violations.contingencies[0], report.violations.ids[0]) == ("60 MW", 10)
    assert (report.left_out[0].contingency, report.left_out[0].id) == ("1 MW", 10)


def test_a_small_lack_of_reserve_is_solved_and_its_limits_are_judged():
    network, point = optimum("case14_ieee")
    network = changed(network, "generators", p_max_mw=point.generators.p_mw + 0.05)
    security = Security(contingencies=[Contingency("c", branch_ids=[7])], rating_scale=0.4)
    after = reference.after_outage(network, point, security.contingencies[0], security)
    lacking = (after.p * 100 - network.generators.p_max_mw).sum()

    def analysed(mw):
        tolerant = dataclasses.replace(security, tolerances=Tolerances(imbalance_mw=mw))
        return OutageChecker(network).analyse(network, Point.of(point), tolerant)

    assert analysed(0.98 * lacking).report.unsolved.reasons[0].startswith("short of reserve")
    report = analysed(1.02 * lacking).report
    assert not report.unsolved.reasons and report.violations.count
    [left_out] = report.left_out
    assert (left_out.kind, left_out.id, left_out.count) == (LimitKind.ACTIVE_SHORTFALL, 0, 1)
    assert left_out.amount == pytest.approx(lacking, abs=1e-3)


def test_an_exemption_takes_a_name_and_outlasts_a_snapshot_that_opens_its_outage():
    network = changed(read("case30"), "branches", names={9: "Mill"})
    by_name = Exemption(element="branch", name="Mill"), Exemption("branch 3", "bus", 8)
    snapshot = Snapshot(branches=BranchChanges(ids=[3], in_service=[False]))
    plain, exempt = (
        power_flow(network, snapshot, Security("check", exemptions=each)).security
        for each in ((), by_name)
    )
    is_mill = (plain.violations.ids == 10) & (plain.violations.kinds == LimitKind.APPARENT_POWER)
    assert [each.count for each in exempt.left_out] == [is_mill.sum()]
    assert exempt.violations.count == (~is_mill).sum()


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (Exemption("storm", "bus", 1), "exemption 1, contingency: .* no contingency 'storm'"),
        (Exemption("", "branch", 2**40), "exemption 1, id: there is no branch 1099511627776"),
        (Exemption("", "generator", 1), "element: must be branch or bus, not 'generator'"),
        (Exemption("", "bus"), "id: is required"),
        (Exemption("", "branch", name="Mull"), "name: no branch has the name 'Mull'"),
        (Exemption("", "branch", name="Twin"), "name: more than one branch"),
        (Exemption("", "branch", 2, "Mill"), "name: 'Mill' is not that of branch 2"),
        (Monitored(areas=(1, 7)), "monitored.areas: no bus is in area 7"),
        (Monitored(min_kv=100), "min_kv: needs base voltages"),
    ],
)
def test_what_matches_nothing_is_refused(settings, said):
    network = changed(read("case14"), "branches", names={0: "Mill", 3: "Twin", 4: "Twin"})
    network = changed(network, "buses", base_kv=0.0)
    given = (
        {"monitored": settings} if isinstance(settings, Monitored) else {"exemptions": [settings]}
    )
    with pytest.raises(InputError, match=said):
        power_flow(network, security=Security("check", **given))
    with pytest.raises(InputError, match=said):
        solve(network, options=Options(security=Security("secure", **given)))


def test_settings_out_of_range_are_refused():
    with pytest.raises(InputError, match=r"tolerances\.voltage_pu: must be a number, 0 or more"):
        Tolerances(voltage_pu=np.nan)
    with pytest.raises(InputError, match="the limit is 100,000"):
        Security(exemptions=EXEMPTIONS[:1] * 100_001)
    with pytest.raises(InputError, match="leaves out every bus: the highest has 135 kV"):
        power_flow(read("case30"), security=Security("check", monitored=Monitored(min_kv=400)))
