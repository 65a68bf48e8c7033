"""Plausibility checks of a snapshot against its feed's last time and recent loads."""

import struct
import zlib
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from math import isnan, nan

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.model import Network
from aropf.network.naming import amount_text, element_text, first_few
from aropf.network.notices import Notice, NoticeKind
from aropf.network.snapshots.snapshot import seconds_of
from aropf.network.watch.telemetry import load_level

# A total is far outside these multiples of another. A night may be a third of the registered peak,
# so the range is wider if there is no value from the last hours to go by.
TOTAL_RANGE, FIRST_TOTAL_RANGE, FRESH_SECONDS = (2 / 3, 1.5), (0.25, 1.5), 2 * 3600
# The same for one load, which must also differ by more than the mean load of a bus.
LOAD_RANGE = 0.125, 3.0
# A value that was warned of this many times in a row becomes the recent one.
WARNINGS_IN_A_ROW = 3

_UNUSABLE = {NoticeKind.NO_BUS_IN_SERVICE, NoticeKind.ZERO_LOAD, NoticeKind.LOAD_UNITS}
# Version 2 ends with a CRC-32 of the rest. Version 1, which releases stored, has none.
_HEADER, _CHECKSUM, _VERSION = struct.Struct("<Bddi"), struct.Struct("<I"), 2
_RECORD = np.dtype([("id", "<i4"), ("mw", "<f4"), ("times_warned", "u1")])


