"""The outline of a UCTE-DEF file, whose records have fixed columns."""

from aropf.formats.cgmes.outline import Node, Outline, Switch
from aropf.formats.limits import check_count, refusal

# The seventh character of a node's code.
_LEVELS_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True))
_CLOSED_COUPLER, _OPEN_COUPLER = "2", "7"


def outline_of(text: str) -> Outline:
    check_count(text.count("\n"), "lines")
    outline, block, countries = Outline(), "", {"": 0}
    branches: dict[str, list[str]] = {"L": [], "T": [], "couplers": []}
    for line in filter(str.strip, text.split("\n")):
        if line.startswith("##"):
            block = line[2:].strip()
        elif block.startswith("Z"):
            code, area = line[:8], countries.setdefault(f"{block} {line[0]}", len(countries))
            outline.nodes[code] = Node(
                code.strip(), area, code[:7], _LEVELS_KV.get(code[6:7], 0), _kv(line)
            )
            outline.add_ranks([f"{code}_generator"])
        elif block in ("L", "T"):
            id, ends, status = line[:19], (line[:8], line[9:17]), line[20:21]
            # PowSyBl's way to tell a transformer from a line of the same code.
            id += "#0" * (id in outline.ends)
            outline.ends[id] = list(ends)
            if block == "L" and status in (_CLOSED_COUPLER, _OPEN_COUPLER):
                outline.switches.append(Switch(id, ends, status == _CLOSED_COUPLER))
                branches["couplers"].append(id)
            else:
                outline.names[id] = (line[52:64] if block == "L" else line[77:89]).strip()
                branches[block].append(id)
    outline.add_ranks([id for ids in branches.values() for id in ids])
    if len(outline.nodes) != 1 and not outline.ends:
        raise refusal("no branch was found between the file's nodes: is it cut short?")
    return outline


def _kv(node: str) -> float:
    try:
        return float(node[26:32])
    except ValueError:
        return 0.0
