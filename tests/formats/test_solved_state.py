"""The check of a reading against the file's own solved state, and PowerWorld's, which needs it."""

import sys

import pytest

import aropf
from aropf.formats.matpower.writer import case_text
from aropf.formats.powerworld import reader as powerworld
from aropf.formats.solved_state import Outcome, outcome_of
from tests.formats.samples import BASE, DATA, assert_same_network, message_of, parsed
from tests.networks import SMALL_CASES, matpower_path, pglib_path

AUX = DATA / "grids" / "opposed_transformers.aux"


@pytest.fixture(scope="module")
def solved():
    network = aropf.read(SMALL_CASES / "opposed_transformers.m")
    return case_text("case", network, aropf.solve(network))[0]


def test_a_solved_case_balances(solved):
    rounded = "mpc.bus(:, 8:9) = round(mpc.bus(:, 8:9) * 1e4) / 1e4;"
    for network in (parsed(solved), parsed(solved + rounded), aropf.read(matpower_path("case39"))):
        assert (outcome_of(network), network.warnings) == (Outcome.BALANCED, ())


@pytest.mark.parametrize(
    ("misreading", "buses"),
    [
        ("mpc.bus(4, 3) = mpc.bus(4, 3) + 2;", [44]),
        ("mpc.bus(6, 6) = 3;", [60]),
        ("mpc.branch(5, 10) = 1;", [50, 60]),
        ("mpc.branch(3, 11) = 0;", [33, 44]),
        ("mpc.gen(2, 8) = 0;", [33]),
    ],
)
def test_a_misreading_is_warned_of_at_its_buses(solved, misreading, buses):
    network = parsed(solved + misreading)
    assert outcome_of(network) is Outcome.UNBALANCED
    assert network.warnings == (network.state_check,)
    named = [bus for bus in network.buses.ids if f"bus {bus} " in network.state_check]
    assert named == buses


@pytest.mark.parametrize(
    "start",
    [
        "",
        "mpc.bus(:, 8) = 1.02; mpc.bus(:, 9) = 12.5;",
        "mpc.bus(1:3, 8) = [1.05 1.01 0.98]; mpc.bus(4:5, 9) = -150;",
        "mpc.bus(:, 9) = [0 -2.125 -3.375 -4.125 -1.125 -3.625 -2.875];",
        "mpc.bus(:, 8) = [1 1.09 0.9 1.1 1 0.9 1.1]; mpc.bus(:, 9) = (1:7) .^ 2 / 1.7;",
    ],
    ids=["flat", "turned", "set points", "DC power flow", "made up"],
)
def test_a_case_that_was_never_solved_raises_no_alarm(start):
    network = parsed(BASE + start)
    assert outcome_of(network) in (Outcome.ABSENT, Outcome.UNRELATED)
    assert network.warnings == ()


def test_published_cases_raise_no_alarm():
    for case in (*aropf.formats.BUILT_IN_CASES, pglib_path("case118_ieee")):
        assert aropf.read(case).warnings == ()


def test_powerworld_with_a_cost_table_is_the_matpower_case():
    costs = "c.csv", b"bus,c2,c1,c0\n12,0.016,14,100\n33,0.018,21,100\n50,0.033,28,100\n"
    network = parsed(AUX.read_bytes(), name=AUX.name, costs=costs)
    expected = aropf.read(SMALL_CASES / "opposed_transformers.m")
    assert_same_network(
        network, expected, ["names", "circuit_ids", "unit_ids", "emergency_rating_mva"]
    )
    assert network.warnings == ()


def test_a_dc_line_of_an_aux_file_is_an_omission():
    line = "DATA (DCTransmissionLine, [BusNum, BusNum:1])\n{\n12 44\n}\n"
    [omission] = parsed(AUX.read_text() + line, name="a.aux").omissions
    assert "DCTransmissionLine was left out" in omission


@pytest.mark.parametrize(("state", "misread_mw"), [(False, 0), (True, 0), (True, 9)])
def test_a_pwb_file_stands_or_falls_by_its_state(state, misread_mw, solved, monkeypatch):
    """Only PowerWorld writes the format, so powerio's reading of one is put in its place."""
    tables, _ = powerworld._parsed(AUX.read_bytes(), ".aux")
    if state:
        case = parsed(solved)
        for records, table, keys in (
            (tables["buses"], case.buses, {"vm": "voltage_pu", "va": "angle_deg"}),
            (tables["generators"], case.generators, {"pg": "p_mw"}),
        ):
            for row, record in enumerate(records):
                record |= {key: getattr(table, name)[row] for key, name in keys.items()}
    tables["loads"][0]["p"] += misread_mw
    monkeypatch.setattr(powerworld, "_parsed", lambda *_: (tables, []))
    if misread_mw:
        said = message_of(parsed, b"", name="a.pwb")
        assert "misread" in said and "bus 22" in said
    else:
        said = " ".join(parsed(b"", name="a.pwb").warnings)
        assert ("no solved state" in said) != state
    assert "as .aux or .raw" in said


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    assert "`formats` extra" in message_of(aropf.read, AUX)
    assert len(aropf.read(DATA / "grids" / "plant.raw").buses) == 6
