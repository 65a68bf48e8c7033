"""Reads an `.m` file that only assigns literal tables to the fields of one struct."""

import re

import numpy as np

from aropf.formats.limits import refusal
from aropf.formats.matpower.case import Case

_STATEMENT = re.compile(r"\s*(?:function.*|\w+\.(\w+)\s*=\s*(\[[^]]*]|\{[^}]*}|[^;\n]*);?)")


def read_m_file(text: str) -> Case:
    text, case, position = re.sub(r"%.*", "", text).rstrip(), Case({}), 0
    while position < len(text):
        if (found := _STATEMENT.match(text, position)) is None:
            raise refusal(f"unsupported statement: {text[position:].split()[0]}")
        (name, value), position = found.groups(), found.end()
        if name and value[0] in "'{":
            texts = re.findall("'(.*)'", value)
            case.fields[name] = texts[0] if value[0] == "'" else [[each] for each in texts]
        elif name:
            rows = value.strip("[]").replace(";", "\n").splitlines()
            case.fields[name] = np.loadtxt(rows, ndmin=2)
    return case
