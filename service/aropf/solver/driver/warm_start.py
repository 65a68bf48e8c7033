"""A feed's last good point, which fits any later state of the same registered network."""

import dataclasses
import json
import math
from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.solver.answer.ending import Attempt
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.model.devices.quantity import Name
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.start import mid_range

FORMAT_VERSION = 1
# Most branch limits are far from binding. Below this share of the typical price none is kept.
LEAST_LIMIT_PRICE = 1e-6
_POINT_FIELDS = [field.name for field in dataclasses.fields(Point)]
_DTYPES = {"f": "<f8", "i": "<i8"}


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A point whose controls and limits go by name, since a snapshot may add or drop some."""

    point: Point
    control_keys: Ints
    limit_keys: Ints
    memory: Memory
    # The last point of least violation, if the feed has had no optimum since.
    unserved: "WarmStart | None" = None

    @classmethod
    def of(cls, problem: Problem, point: Point, memory: Memory) -> "WarmStart":
        kept = np.flatnonzero(point.limit_price > LEAST_LIMIT_PRICE * problem.price_scale)
        point = dataclasses.replace(point, limit_price=point.limit_price[kept])
        return cls(point, problem.controls.keys, problem.limits.keys()[kept], memory)

    @property
    def has_slack(self) -> bool:
        """Whether it is a point of the problem with slack."""
        return len(self.control_keys) > 0 and self.control_keys[-1] >> 56 >= Name.ACTIVE_SHORTFALL

    def fitted(self, formulation: Formulation) -> Point | None:
        """The point for another problem; None if it is one of another network."""
        problem, old = formulation.problem, self.point
        nodes, controls = problem.nodes, problem.controls
        if len(old.angle) != len(nodes.host):
            return None
        values, control_price = old.controls, old.control_price
        if not np.array_equal(controls.keys, self.control_keys):
            middle = mid_range(controls.lower, controls.upper, 0.0)
            values = _carried(values, self.control_keys, controls.keys, middle)
            control_price = _carried(control_price, self.control_keys, controls.keys, 0 * middle)
        no_price = np.zeros(len(problem.limits.kind))
        return Point(
            angle=_turned(old.angle, formulation),
            voltage=np.where(
                nodes.voltage_min == nodes.voltage_max, nodes.voltage_min, old.voltage
            ),
            controls=np.clip(values, controls.lower, controls.upper),
            price=old.price,
            voltage_price=old.voltage_price,
            control_price=control_price,
            limit_price=_carried(old.limit_price, self.limit_keys, problem.limits.keys(), no_price),
        )

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._arrays().values())

    def to_bytes(self) -> bytes:
        """A line of JSON with each array's name, type and shape, then the arrays, little-endian."""
        arrays = self._arrays()
        contents = [[name, array.dtype.kind, array.shape] for name, array in arrays.items()]
        header = json.dumps({"version": FORMAT_VERSION, "arrays": contents}).encode()
        body = (array.astype(_DTYPES[array.dtype.kind], copy=False) for array in arrays.values())
        return b"".join([header, b"\n", *(array.tobytes() for array in body)])

    @classmethod
    def from_bytes(cls, data: bytes) -> "WarmStart":
        try:
            offset = data.index(b"\n") + 1
            header, arrays = json.loads(data[:offset]), {}
            if header["version"] != FORMAT_VERSION:
                raise ValueError(f"its format is {header['version']}, not {FORMAT_VERSION}")
            for name, kind, shape in header["arrays"]:
                flat = np.frombuffer(data, _DTYPES[kind], math.prod(shape), offset)
                arrays[name], offset = flat.reshape(shape).copy(), offset + flat.nbytes
            return cls._from_arrays(arrays)
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"not a warm start that this version can read: {error}") from error

    @classmethod
    def _from_arrays(cls, arrays: dict[str, np.ndarray]) -> "WarmStart":
        memory, unserved = (
            {name[len(prefix) :]: a for name, a in arrays.items() if name.startswith(prefix)}
            for prefix in ("memory.", "unserved.")
        )
        point = Point(*(arrays[name] for name in _POINT_FIELDS))
        keys = arrays["control_keys"], arrays["limit_keys"]
        return cls(point, *keys, memory, cls._from_arrays(unserved) if unserved else None)

    def _arrays(self) -> dict[str, np.ndarray]:
        keys = {"control_keys": self.control_keys, "limit_keys": self.limit_keys}
        memory = {f"memory.{name}": array for name, array in self.memory.items()}
        unserved = self.unserved._arrays() if self.unserved else {}
        return vars(self.point) | keys | memory | {f"unserved.{n}": a for n, a in unserved.items()}


def after_unservable(before: WarmStart | None, problem: Problem, best: Attempt) -> WarmStart:
    """The start with a point of least violation beside its optimum, or in place of none."""
    unserved = WarmStart.of(*(best.eased or (problem, best.point)), {})
    if before is None or before.has_slack:
        return dataclasses.replace(unserved, memory=before.memory if before else {})
    return dataclasses.replace(before, unserved=unserved)


def _carried(values: Floats, old_keys: Ints, keys: Ints, fresh: Floats) -> Floats:
    """`fresh`, with the old value wherever a key is still there."""
    place = np.searchsorted(keys, old_keys)
    present = np.append(keys, -1)[place] == old_keys
    carried = fresh.copy()
    carried[place[present]] = values[present]
    return carried


def _turned(angle: Floats, formulation: Formulation) -> Floats:
    """Turns each island as a whole onto its reference, which is new after a split."""
    held, island = formulation.problem.nodes.reference_angle, formulation.topology.island
    references = np.flatnonzero(formulation.topology.is_reference)
    turn = np.zeros(len(island))
    turn[island[references]] = held[references] - angle[references]
    return np.where(np.isnan(held), angle + turn[island[formulation.problem.nodes.host]], held)
