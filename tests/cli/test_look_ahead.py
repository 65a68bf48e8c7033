"""The shipped day with a battery: one step at a time, and looking ahead."""

import re

import numpy as np
import pytest

from tests.cli.running import aropf, json_lines, refused, solved, written
from tests.cli.test_settlement import rows_of
from tests.docs.test_tutorial import ROOT
from tests.servers import Server

STORAGE = "--storage", ROOT / "cases/case14_storage.csv"
DAY = "case14", "--snapshots", ROOT / "cases/case14_ramps.csv", *STORAGE
AFTERNOON = *DAY, "--step", 14, "--look-ahead", 6
# The units' MW an hour, and the battery's efficiency each way and its first energy.
RAMPS, EFFICIENCY, STORED = np.array([24, 6, 6, 6, 6]), 0.95, 20


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("look_ahead")) as running:
        yield "--server", running.address


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def figures(report, label):
    [line] = [each for each in report.splitlines() if each.startswith(label)]
    return [float(each.replace(",", "")) for each in re.findall(r"-?[\d,]+\.\d\d", line)]


def assert_energy_adds_up(charge, discharge, energy):
    gained = EFFICIENCY * np.array(charge) - np.array(discharge) / EFFICIENCY
    assert energy == pytest.approx(STORED + np.cumsum(gained), abs=1e-3)


def test_looking_ahead_serves_the_day_for_less_and_the_money_adds_up(server, tmp_path):
    blind = aropf("replay", *DAY, "--ramp", *server, status=1).stdout
    assert "23 optimal, 1 infeasible" in blind and figures(blind, "not served")[0] > 1
    files = "--csv", tmp_path, "--plot", tmp_path / "day.svg"
    report = aropf("replay", *DAY, "--ramp", "--look-ahead", 12, *files, *server).stdout
    assert "24 steps: 24 optimal" in report
    assert figures(report, "cost")[0] < figures(blind, "cost")[0]
    assert "stored, MWh" in (tmp_path / "day.svg").read_text()

    steps, stores, units, buses = (
        rows_of(tmp_path / f"{name}.csv") for name in ("steps", "storage", "generators", "buses")
    )
    charge, discharge = column(stores, "charge_mw"), column(stores, "discharge_mw")
    assert_energy_adds_up(charge, discharge, column(stores, "energy_mwh"))
    outputs = column(units, "p_mw").reshape(24, 5)
    assert (abs(np.diff(outputs, axis=0)) <= RAMPS + 1e-4).all()
    used = column(buses, "load_p_mw").reshape(24, 14).sum(axis=1) + column(steps, "losses_mw")
    assert outputs.sum(axis=1) + discharge - charge == pytest.approx(used, abs=1e-3)
    paid = (discharge - charge) @ column(stores, "price_per_mwh")
    moved = [charge.sum(), discharge.sum(), STORED, 0, paid]
    assert figures(report, "storage") == pytest.approx(moved, abs=0.01)
    wear = column(steps, "discharge_cost_per_hour")
    assert wear == pytest.approx(0.5 * discharge)
    total = column(steps, "objective_per_hour").sum() + wear.sum()
    assert figures(report, "cost")[0] == pytest.approx(total, abs=0.01)


@pytest.mark.parametrize("count", [0, 2])
def test_energy_is_carried_without_ramps_and_the_forecast_is_of_the_whole_table(server, count):
    table = "--snapshots", ROOT / "cases/case14_day.csv", "--steps", 3, "--look-ahead", count
    steps = json_lines("replay", "case14", *STORAGE, *table, *server)
    assert [len(each["forecast"]) for each in steps] == [count] * 3
    names = "charge_mw", "discharge_mw", "energy_mwh"
    assert_energy_adds_up(*([each["storage"][name][0] for each in steps] for name in names))


def test_a_horizon_is_held_to_the_tables_rates_here_and_on_a_server(server):
    here, there = solved(*AFTERNOON), solved(*AFTERNOON, *server, "--feed", "study")
    assert there["horizon_cost"] == pytest.approx(here["horizon_cost"], rel=1e-6)
    periods = here, *here["forecast"]
    assert [each["snapshot_time"][11:13] for each in periods] == [str(h) for h in range(13, 20)]
    assert {each["interval_minutes"] for each in periods} == {60}
    moved = abs(np.diff([each["generators"]["p_mw"] for each in periods], axis=0))
    assert (moved / RAMPS).max() == pytest.approx(1, abs=1e-4)


