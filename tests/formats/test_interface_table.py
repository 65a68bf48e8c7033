from dataclasses import replace

import pytest

from aropf import Interface, read
from aropf.formats.tables.interfaces import read_interfaces
from aropf.network.validation import network_warnings
from tests.formats.samples import message_of, workbook
from tests.solver.support import changed

NETWORK = changed(read("case14"), "branches", names={6: "Tie"})
TABLE = "name,branch,sign,min_mw,max_mw\nWest,1,1,-50,250.5\nEast,3,,,80\nWest,7,-1,,\n"


def interfaces(content):
    return read_interfaces(
        ("limits", content.encode() if isinstance(content, str) else content), NETWORK
    )


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("West,7", "WEST,7").replace("\n", ",remarks\n"),
        "Interface;Branch ID;Min (MW);Max (MW)\nWest;1;-50;250,5\nWest;-Tie;-50;\nEast;3;;80\n",
        workbook(
            a=[
                ["name", "branch", "min", "max"],
                ["West", 1, -50, 250.5],
                ["West", -7],
                ["East", 3, None, 80],
            ]
        ),
    ],
    ids=["plain", "loose", "names", "workbook"],
)
def test_rows_with_one_name_are_summed(content):
    expected = Interface("West", (1, -7), -50, 250.5), Interface("East", (3,), None, 80)
    assert interfaces(content) == expected


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("East,3", "East,21", "line 3, limits: there is no branch 21"),
        ("East,3", ",3", "the name is empty"),
        ("7,-1,,", "7,-1,,9", "max_mw is 9, but 250.5"),
        ("7,-1", "7,0.5", "must be 1 or -1"),
        ("7,-1", "-7,-1", "the sign once"),
        ("7,-1", "1,-1", "lists branch 1 more than once"),
        ("-50", "300", "'West', min_mw: 300 is above"),
        ("max_mw", "max (kW)", "column 'max (kW)'"),
        ("max_mw\n", "max_mw\n,,,MW,MW\n", "line 2, limits: this looks like a row of units"),
    ],
)
def test_an_error_is_named(old, new, named):
    assert named in message_of(interfaces, TABLE.replace(old, new))


def test_a_row_of_totals_is_an_interface_as_in_releases_and_is_warned_of():
    listed = interfaces("name,branch,max_mw\nWest,1,50\nEast,3,80\nTotal,4,130\n")
    [warning] = network_warnings(replace(NETWORK, interfaces=listed))
    assert warning.startswith("interface 3 'Total'") and "row of totals" in warning