@dataclass(frozen=True, eq=False)
class Recent:
    """A feed's last time and recent loads. NaN is a value not yet seen.

    It goes by bus id, so it outlives a change of the network.
    """

    # Since 1970.
    seconds: float = nan
    total_mw: float = nan
    # How many times in a row it was warned of. `times_warned` has the same for each load.
    total_times_warned: int = 0
    bus_ids: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int32))
    load_mw: Floats = field(default_factory=lambda: np.zeros(0))
    times_warned: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.uint8))

    def after(
        self, registered: Network, state: Network, time: datetime | None
    ) -> tuple["Recent", list[Notice]]:
        """Returns the recent values once this state is seen, and notices of what is unusual."""
        seconds = nan if time is None else seconds_of(time)
        notices = []
        if seconds < self.seconds:
            now, before = _time_text(seconds), _time_text(self.seconds)
            text = f"the snapshot's time, {now}, is earlier than the feed's last, {before}"
            notices.append(Notice(NoticeKind.EARLIER_TIME, text))
        last = self.seconds if time is None else seconds
        if any(notice.kind in _UNUSABLE for notice in state.notices):
            return replace(self, seconds=last), notices
        is_stale = abs(seconds - self.seconds) > FRESH_SECONDS
        total = self._total(registered, state, is_stale, notices)
        loads = self._loads(registered, state, notices)
        return Recent(last, *total, state.buses.ids, *loads), notices

    def rewound(self) -> "Recent":
        """Returns them for a repeat of the last snapshot, whose warnings are to count once."""
        total, each = max(self.total_times_warned - 1, 0), self.times_warned
        return replace(self, total_times_warned=total, times_warned=each - (each > 0))

    def to_bytes(self) -> bytes:
        records = np.empty(len(self.bus_ids), _RECORD)
        records["id"], records["mw"], records["times_warned"] = (
            self.bus_ids,
            self.load_mw,
            self.times_warned,
        )
        header = _HEADER.pack(_VERSION, self.seconds, self.total_mw, self.total_times_warned)
        data = header + records.tobytes()
        return data + _CHECKSUM.pack(zlib.crc32(data))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Recent":
        """Returns what `to_bytes` wrote, in any version. Raises `ValueError` if it is damaged."""
        unreadable = ValueError("not a feed's recent values that this version can read")
        if data[:1] != b"\x01":
            data, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
            if checksum != _CHECKSUM.pack(zlib.crc32(data)) or data[:1] != bytes([_VERSION]):
                raise unreadable
        if len(data) < _HEADER.size or (len(data) - _HEADER.size) % _RECORD.itemsize:
            raise unreadable
        _, seconds, total_mw, total_warned = _HEADER.unpack_from(data)
        buses = np.frombuffer(data, _RECORD, offset=_HEADER.size)
        times_warned = buses["times_warned"]
        if not 0 <= total_warned <= WARNINGS_IN_A_ROW or (times_warned > WARNINGS_IN_A_ROW).any():
            raise unreadable
        with np.errstate(invalid="ignore"):
            load_mw = buses["mw"].astype(float)
        return cls(seconds, total_mw, total_warned, buses["id"], load_mw, times_warned)

    def _total(
        self, registered: Network, state: Network, is_stale: bool, notices: list[Notice]
    ) -> tuple[float, int]:
        usual, total = (
            float(each.buses.load_p_mw[each.buses.in_service].sum()) for each in (registered, state)
        )
        span = FIRST_TOTAL_RANGE if is_stale or isnan(self.total_mw) else TOTAL_RANGE
        # A network may be registered with no loads, and then says nothing about them.
        known = [value for value in (usual or nan, self.total_mw) if not isnan(value)]
        is_near = not known or any(_is_near(total, value, span) for value in known)
        if is_near or self.total_times_warned >= WARNINGS_IN_A_ROW:
            return total, 0
        text = f"the total load of {_comparison_text(total, usual, self.total_mw)}"
        notices.append(Notice(NoticeKind.UNUSUAL_TOTAL_LOAD, text))
        return self.total_mw, self.total_times_warned + 1

    def _loads(
        self, registered: Network, state: Network, notices: list[Notice]
    ) -> tuple[Floats, Ints]:
        usual, load, ids = registered.buses.load_p_mw, state.buses.load_p_mw, state.buses.ids
        recent, times_warned = self._by_row(state)
        sizes = usual if usual.any() else load
        least = abs(sizes).sum() / max(np.count_nonzero(sizes), 1)
        far = abs(load - usual) > least
        if far.any():
            far &= state.buses.in_service & (times_warned < WARNINGS_IN_A_ROW)
            far &= ~np.isnan(recent) | usual.any()
            # Loads that all moved together are left to the test of the total.
            for reference in (usual, usual * load_level(usual, load), recent):
                far &= _is_far(load, reference, least)
        if not far.any():
            return load, np.zeros(len(load), dtype=np.uint8)

        def text(row: int) -> str:
            bus = element_text(state, "bus", int(ids[row]))
            return f"at {bus}, {_comparison_text(load[row], usual[row], recent[row])}"

        rows = np.flatnonzero(far)
        rows = rows[np.argsort(-abs(load - usual)[rows], kind="stable")]
        problem = f"unusual load: {first_few(rows.tolist(), text, '; ')}"
        notices.append(Notice(NoticeKind.UNUSUAL_LOAD, problem, "bus", tuple(ids[rows].tolist())))
        return np.where(far, recent, load), (times_warned + 1) * far

    def _by_row(self, state: Network) -> tuple[Floats, Ints]:
        if self.bus_ids is state.buses.ids:
            return self.load_mw, self.times_warned
        rows, count = state.bus_rows(self.bus_ids), len(state.buses)
        load, times_warned = np.full(count, nan), np.zeros(count, dtype=np.uint8)
        load[rows[rows >= 0]], times_warned[rows[rows >= 0]] = (
            self.load_mw[rows >= 0],
            self.times_warned[rows >= 0],
        )
        return load, times_warned


def _is_near(total: float, reference: float, span: tuple[float, float]) -> bool:
    return span[0] <= total / reference <= span[1] if reference else total == 0


def _is_far(load: Floats, reference: Floats, least: float) -> Flags:
    """Marks the loads that are far from their reference, or whose reference is NaN."""
    low, high = (reference * factor for factor in LOAD_RANGE)
    is_between = (np.minimum(low, high) <= load) & (load <= np.maximum(low, high))
    return ~(is_between | (abs(load - reference) <= least))


def _comparison_text(value: float, registered: float, recent: float) -> str:
    text = f"{amount_text(value)} MW is far from the registered {amount_text(registered)} MW"
    return text if isnan(recent) else f"{text} and the feed's recent {amount_text(recent)} MW"


def _time_text(seconds: float) -> str:
    try:
        return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(" ") + " UTC"
    except OverflowError:
        return f"{seconds:.0f} s from 1970"