def test_the_latest_horizon_is_shown_written_and_reproduced(server, tmp_path):
    sent = solved(*AFTERNOON, *server, "--feed", "kept", "--network-id", "kept")
    files = "--save", tmp_path / "saved.json", "--csv", tmp_path
    report = aropf("latest", "kept", "--feed", "kept", *files, *server).stdout
    assert f"{sent['horizon_cost']:,.2f} over 7 periods, 7.0 hours" in report
    assert re.search(r"7 +2026-01-14 19:00 +optimal +310\.0", report.partition("Horizon")[2])
    assert re.search(r"1 +battery +3 ", report.partition("Storage")[2])
    stores = rows_of(tmp_path / "horizon/storage.csv")
    assert (stores[-1]["time"], stores[-1]["period"]) == ("2026-01-14T19:00:00+00:00", "7")
    assert rows_of(tmp_path / "storage.csv")[0]["energy_mwh"] == stores[0]["energy_mwh"]
    loads = column(rows_of(tmp_path / "horizon/buses.csv"), "load_p_mw").reshape(7, 14)
    assert loads.sum(axis=1) == pytest.approx([245, 240, 240, 250, 300, 320, 310], abs=0.05)
    [again] = json_lines("reproduce", tmp_path / "saved.json")
    assert again["horizon_cost"] == pytest.approx(sent["horizon_cost"], rel=1e-6)


def test_a_coming_shortage_is_told_with_its_time_and_a_name_stays_text(tmp_path):
    loads = {"00": 94, "15": 95, "30": 900, "45": 900}
    rows = "".join(f"2026-07-16 08:{minute},{mw}\n" for minute, mw in loads.items())
    table = written(tmp_path / "day.csv", f"time,bus 3\n{rows}")
    stores = written(tmp_path / "stores.csv", "name,bus,power_mw,energy_max_mwh\n=$^$,3,5,9\n")
    files = "--snapshots", table, "--storage", stores, "--plot", tmp_path / "ahead.svg"
    flags = "--step", 1, "--look-ahead", 9, "--security", "check", "--csv", tmp_path
    report = aropf("solve", "case14", *files, *flags, status=1).stdout
    assert "OPTIMAL: " in report and "over 4 periods, 60 minutes" in report
    assert "INFEASIBLE in period 3, at 2026-07-16 08:30 UTC, and in 1 period after it" in report
    assert re.search(r"INSECURE: .* This is for period 1 .* alone", report)
    assert re.search(r"storage 1 \(bus 3\) '=\$\^\$' +charge max", report)
    picture = (tmp_path / "ahead.svg").read_text()
    assert "not served in full" in picture and "storage 1 (bus 3)" in picture
    short = rows_of(tmp_path / "horizon/violations.csv")
    assert {row["period"] for row in short} == {"3", "4"}
    assert rows_of(tmp_path / "horizon/storage.csv")[0]["name"] == "'=$^$"


def test_one_step_of_a_table_lasts_as_long_as_the_table_says():
    step = "--snapshots", ROOT / "cases/case14_day.csv", "--step", 19
    stores = solved("case14", *STORAGE, *step)["storage"]
    assert stores["discharge_mw"] == pytest.approx([EFFICIENCY * STORED], abs=1e-3)


def test_bad_input_is_named_and_spoils_no_step_before_it(server, tmp_path):
    assert "--look-ahead: needs --snapshots" in refused("solve", "case14", "--look-ahead", 2)
    rows = "2026-07-16 00:00,0\n2026-07-16 00:05,0\n2026-07-16 00:10,999\n"
    table = "--snapshots", written(tmp_path / "day.csv", f"time,generator 2 p_min_mw\n{rows}")
    flags = "case14", *table, "--look-ahead", 2
    assert re.search("generator 2.*p_min_mw: in step 3: 999", refused("solve", *flags, "--step", 1))
    steps = json_lines("replay", *flags, *server, status=2)
    assert [len(each["forecast"]) for each in steps] == [1, 0]
    assert "the most for" in refused("replay", "case14", "--steps", 1001, "--look-ahead", 1000)
    assert refused("replay", "case14", "--look-ahead", 1, "--certify").count("no forecast") == 1
