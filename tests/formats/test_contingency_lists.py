"""Lists of contingencies: tables and MATPOWER's change tables."""

import pytest

import aropf
from aropf import Contingency
from aropf.formats import read_contingencies
from aropf.network.actions import apply_actions
from aropf.network.groups import Action
from tests.formats.samples import BASE, faults_of, parsed, workbook
from tests.networks import matpower_path

CASE = parsed(BASE + "mpc.gen_name = {'North'; 'East'; 'South'};")


def listed(text, name, network=CASE):
    return read_contingencies((name, text if isinstance(text, bytes) else text.encode()), network)


def table(*rows, network=CASE):
    body = "\n".join(rows)
    return listed(f"function c = list\ndefine_constants;\nc = [\n{body}\n];", "a.m", network)


def test_a_table_by_id_or_name():
    rows = [["Name", "Element", "ID"], ["A", "branch", 2], [7, "Gen", "East"], ["A", "bus", 22]]
    expected = Contingency("A", (2,), bus_ids=(22,)), Contingency("7", generator_ids=(2,))
    text = "\n".join(";".join(map(str, row)) for row in rows)
    assert listed(text, "a.csv") == listed(workbook(a=rows), "a.xlsx") == expected
    faults = faults_of(listed, text + "\nB;branch;99\nC;load;1\n;bus;22", "a.csv")
    assert [fault.line for fault in faults] == [5, 6, 7]


def test_a_row_with_a_field_is_an_action():
    rows = [
        ["Name", "Element", "ID", "Field", "Value", "Change", "To id"],
        ["A", "branch", 2, "", "", "", ""],
        ["A", "Gen", "East", "P (MW)", -12.5, "Add", "North"],
        ["B", "branch", 1, "in_service", 1, "", ""],
    ]
    expected = (
        Contingency("A", (2,), actions=[Action("generator", 2, "p_mw", -12.5, "add", 1)]),
        Contingency("B", actions=[Action("branch", 1, "in_service", 1)]),
    )
    text = "\n".join(";".join(map(str, row)) for row in rows).replace(".", ",")
    assert listed(text, "a.csv") == listed(workbook(a=rows), "a.xlsx") == expected
    wrong = "\nC;bus;22;load_p_mw;;;\nC;bus;22;p_mw;1;;\nC;bus;22;load_p_mw;1;halve;"
    wrong += "\nC;bus;22;;1;;"
    faults = faults_of(listed, text + wrong, "a.csv")
    assert [(fault.line, fault.problem.split(":")[0]) for fault in faults] == [
        *((5, "value"), (6, "field"), (7, "change"), (8, "field"))
    ]
    assert listed("name,element,id,field\nA,branch,2,north sea", "a.csv")[0].branch_ids == (2,)


def test_other_headings_for_an_action():
    text = "name,element,id,column,new value,to name\nA,unit,East,p_mw,0,North"
    assert listed(text, "a.csv")[0].actions == (Action("generator", 2, "p_mw", 0, to_id=1),)


@pytest.mark.parametrize(
    ("headings", "cells", "problem"),
    [
        ("field,value", "shunt_mvar,", "field: 'shunt_mvar' is not one of"),
        ("attribute,amount", "shunt_q_mvar,0", "'attribute', which is not read: call that column"),
        ("field,value,operation", "shunt_q_mvar,9,Add", "call that column change"),
    ],
)
def test_an_action_is_not_taken_for_an_outage_or_for_another(headings, cells, problem):
    (fault,) = faults_of(listed, f"name,element,id,{headings}\nA,bus,22,{cells}", "a.csv")
    assert (fault.line, problem in fault.problem) == (2, True)


def test_a_change_table():
    rows = [
        "1 0 CT_TBRCH 2 BR_STATUS CT_REP 0",
        "1 0 CT_TGEN 3 GEN_STATUS CT_REP 0",
        "5 0 CT_TBUS 2 BUS_TYPE CT_REP NONE",
    ]
    assert table(*rows) == (Contingency("1", (2,), (3,)), Contingency("5", bus_ids=(22,)))
    wrong = "6 0 CT_TBRCH 99 BR_STATUS CT_REP 0", "7 0 CT_TAREALOAD 99 CT_LOAD_ALL_P CT_REL 1.1"
    assert [fault.line for fault in faults_of(table, *rows, *wrong)] == [7, 8]
    derated = table(*rows, "1 0 CT_TGEN 1 PMAX CT_REL 0.5")[0]
    assert derated.unreadable == "line 7: a change of a generator's PMAX is not supported"


@pytest.mark.parametrize(
    ("row", "part", "field", "total"),
    [
        # case30 has 189.2 MW and 107.2 MVAr of load: 21.7 and 12.7 at bus 2, and 48.5 MW in area 3.
        ("CT_TBUS 2 PD CT_REL 2", "buses", "load_p_mw", 189.2 + 21.7),
        ("CT_TBUS 0 QD CT_ADD 1", "buses", "load_q_mvar", 107.2 + 30),
        ("CT_TLOAD 2 CT_LOAD_ALL_PQ CT_REP 43.4", "buses", "load_q_mvar", 107.2 + 12.7),
        ("CT_TLOAD 2 CT_LOAD_FIX_P CT_REP 43.4", "buses", "load_q_mvar", 107.2),
        ("CT_TAREALOAD 3 CT_LOAD_ALL_P CT_REL 2", "buses", "load_p_mw", 189.2 + 48.5),
        ("CT_TAREALOAD 3 CT_LOAD_ALL_PQ CT_ADD 10", "buses", "load_p_mw", 189.2 + 10),
        ("CT_TBRCH 4 TAP CT_REP 1.05", "branches", "tap_ratio", 41.05),
    ],
)
def test_a_change_tables_other_changes_are_actions(row, part, field, total):
    network = aropf.read("case30")
    [changed] = table(f"1 0 {row}", network=network)
    after = apply_actions(network, changed.actions)
    assert getattr(getattr(after, part), field).sum() == pytest.approx(total)


@pytest.mark.parametrize(("size", "count"), [("200", 245), ("500", 681), ("2000", 3734)])
def test_matpowers_own_lists(size, count):
    network = aropf.read(matpower_path(f"case_ACTIVSg{size}"))
    found = read_contingencies(matpower_path(f"contab_ACTIVSg{size}"), network)
    assert len(found) == count
    assert {len(each.branch_ids + each.generator_ids) for each in found} == {1}


@pytest.mark.parametrize("again", ["Bé 1", "Bé\N{NO-BREAK SPACE}1", "BÉ  1", "Be\u0301 1"])
def test_another_spelling_of_a_name_does_not_split_a_double_outage(again):
    text = f"name,element,id\nBé 1,branch,1\n{again},branch,2\n"
    assert listed(text, "list.csv") == (Contingency("Bé 1", branch_ids=(1, 2)),)
