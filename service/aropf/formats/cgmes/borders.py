"""Boundary lines of a set that came without its boundary set.

PowSyBl then gives every such line the same key and no injection, so it would lose the exchange
with the neighbours, and pair halves by chance. The profiles still say which node each ends at.
"""

from collections import defaultdict
from math import nan

from aropf.formats.cgmes.outline import Outline
from aropf.formats.cgmes.powsybl import Record

_NO_KEY = "XnodeCode-unknown"


def mend_borders(lines: list[Record], outline: Outline) -> None:
    """Joins the halves that end at one node, and ends a half alone in the injection there."""
    halves: dict[str, list[Record]] = defaultdict(list)
    for line in lines:
        node = outline.terminals.get(line.get("CGMES.Terminal_Boundary", ""))
        if node and line["pairing_key"] == _NO_KEY:
            halves[outline.crossing_of(node)].append(line)
    drawn: dict[str, complex] = defaultdict(complex)
    for id, (kind, power) in list(outline.powers.items()):
        crossing = outline.crossing_of(outline.ends[id][0])
        if kind == "EquivalentInjection" and crossing in halves:
            drawn[crossing] += power
            del outline.powers[id]
    for crossing, met in halves.items():
        for line in met:
            line.update(pairing_key=crossing, tie_line_id=crossing, paired=len(met) > 1)
            line.update(p0=drawn[crossing].real, q0=drawn[crossing].imag)
            # PowSyBl's voltage there is that of an open end.
            line.update(boundary_v_mag=nan)
