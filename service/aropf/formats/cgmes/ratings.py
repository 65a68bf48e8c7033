"""A branch's permanent limits, and the temporary ones that hold after an outage."""

from collections import defaultdict
from math import inf, sqrt

from aropf.formats.cgmes.model import limit
from aropf.formats.cgmes.powsybl import Record
from aropf.network.model import FlowLimit

_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}
_PERMANENT = -1


class Ratings:
    def __init__(self, limits: list[Record], asked: FlowLimit | None) -> None:
        self._asked = asked
        self._limits: dict[tuple[str, str], list[Record]] = defaultdict(list)
        for each in limits:
            if 0 < limit(each["value"], 0) < inf:
                self._limits[each["element_id"], _SIDES.get(each["side"], "")].append(each)

    def columns(self, id: str, kv_by_side: dict[str, float]) -> dict[str, float]:
        """A rating holds at both ends, so it is the lower of the two."""
        columns: dict[str, float] = {}
        for side, kv in kv_by_side.items():
            for kind in FlowLimit:
                own = [
                    each for each in self._limits.get((id, side), ()) if each["type"] == kind.name
                ]
                lasting = [
                    each["value"] for each in own if each["acceptable_duration"] == _PERMANENT
                ]
                normal = min(lasting or [each["value"] for each in own], default=inf)
                # The lowest temporary limit is the one that leaves the most time to act.
                brief = min(
                    (each["value"] for each in own if each["value"] > normal), default=normal
                )
                name = (self._asked or kind).column
                for column, value in ((name, normal), (f"emergency_{name}", brief)):
                    mva = sqrt(3) * kv * value / 1e3 if kind == FlowLimit.CURRENT else value
                    columns[column] = min(columns.get(column, inf), mva)
        return {column: value for column, value in columns.items() if value < inf}
