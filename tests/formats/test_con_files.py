"""PSS/E's `.con` files, and the `.sub` files that their rules draw on."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aropf
from aropf import Contingency
from aropf.formats import archives, limits, read_contingencies
from aropf.formats.contingencies.sources import read_with_warnings
from aropf.network.actions import apply_actions
from aropf.network.validation import contingency_faults
from tests.formats.psse_cases import random_case, raw_text
from tests.formats.samples import message_of, parsed

SECTIONS = {
    "acline": "2, 1, 'B2', 0.01, 0.1",
    "twotermdc": "'LINK A', 1, 5, 40, 400\n1\n4",
    "facts": "'SVC', 4, 0, 1",
    "msline": "4, 7, '&1', 1, 5",
}
CASE = random_case(0)
for each in CASE["bus"]:
    each |= {"area": 1 + (each["ibus"] > 3), "zone": each["ibus"], "owner": 1 + each["ibus"] % 2}
CASE["bus"][4]["name"], CASE["bus"][1]["name"] = "TWELVE CHAR5", "BUS 4"
CASE["load"] = [
    {"ibus": bus, "loadid": id, "stat": int(id != "X"), "pl": p, "ql": q}
    for bus, id, p, q in [(2, "1", 20, 10), (2, "B", 30, 5), (2, "X", 7, 1), (4, "1", 10, 2)]
]
CASE["fixshunt"] = [
    {"ibus": 5, "shntid": id, "stat": 1, "gl": g, "bl": b}
    for id, g, b in [("1", 1, 6), ("R", 0, -2)]
]
CASE["generator"] = [
    {"ibus": bus, "machid": id, "pg": p, "vs": 1, "pt": 300, "stat": int(id != "X")}
    for bus, id, p in [(1, "1", 40), (3, "1", 30), (3, "2", 10), (3, "X", 20), (1, "2", 10)]
]
RAW = raw_text(CASE, **SECTIONS)
GRID = parsed(RAW, name="case.raw")
SUB = """/PSS(R)E 35
COM SUBSYSTEM description file
SUBSYSTEM 'North'
  AREA 1
END
SYSTEM LOW  KVRANGE 10 120  END
SUBSYSTEM JOINED
  JOIN 'GROUP 1'
    ZONES 2 3
    ZONE 4
    KV 230
  END
  BUS 'TWELVE CHAR5115.00'
  BUS 999
END
SUBSYSTEM ODD
  OWNER 2
  SKIP BUS 7
  SCALE ALL FOR EXPORT
END
SUBSYSTEM WRONG
  AREA one
END
END
SUBSYSTEM LATE
  AREA 1
