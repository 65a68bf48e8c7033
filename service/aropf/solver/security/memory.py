"""What one secure dispatch leaves to the next, as arrays in the feed's warm start."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.security.cutting.cuts import Cuts, Pairs, Readings

PREFIX = "security."
# What is left of a suspicion after each snapshot, and the least that is kept.
FADING, LEAST_SUSPICION = 0.98, 0.1
# A feed that stays insecure searches afresh after this many snapshots, or this share of change.
MOST_SNAPSHOTS, MOST_CHANGE = 12, 0.05


class FreshSearch(NamedTuple):
    """The last search from the plain optimum, for as long as the feed has been insecure since."""

    # That optimum's. None are kept once the feed is secure.
    outputs: Floats = np.zeros(0)
    snapshots_since: int = 0

    def is_due(self, outputs: Floats) -> bool:
        if len(self.outputs) != len(outputs) or self.snapshots_since >= MOST_SNAPSHOTS:
            return True
        return bool(abs(outputs - self.outputs).sum() > MOST_CHANGE * abs(outputs).sum())


class Watch(NamedTuple):
    cuts: Cuts
    # The secure point.
    start: WarmStart
    # For each contingency that was given up, how far it could be taken out; else NaN.
    hopeless: Floats
    # As in `Rounds`.
    suspicion: Floats
    fresh: FreshSearch


def remembered(watch: Watch, network: Network, contingencies: Sequence[Contingency]) -> Memory:
    """Contingencies go by what trips, since the next snapshot's list may be another."""
    cuts, start = watch.cuts, watch.start.to_bytes()
    hopeless = np.flatnonzero(~np.isnan(watch.hopeless))
    suspects = np.flatnonzero(watch.suspicion > LEAST_SUSPICION)
    arrays = {
        "sizes": _sizes(network),
        "start": np.frombuffer(start + bytes(-len(start) % 8), "<i8"),
        "hopeless": _keys([contingencies[place] for place in hopeless.tolist()]),
        "suspect": _keys([contingencies[place] for place in suspects.tolist()]),
        "suspicion": FADING * watch.suspicion[suspects],
        "fresh": np.append(watch.fresh.snapshots_since, watch.fresh.outputs),
        "degree": watch.hopeless[hopeless],
        **cuts.pairs._asdict(),
        "contingency": _keys([contingencies[place] for place in cuts.pairs.contingency.tolist()]),
        **{name: getattr(cuts, name) for name in Cuts._fields[1:-1]},
        **{f"reading.{name}": column for name, column in cuts.readings._asdict().items()},
    }
    return {
        PREFIX + name: array if array.dtype.kind == "f" else array.astype(np.int64)
        for name, array in arrays.items()
    }


def recalled(
    memory: Memory, network: Network, contingencies: Sequence[Contingency]
) -> Watch | None:
    arrays: dict[str, np.ndarray] = {
        name.removeprefix(PREFIX): array for name, array in kept(memory).items()
    }
    if not np.array_equal(arrays.get("sizes", []), _sizes(network)):
        return None
    place_of = {key: place for place, key in enumerate(_keys(contingencies).tolist())}

    def places(keys: Ints) -> Ints:
        return np.array([place_of.get(key, -1) for key in keys.tolist()], dtype=np.int64)

    pairs = Pairs(places(arrays["contingency"]), arrays["kind"], arrays["row"])
    readings = Readings._make(arrays[f"reading.{name}"] for name in Readings._fields)
    cuts = Cuts(
        pairs, arrays["constant"], arrays["bend"], arrays["price"], arrays["idle"], readings
    )
    # One place more, for those that have left the list.
    hopeless, suspicion = np.full(len(contingencies) + 1, np.nan), np.zeros(len(contingencies) + 1)
    hopeless[places(arrays["hopeless"])] = arrays["degree"]
    suspicion[places(arrays["suspect"])] = arrays["suspicion"]
    start = WarmStart.from_bytes(arrays["start"].astype("<i8").tobytes())
    since, outputs = np.split(arrays.get("fresh", np.zeros(1)), [1])
    fresh = FreshSearch(outputs, int(since[0]))
    return Watch(cuts.where(pairs.contingency >= 0), start, hopeless[:-1], suspicion[:-1], fresh)


def kept(memory: Memory) -> Memory:
    return {name: array for name, array in memory.items() if name.startswith(PREFIX)}


def without_security(memory: Memory) -> Memory:
    return {name: array for name, array in memory.items() if not name.startswith(PREFIX)}


def _sizes(network: Network) -> Ints:
    return np.array([len(table) for table in network.tables().values()])


def _keys(contingencies: Sequence[Contingency]) -> Ints:
    trips = ((c.branch_ids, c.generator_ids, c.dc_line_ids, c.bus_ids) for c in contingencies)
    digests = (hashlib.blake2b(repr(each).encode(), digest_size=8).digest() for each in trips)
    return np.frombuffer(b"".join(digests), "<i8")
