"""The rows of an `.aux` file's DATA sections, for the fields that powerio passes over."""

from collections import defaultdict
from collections.abc import Iterator
from math import isfinite

from aropf.compat import possessive_re as re
from aropf.formats.limits import check_element_count
from aropf.formats.pacing import lines_of

_HEADER = re.compile(
    r"\s*+(?:DATA\s*+\w*+\s*+\(\s*+(\w++)\s*+,\s*+\[([^]]*+)\]([^)]*+)"
    r"|(\w++)\s*+\w*+\s*+\(([^)]*+))\)",
    re.I,
)
_CODE = re.compile(r'(?:"[^"]*"?|[^"/]+|/(?!/))*+')
_SPACED = re.compile(r'(?:"[^"]*"?|[^\s"]+)++')
_COMMAS = re.compile(r'(?:^|,)((?:"[^"]*"|[^,"])*+)')
# Simulator 19 renamed most fields, so each has its names from before and after.
_BUS = "BusNum BusNumFrom Number BusName_NomVolt"
_BRANCH = _BUS, "BusNum:1 BusNumTo BusName_NomVolt:1", "LineCircuit Circuit"
_KEYS = {"bus": (_BUS,), "gen": (_BUS, "GenID ID"), "load": (_BUS, "LoadID ID")}
_KEYS |= {"shunt": (_BUS, "ShuntID ID"), "branch": _BRANCH, "transformer": _BRANCH}
_KEYS |= {"lineshunt": (*_BRANCH, "BusNumLoc", "ShuntID ID")}
_KEYS |= {"sim_solution_options_value": ("VariableName Option",)}


class Row(dict[str, str]):
    """An object's fields, by their names in lower case. Methods take a field's several names."""

    # The fields that were asked for as numbers, and are none.
    unreadable = frozenset[str]()

    def text(self, names: str) -> str:
        return next(filter(None, map(self.get, names.lower().split())), "")

    def is_in(self, names: str, *words: str) -> bool:
        return self.text(names).lower() in words

    def number(self, names: str, default: float = 0.0) -> float:
        try:
            if isfinite(value := float(self.text(names) or default)):
                return value
        except ValueError:
            pass
        self.unreadable |= {next(name for name in names.split() if self.text(name))}
        return default

    def branch_key(self) -> tuple[str, ...]:
        return tuple(map(self.text, _BRANCH))


def read_sections(text: str) -> dict[str, list[Row]]:
    """Returns the objects of each type in order. A later section adds to an earlier one's."""
    objects: dict[str, dict[object, Row]] = defaultdict(dict)
    for kind, place, row in _rows(text):
        key = tuple(map(row.text, _KEYS[kind]))
        table = objects["branch" if kind == "transformer" else kind]
        if kind != "transformer" or key in table:
            table.setdefault(key if any(key) else place, Row()).update(row)
            check_element_count(len(table), 1, kind)
    return defaultdict(list, {kind: list(rows.values()) for kind, rows in objects.items()})


def _rows(text: str) -> Iterator[tuple[str, int, Row]]:
    """Yields each row of the types that are read, with its type and its place in its section."""
    heading, values = list[str](), list[str]()
    kind, fields, has_commas, place, is_inside, is_subdata = "", list[str](), False, 0, False, False
    for whole in lines_of(text):
        line = _CODE.findall(whole)[0].strip() if "//" in whole else whole.strip()
        if is_subdata or line.upper().startswith("<SUBDATA"):
            is_subdata = not line.upper().startswith("</SUBDATA")
        elif not is_inside:
            heading.append(line)
            if "{" in line:
                found, heading = _HEADER.match(" ".join(heading)), []
                kind, place, values = (found[1] or found[4]).lower() if found else "", 0, []
                fields = (found[2] or found[5] or "").lower().split(",") if found else []
                fields = [name.strip().removesuffix(":0") for name in fields if name.strip()]
                has_commas = "CSV" in ((found and found[3]) or "").upper()
                is_inside = not line.endswith("}")
        elif line.startswith("}") or (not kind and line.endswith("}")):
            is_inside = False
        elif line and kind in _KEYS:
            values += (_COMMAS if has_commas else _SPACED).findall(line)
            if len(values) >= len(fields):
                cells = (value.replace('"', "").strip() for value in values)
                yield kind, place, Row(zip(fields, cells, strict=False))
                place, values = place + 1, []
