import io

import openpyxl
import pytest

from aropf import Exemption, InputError, read
from aropf.formats import read_exemptions
from aropf.formats.tables import exemptions
from tests.powerflow.support import changed

NAMES = "Storm", "7", "north", "North"
ROWS = [
    ["Contingency", "Type", "Element name", "Note", "Remarks"],
    ["storm ", "Line", "mill", "a scheme", None],
    [None, "bus", 30, None, "old"],
    [7, "transformer", 11.0, None, None],
    ["North", "Bus", "Bus 4", None, None],
]


def found(content):
    network = changed(read("case30"), "branches", names={9: "Mill"})
    return read_exemptions(("exempt", content), network, NAMES)


def test_a_workbook_and_its_text_give_the_lists_own_names_and_the_ids():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.save(saved)
    text = "\r\n".join(";".join(str(cell or "") for cell in row) for row in ROWS)
    expected = ("Storm", "branch", 10), ("", "bus", 30), ("7", "branch", 11), ("North", "bus", 4)
    for content in saved.getvalue(), text.encode("utf-16"):
        assert found(content) == tuple(Exemption(*each) for each in expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("contingency,element,id\nhail,bus,1", "line 2.*no contingency 'hail'"),
        ("contingency,element,id\nNORTH,bus,1", "more than one contingency 'NORTH'"),
        ("element,id\nbus,1\ngenerator,1", "line 3.*must be branch or bus, not 'generator'"),
        ("element,id\nbranch,42", "there is no branch 42"),
        # Passing over it would exempt the bus after every outage.
        ("contingncy,element,id\nStorm,bus,1", "'contingncy': is not contingency, element or id"),
        ("element,id" + "\nbus,1" * 4, "the limit of 3 exemptions"),
    ],
)
def test_a_row_that_matches_nothing_is_refused(text, said, monkeypatch):
    monkeypatch.setattr(exemptions, "MAX_EXEMPTIONS", 3)
    with pytest.raises(InputError, match=said):
        found(text.encode())
