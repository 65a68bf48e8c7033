"""Playing a day as an EMS does, and billing it."""

import csv
from collections import defaultdict

import numpy as np
import pytest

from aropf import GeneratorChanges, Ramps, Snapshot, read
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.chain import Chain
from tests.cli.running import aropf, json_lines, refused, solved, written
from tests.formats.test_market_tables import EXAMPLE
from tests.solver.support import changed

RATES = ",".join(f"generator {id} ramp_mw_per_minute" for id in range(1, 6))
CAPS = "--price-cap", "shortage=5000", "--price-cap", "flow_per_mvah=2000"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def day(tmp_path):
    """Case 14, whose five units give 25 MW more in a step, and a load that rises by 40."""
    loads = {"00": 94.2, "05": 104.2, "10": 144.2, "15": 144.2}
    rows = "".join(f"2026-07-16 00:{minute},{mw},1,1,1,1,1\n" for minute, mw in loads.items())
    return written(tmp_path / "day.csv", f"time,bus 3,{RATES}\n{rows}")


def test_each_step_ramps_from_the_last_answer_and_a_shortage_of_ramp_is_priced_at_its_cap(day):
    steps = json_lines("replay", "case14", "--snapshots", day, "--ramp", *CAPS, status=1)
    reasons = [each["termination"]["reason"].removeprefix("TERMINATION_REASON_") for each in steps]
    assert reasons == ["OPTIMAL", "OPTIMAL", "RELAXED", "OPTIMAL"]
    assert "short of ramp up" in steps[2]["termination"]["detail"]
    changes = np.diff([each["generators"]["p_mw"] for each in steps], axis=0)
    assert abs(changes).max() <= 5 + 1e-4 and changes[1] == pytest.approx([5] * 5, abs=1e-3)
    assert max(steps[2]["buses"]["price_per_mwh"]) == pytest.approx(5000)


def test_the_day_is_written_for_settlement(day, tmp_path):
    hubs = written(tmp_path / "hubs.csv", "name,bus\n=north,2\n=north,3\n")
    reserves = written(tmp_path / "reserves.csv", "name,mw,max_mw,price\nspin,30,10,2\n")
    files = "--hubs", hubs, "--reserves", reserves, "--csv", tmp_path / "out"
    for _ in range(2):
        report = aropf("replay", "case14", "--snapshots", day, "--ramp", *CAPS, *files, status=1)
    assert "4 steps: 3 optimal, 1 relaxed" in report.stdout and not report.stderr
    tables = {path.stem: rows_of(path) for path in (tmp_path / "out").iterdir()}
    assert all(next(iter(rows[0])) == "time" for rows in tables.values())
    steps = tables["steps"]
    assert [(row["time"], row["interval_minutes"]) for row in steps[1:3]] == [
        ("2026-07-16T00:05:00+00:00", "5.0"),
        ("2026-07-16T00:10:00+00:00", "5.0"),
    ]
    assert [len(tables[name]) for name in ("buses", "generators", "hubs", "reserves")] == [
        56,
        20,
        8,
        4,
    ]
    assert tables["hubs"][0]["name"] == "'=north"
    assert {(row["step"], row["kind"], row["price_cap"]) for row in tables["violations"]} == {
        ("3", "active_shortfall", "5000.0")
    }
    served, paid = defaultdict(float), defaultdict(float)
    for row in tables["buses"]:
        mw = float(row["load_p_mw"]) - float(row["unserved_mw"])
        served[row["step"]] += mw
        paid[row["step"]] += mw * float(row["price_per_mwh"])
    for row in tables["generators"]:
        served[row["step"]] -= float(row["p_mw"])
        paid[row["step"]] -= float(row["p_mw"]) * float(row["price_per_mwh"])
    assert [-mw for mw in served.values()] == pytest.approx(
        [float(s["losses_mw"]) for s in steps], abs=1e-3
    )
    assert min(paid.values()) > 0


