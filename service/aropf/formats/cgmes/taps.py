"""Ratio and phase tap changers, which PowSyBl gives as a table of steps each."""

from aropf.formats.cgmes.model import Model, known
from aropf.formats.cgmes.powsybl import Record

_KINDS = ("ratio", "phase")
_LEGS = {"ONE": "1", "TWO": "2", "THREE": "3"}

# By the kind of tap changer.
Positions = dict[str, int]


class TapChangers:
    """`leg` is a winding's number, or empty for a transformer of two windings."""

    def __init__(self, model: Model) -> None:
        self._is_solved, self._is_ucte = model.is_solved, not model.outline.terminals
        self._changers: dict[tuple[str, str], dict[str, Record]] = {}
        self._steps: dict[tuple[str, str, str, int], Record] = {}
        for kind in _KINDS:
            for each in model.tables[f"{kind}_tap_changers"]:
                self._changers.setdefault((each["id"], _LEGS.get(each["side"], "")), {})[kind] = (
                    each
                )
            for step in model.tables[f"{kind}_tap_changer_steps"]:
                self._steps[step["id"], _LEGS.get(step["side"], ""), kind, step["position"]] = step

    def present(self, id: str, leg: str) -> Positions:
        return {
            kind: int(known(each["solved_tap_position"] if self._is_solved else None, each["tap"]))
            for kind, each in self._changers.get((id, leg), {}).items()
        }

    def spans(self, id: str, leg: str) -> dict[str, tuple[int, int]]:
        """Of those that can move under load. UCTE lists no others."""
        return {
            kind: (each["low_tap"], each["high_tap"])
            for kind, each in self._changers.get((id, leg), {}).items()
            if each["low_tap"] < each["high_tap"] and (each["oltc"] or self._is_ucte)
        }

    def effect(self, id: str, leg: str, positions: Positions) -> dict[str, float]:
        """Factors on the ratio `rho` and on r, x, g and b, and the angle `alpha`."""
        effect = dict.fromkeys(("rho", *"rxgb"), 1.0) | {"alpha": 0.0}
        for kind, position in positions.items():
            step = self._steps[id, leg, kind, position]
            effect["rho"] *= step["rho"]
            effect["alpha"] += step.get("alpha", 0.0)
            for part in "rxgb":
                effect[part] *= 1 + step[part] / 100
        return effect
