"""Inputs that the tests of several formats share."""

import dataclasses
import io

import numpy as np
import openpyxl
import pytest

from aropf.formats import parse
from aropf.network.columns.costs import Costs
from aropf.network.faults import InputError
from tests.networks import SMALL_CASES

DATA = SMALL_CASES.parent
BASE = (SMALL_CASES / "base.m").read_text()
# The line on which text that is added to BASE begins.
NEXT_LINE = BASE.count("\n") + 1


def parsed(text, name="case.m", **options):
    return parse(name, text if isinstance(text, bytes) else text.encode(), **options)


def faults_of(read, *arguments, **options):
    with pytest.raises(InputError) as refusal:
        read(*arguments, **options)
    return refusal.value.faults


def message_of(read, *arguments, **options):
    return "\n".join(map(str, faults_of(read, *arguments, **options)))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def assert_same_network(one, other, apart_from=()):
    assert one.base_mva == other.base_mva
    for table, twin in zip(one.tables().values(), other.tables().values(), strict=True):
        for name in {field.name for field in dataclasses.fields(table)} - set(apart_from):
            values, expected = getattr(table, name), getattr(twin, name)
            if isinstance(values, Costs) or values.dtype != float:
                assert list(values) == list(expected), name
            else:
                np.testing.assert_allclose(values, expected, rtol=1e-12, err_msg=name)