def test_a_refused_step_is_in_the_tables_and_the_day_goes_on(tmp_path):
    rows = "2026-07-16 00:00,0\n2026-07-16 00:05,999\n2026-07-16 00:10,0\n"
    table = written(tmp_path / "day.csv", f"time,generator 2 p_min_mw\n{rows}")
    aropf("replay", "case14", "--snapshots", table, "--ramp", "--csv", tmp_path, status=2)
    steps = rows_of(tmp_path / "steps.csv")
    assert [row["termination"] for row in steps] == ["optimal", "refused", "optimal"]
    assert "p_min_mw" in steps[1]["detail"]


def test_a_price_on_movement_starts_from_the_first_answer():
    plain, priced = (
        json_lines("replay", "case14", "--steps", 3, "--ramp", "--movement-price", price)
        for price in (0, 2)
    )
    assert priced[0]["generators"] == plain[0]["generators"]
    moved = abs(np.diff([each["generators"]["p_mw"] for each in priced], axis=0)).sum(axis=1)
    assert [each["movement_cost_per_hour"] for each in priced[1:]] == pytest.approx(2 * moved)
    assert "needs --ramp" in refused("replay", "case14", "--movement-price", 2)


def test_what_sets_no_ramp_says_so(day, tmp_path):
    present = written(tmp_path / "now.csv", "time,generator 1 present_p_mw\n2026-07-16,150\n")
    assert "present_p_mw sets no ramp" in aropf("solve", "case14", "--snapshots", present).stderr
    assert (
        "no generator has a ramp rate" in aropf("replay", "case14", "--steps", 2, "--ramp").stderr
    )
    assert "has a ramp rate and no present_p_mw" in refused("replay", "case14", "--snapshots", day)
    assert "needs --snapshots with a present_p_mw" in refused("solve", "case14", "--ramp")


def test_a_unit_starts_at_its_minimum_and_is_walked_down_before_it_stops():
    limits = {"p_min_mw": {1: 30.0}, "ramp_mw_per_minute": {1: 2.0}}
    network = changed(read("case14"), "generators", **limits)
    statuses = False, True, True, True, True, False
    snapshots = [Snapshot(generators=GeneratorChanges([2], in_service=[on])) for on in statuses]
    snapshots[3] = Snapshot(ramps=Ramps([2], [33.0]))
    chain, outputs, windows = Chain(network, snapshots), np.zeros(5), []
    for step in range(1, 5):
        units = apply_snapshot(network, chain.snapshot(step, (step - 1, outputs))).generators
        windows.append((units.p_min_mw[1], units.p_max_mw[1]))
        outputs[1] = units.p_max_mw[1]
    assert windows == [(30, 30), (30, 40), (30, 40), (30, 30)]


def test_the_report_shows_reserves_hubs_and_the_caps_that_were_reached(tmp_path):
    flags = "--case-reserves", "--price-cap", "flow=1", "--csv", tmp_path
    report = aropf("solve", EXAMPLE, *flags, status=1).stdout
    assert "RELAXED: The optimum at the price caps" in report
    lines = [line.split() for line in report.splitlines()]
    assert ["zone", "1", "up", "60.00", "60.00", "2.00"] in lines
    assert "Hubs and prices per MWh" in report and "Violations" not in report
    assert "branch 10 (bus 6 to 8)" in report.partition("Price caps reached")[2].splitlines()[2]
    assert [row["name"] for row in rows_of(tmp_path / "reserves.csv")] == ["zone 1", "zone 2"]
    assert solved(EXAMPLE, "--case-reserves")["reserve_cost_per_hour"] == pytest.approx(
        177.8047, 1e-5
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--price-cap", "energy=5"), "'energy' is not one of shortage_per_mwh"),
        (("--price-cap", "flow"), "needs a number"),
        (("--price-cap", "flow=0"), "price_caps.flow_per_mvah: must be a positive number"),
        (("--case-reserves",), "has no `reserves` field"),
    ],
)
def test_a_bad_flag_is_named(flags, message):
    assert message in refused("solve", "case14", *flags)