END
"""


def read(text, sub=None, network=GRID):
    files = {"a.con": text.encode()} | ({"a.sub": sub.encode()} if sub else {})
    return read_with_warnings(("a.zip", archives.pack(files)), network)


def one(events, network=GRID):
    [contingency], _ = read(f"CONTINGENCY A\n{events.replace(';', chr(10))}\nEND", network=network)
    return contingency


@pytest.mark.parametrize(
    ("event", "element", "ids"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1", "branch", (1,)),
        ("trip line from bus 1 to bus 2 ckt 'b2' / a remark", "branch", (6,)),
        ("DISCONNECT BRANCH FROM BUS 3 TO BUS 2", "branch", (2,)),
        ("OPEN BRANCH FROM BUS 4 TO 2 CIRCUT T", "branch", (7,)),
        ("OPEN BRANCH FROM BUS 6 TO BUS 3 TO BUS 5 CIRCUIT T", "branch", (11, 9, 10)),
        ("DISCONNECT THREEWINDING AT BUS 5 TO BUS 3 TO BUS 6 CKT T", "branch", (10,)),
        ("OPEN LINE FROM BUS 7 TO BUS 4 CKT &1", "branch", (4, 5)),
        ("CLOSE LINE FROM BUS 1 TO BUS 2\nOPEN LINE FROM BUS 1 TO BUS 2", "branch", (1,)),
        ("REMOVE UNIT 1 FROM BUS      3", "generator", (2,)),
        ("REMOVE MACHINE '1 ' FROM BUS 'BUS 1'", "generator", (1,)),
        ("BLOCK FACTS 'SVC'", "generator", (6,)),
        ("BLOCK TWOTERMDC 'LINK A'", "dc_line", (1,)),
        ("DISCONNECT BUS 7", "bus", (7,)),
        ("DISCONNECT BUS 'BUS 4       230.00'", "bus", (2,)),
        ("DISCONNECT BUS 'bus 4 115'", "bus", (4,)),
        ("DISCONNECT BUS 'BUS 6_13.800'", "bus", (6,)),
        ("DISCONNECT BUS 'TWELVE CHAR5115.00'", "bus", (5,)),
    ],
)
def test_an_outage(event, element, ids):
    text = f"COM a list\r\nCONTINGENCY 'N 1'\r\n {event}\r\nEND\r\nEND\r\n".encode()
    for name in ("list.con", "list.txt"):
        expected = Contingency("N 1", **{f"{element}_ids": ids})
        assert read_contingencies((name, text), GRID) == (expected,)


def changes(network, contingency):
    """What differs after the actions: each bus's load and shunt as P + jQ, and each unit's P."""

    def values(grid):
        buses, units = grid.buses, grid.generators
        return {
            "load": buses.load_p_mw + 1j * buses.load_q_mvar,
            "shunt": buses.shunt_p_mw + 1j * buses.shunt_q_mvar,
            "unit": units.p_mw * units.in_service,
        }

    assert not contingency.unreadable
    old, new = values(network), values(apply_actions(network, contingency.actions))
    return {
        f"{name} {row + 1}": new[name][row]
        for name in new
        for row in np.flatnonzero(~np.isclose(old[name], new[name]))
    }


# Bus 2 has 50 + 15j of load; bus 5 has fixed shunts of 1 + 4j and a switched one of 8j.
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("REMOVE LOAD B FROM BUS 2", {"load 2": 20 + 10j}),
        ("REMOVE LOAD B FROM BUS 2;REMOVE LOAD 1 FROM BUS 2", {"load 2": 0}),
        ("REMOVE LOAD B FROM BUS 2;REMOVE LOAD B FROM BUS 2", {"load 2": 20 + 10j}),
        ("REMOVE LOAD FROM BUS 2", {"load 2": 0}),
        ("REMOVE LOAD X FROM BUS 2", {}),
        ("ADD LOAD X TO BUS 2;REMOVE LOAD 1 FROM BUS 2", {"load 2": 37 + 6j}),
        ("SET BUS 2 LOAD TO 10 MW", {"load 2": 10 + 3j}),
        ("SET BUS 2 LOAD TO 20 PERCENT", {"load 2": 10 + 3j}),
        ("REMOVE LOAD B FROM BUS 2;RAISE BUS 2 LOAD BY 2 MW", {"load 2": 22 + 11j}),
        ("Increase Bus 2 Load by 100%", {"load 2": 100 + 30j}),
        ("CHANGE BUS 7 LOAD BY 5MW", {"load 7": 5}),
        ("REDUCE BUS 2 REACTIVE LOAD BY 5 MVAR", {"load 2": 50 + 10j}),
        ("MOVE 100 PERCENT LOAD FROM BUS 2 TO BUS 4", {"load 2": 0, "load 4": 60 + 17j}),
        ("MOVE 10 MW LOAD FROM BUS 2 TO BUS 4", {"load 2": 40 + 12j, "load 4": 20 + 5j}),
        ("MOVE 10 MW ACTIVE LOAD FROM BUS 2 TO BUS 4", {"load 2": 40 + 15j, "load 4": 20 + 2j}),
        ("REMOVE SHUNT R FROM BUS 5", {"shunt 5": 1 + 14j}),
        ("REMOVE SHUNT FROM BUS 5", {"shunt 5": 8j}),
        ("REMOVE SWSHUNT FROM BUS 5", {"shunt 5": 1 + 4j}),
        ("SET BUS 5 SHUNT TO 20 MVAR", {"shunt 5": 1 + 28j}),
        ("DECREASE BUS 5 SHUNT BY 50 PERCENT", {"shunt 5": 0.5 + 10j}),
        ("MOVE 3 MVAR SHUNT FROM BUS 5 TO BUS 6", {"shunt 5": 1 + 9j, "shunt 6": 3j}),
        ("SET BUS 3 GENERATION TO 20 MW", {"unit 2": 15, "unit 3": 5}),
        ("REMOVE UNIT 1 FROM BUS 3;INCREASE BUS 3 GENERATION BY 8 MW", {"unit 3": 18}),
        ("ADD UNIT X TO BUS 3;SET BUS 3 GEN TO 50%", {"unit 2": 15, "unit 3": 5, "unit 4": 10}),
        *(
            (
                f"MOVE {amount} GENERATION FROM BUS 3 TO BUS 1",
                {"unit 1": 56, "unit 2": 15, "unit 3": 5, "unit 5": 14},
            )
            for amount in ("20 MW", "50 PERCENT")
        ),
    ],
)
def test_a_change(events, expected):
    assert changes(GRID, one(events)) == pytest.approx(expected)


def test_a_load_that_a_snapshot_changed_still_goes_whole_or_by_its_share():
    case = copy.deepcopy(CASE)
    for load in case["load"]:
        load |= {"pl": 2 * load["pl"], "ql": 2 * load["ql"]}
    doubled = parsed(raw_text(case, **SECTIONS), name="case.raw")
    contingency = one("REMOVE LOAD B FROM BUS 2;REMOVE LOAD 1 FROM BUS 4")
    assert changes(doubled, contingency) == pytest.approx({"load 2": 40 + 20j, "load 4": 0})


def test_a_case_that_lists_no_devices_has_one_of_each_at_a_bus():
    network = aropf.read("case14")
    contingency = one("REMOVE LOAD 1 FROM BUS 9;REMOVE SHUNT 1 FROM BUS 9", network)
    assert changes(network, contingency) == {"load 9": 0, "shunt 9": 0}


def test_close_and_an_empty_contingency():
    case = copy.deepcopy(CASE)
    case["acline"][1]["stat"] = 0
    network = parsed(raw_text(case), name="case.raw")
    contingency = one("OPEN LINE FROM BUS 1 TO BUS 3;CLOSE LINE FROM BUS 2 TO BUS 3", network)
    assert contingency.branch_ids == (3,) and not network.branches.in_service.all()
    assert apply_actions(network, contingency.actions).branches.in_service.all()
    assert one("") == Contingency("A", is_empty=True)


NORTH = [(1,), (2,), (3,), (6,)]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'NORTH'", NORTH),
        ("SINGLE LINE IN AREA 1\nSINGLE BRANCH IN KV 230", NORTH),
        ("SINGLE BRANCH IN SUBSYSTEM LOW", [(4,), (5,)]),
        ("SINGLE BRANCH IN SUBSYSTEM LOW 3WLOWVOLTAGE", [(4,), (5,), (9, 10, 11)]),
        ("SINGLE TIE FROM SUBSYSTEM NORTH", [(7,), (8,), (9, 10, 11)]),
        ("SINGLE TIE FROM AREA 1 TO ZONE 4", [(7,)]),
        ("SKIP\n1 TO 2 CKT B2\nFROM BUS 3 TO BUS 2\nEND\nSINGLE BRANCH IN AREA 1", [(1,), (3,)]),
        ("DOUBLE BRANCH IN AREA 1", [(1, 2), (1, 3), (1, 6), (2, 3), (2, 6), (3, 6)]),
        ("DOUBLE BRANCH IN BUSES 1 2\nPARALLEL BRANCH IN AREA 1", [(1, 6)]),
        ("PARALLEL BRANCH IN AREAS 1 2", [(1, 6)]),
        ("BUSDOUBLE BRANCH IN ZONES 2 5", [(2, 7), (4, 7)]),
        ("SINGLE MACHINE IN SUBSYSTEM NORTH", [(1,), (2,), (3,), (5,)]),
        ("DOUBLE UNIT IN BUS 3", [(2, 3)]),
        ("SINGLE BUS IN SUBSYSTEM JOINED", [(2,), (3,), (5,)]),
        ("SINGLE BUS IN SUBSYSTEM ODD IN KVRANGE 100 200", [(5,)]),
    ],
)
def test_a_rule(rule, expected):
    listed, _ = read(f"{rule}\nEND", SUB)
    assert (
        sorted(each.branch_ids + each.generator_ids + each.bus_ids for each in listed) == expected
    )


def test_without_a_subsystem_file_a_subsystem_is_the_whole_network():
    listed, [warning] = read("SINGLE BRANCH IN SUBSYSTEM ALL\nSINGLE BUS IN SUBSYSTEM ALL")
    assert sorted(id for each in listed for id in each.branch_ids) == list(range(1, 12))
    assert [each.name for each in listed[7:10]] == ["BRANCH 7-1(T)", "BRANCH 3-5-6(T)", "BUS 1"]
    assert len(listed) == 9 + 7 and "no .sub file" in warning
    assert "no ties" in read("SINGLE TIE FROM SUBSYSTEM ALL")[0][0].unreadable


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("CONTINGENCY A;OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 9;END", "line 2: there is no circuit"),
        ("CONTINGENCY A;OPEN BUS 1;OPEN BUS 'BUS 4 500';END", "line 3: no bus has the name"),
        ("CONTINGENCY A;REMOVE SHUNT FROM BUS 2;END", "no fixed shunt at bus 2"),
        ("CONTINGENCY A;SET BUS 2 GENERATION TO 5 MW;END", "no generator in service"),
        ("CONTINGENCY A;SET BUS 2 LOAD TO 1e999 MW;END", "cannot take the value inf"),
        ("CONTINGENCY A;SET BUS 2 LOAD TO 5 MW;REMOVE LOAD 1 FROM BUS 2;END", "no known size"),
        ("CONTINGENCY A;REMOVE UNIT 1 FROM BUS 3 DISPATCH;BUS 1 100;END;END", "DISPATCH"),
        ("CONTINGENCY A;OPEN BUS 1", "line 1: it has no END"),
        ("INCLUDE 'more.con'", "line 1: 'INCLUDE more.con' is not supported"),
        ("LOAD THROWOVER;2,4;END", "not supported"),
        ("SINGLE BRANCH IN SUBSYSTEM LATE", "'LATE' is not defined in a.sub"),
        ("SINGLE BRANCH IN SUBSYSTEM WRONG", "a.sub, line 22: 'one' is not a number"),
        ("SINGLE BRANCH IN AREA 9", "no bus in 'AREA 9'"),
        ("DOUBLE BRANCH IN AREAS 1 2", "limit of 10 contingencies"),
    ],
)
def test_what_cannot_be_read_is_kept_and_named(lines, reason, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONTINGENCIES", 10)
    text = f"{lines};CONTINGENCY B;OPEN BUS 7;END;END".replace(";", "\n")
    (unread, after), [warning] = read(text, SUB)
    assert reason in unread.unreadable and f"{unread.name}' (a.con, line" in warning
    assert after == Contingency("B", bus_ids=(7,))


def test_only_the_closing_end_closes_the_file():
    blocks = "DEFAULT DISPATCH;SUBSYSTEM NORTH;END;CATEGORY X;END;" + "CONTINGENCY A;END;" * 2
    listed, warnings = read(f"{blocks}END;CONTINGENCY C;OPEN BUS 1;END".replace(";", "\n"))
    assert [each.name for each in listed] == ["A", "A #2"]
    assert [each.rpartition(": ")[2] for each in warnings] == [
        "a.con, line 1",
        "'A'",
        "a.con, line 11",
    ]
    assert "cut short" in read("CONTINGENCY A\nOPEN BUS 1")[0][0].unreadable


def test_a_path_a_folder_and_a_case_find_the_same_subsystems(tmp_path):
    files = {"case.raw": RAW, "n1.con": "SINGLE BRANCH IN SUBSYSTEM NORTH\nEND", "ALL.SUB": SUB}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    listed = aropf.read(tmp_path).contingencies
    assert [each.branch_ids for each in listed] == NORTH
    assert read_contingencies(tmp_path / "n1.con", GRID) == listed
    assert read_contingencies(tmp_path, GRID) == listed
    (tmp_path / "other.sub").write_text("SUBSYSTEM NORTH\nAREA 2\nEND")
    assert "different ways" in aropf.read(tmp_path).contingencies[0].unreadable
    (tmp_path / "n1.sub").write_text(SUB)
    assert aropf.read(tmp_path).contingencies == listed


def test_a_file_that_is_no_list_is_refused_alone_but_does_not_refuse_a_case():
    assert "lists no contingency" in message_of(read, "Dear all,\nsee below")
    network = parsed(archives.pack({"a.raw": RAW.encode(), "a.con": b"END"}), name="a.zip")
    assert "lists no contingency" in network.contingencies[0].unreadable
    assert any("cannot be read" in each for each in network.warnings)


PHRASES = (
    "CONTINGENCY;END;SKIP;OPEN BRANCH;CLOSE LINE;FROM BUS 2;TO BUS 3;REMOVE;LOAD;SHUNT;UNIT;1;'A;"
    "SET BUS 5;MOVE;TO;50 PERCENT;SINGLE;TIE;BUS;IN AREA 1;IN SUBSYSTEM;DISPATCH;'';\n;\n;\n"
)


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.lists(st.sampled_from(PHRASES.split(";")), max_size=30).map(" ".join))
def test_any_text_gives_a_valid_list(text):
    listed, _ = read(f"CONTINGENCY A\n{text}\nEND", SUB)
    assert listed and not list(contingency_faults(GRID, listed))
