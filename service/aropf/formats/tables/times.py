"""Dates and times in cells, with the order of day and month that the column as a whole shows."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from dateutil import parser, tz

from aropf.compat import UTC
from aropf.formats.limits import refusal
from aropf.formats.pacing import paced
from aropf.formats.tables.names import words
from aropf.formats.tables.sheet import Cell
from aropf.formats.wording import listed, quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")

# A time, or with no date, whatever counts the steps: a number or a time of day.
Moment = datetime | timedelta | float

_SHORT_DATE = re.compile(
    r"(?<![\d:./-])(\d\d?)([./-]| (?=\d\d? \d{4})) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)", re.ASCII
)
_DATE_FORMAT = re.compile(r"\b([dmy])\1+\W([dmy])\2+\W([dmy])\3+\b")
# The end of a period, the German word for o'clock, and the dots of a.m. and p.m.
_NOISE = re.compile(r"(?<=\d:\d\d) [-–] .*| Uhr|(?<=[ap])\.(?=m)|(?<=[ap]\.m)\.", re.IGNORECASE)
_AFTER_MIDNIGHT = re.compile(r"(?<![-+\d:])(?!0?0:00|12:00(?::00)? ?[aA])\d\d?:\d\d")
_END_OF_DAY = re.compile(r"(?<![\d:])24(?=:00)")
_DOTTED_CLOCK = re.compile(r"(?:^|(?<=\d\d ))(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_OFFSET_PREFIX = re.compile(r"(?:UTC|GMT) ?(?=[-+])")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_COMPACT_DATE = re.compile(r"(20\d{6}|19\d{6}(?!\d\d$))((?:\d\d){0,3})")
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
_ZONE_HOURS |= {"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6}
_ZONE_HOURS |= {"CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
ZONE_WORDS = {name.lower() for name in _ZONE_HOURS}
# In a heading, these stand for the whole year of a zone that has summer time.
_YEAR_ROUND_ZONES = {"wet": "WET", "cet": "CET", "mez": "CET", "eet": "EET"}
_ZONE_NAME = re.compile(r"\w+(?:/[\w+-]+)+")
_ZONE_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+])([01]?\d)(?::?(\d\d))?", re.IGNORECASE)
_HOURS_AND_MINUTES = re.compile(r"(\d\d)(\d\d)", re.ASCII)
# The day on which clocks go back has 25.
_HOURS_OF_A_DAY = range(26)
_EXCEL_DAYS = range(20_000, 80_000)
_EXCEL_START = datetime(1899, 12, 30)
# What a workbook holds for the time 24:00.
_EXCEL_END_OF_DAY = datetime(1900, 1, 1)
_LONGEST_TEXT = 100


def time_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise refusal(f"{quoted(name)} is not a time zone such as Europe/Paris or UTC") from None


def zone_in(heading: str) -> tzinfo | None:
    """Returns the zone of a heading such as `time (CET)` or `time (Europe/Paris)`."""
    if offset := _ZONE_OFFSET.search(heading.replace("−", "-")):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    for name in _ZONE_NAME.findall(heading):
        if name in available_timezones():
            return ZoneInfo(name)
    said = set(words(heading)) & ZONE_WORDS
    if year_round := said & _YEAR_ROUND_ZONES.keys():
        return time_zone(_YEAR_ROUND_ZONES[min(year_round)])
    hours = {_ZONE_HOURS[word.upper()] for word in said}
    if len(hours) > 1:
        raise refusal(f"the heading {quoted(heading)} names several zones: give --timezone")
    return timezone(timedelta(hours=hours.pop())) if hours else None


def date_order_in(heading: str) -> str | None:
    """Returns the date order of a heading such as `date (dd/mm/yyyy)`."""
    found = _DATE_FORMAT.search(heading.lower())
    return order if found and (order := "".join(found.groups())) in DATE_ORDERS else None


class Times:
    """Reads the times of one table. `moment` raises `ValueError` with the cause."""

    def __init__(self, cells: Iterable[Cell], zone: tzinfo | None, order: str | None) -> None:
        if order not in (None, *DATE_ORDERS):
            raise refusal(f"the date order must be one of {listed(DATE_ORDERS)}")
        texts = set(map(str, cells))
        dates = [found for text in paced(texts) if (found := _SHORT_DATE.search(text))]
        # A count that starts low is one of steps, even where it reaches Excel's numbers for days.
        numbers = (_number(text) for text in paced(texts) if _NUMBER.fullmatch(text))
        self._counts_steps = any(number < _EXCEL_DAYS.start for number in numbers)
        self._shows_clock = any(map(_AFTER_MIDNIGHT.search, paced(texts)))
        self._orders = [order] if order else _possible_orders(dates)
        self._zone = zone

    def moment(self, cells: tuple[Cell, ...]) -> Moment:
        """Parses one cell, or a date and then, if the dates have none, a time of day."""
        try:
            first = self._parsed(cells[0])
            if len(cells) == 1 or self._shows_clock:
                return first
            clock = self._clock(cells[1])
            if isinstance(first, datetime) and isinstance(clock, timedelta):
                return first + clock
            if (
                isinstance(first, datetime)
                and isinstance(clock, datetime)
                and first.date() == clock.date()
            ):
                return clock
        except (parser.ParserError, ArithmeticError):
            pass
        raise ValueError(f"{quoted(' '.join(map(str, cells)))} is not a date or a time")

    def instant(self, moment: datetime, is_repeat: bool) -> datetime:
        """Converts to UTC. A clock time that comes twice is first summer time, then winter time."""
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone or UTC, fold=is_repeat)
            if not tz.datetime_exists(moment):
                raise ValueError(f"{moment:%F %R} is skipped when clocks change in {self._zone}")
        return moment.astimezone(UTC)

    def comes_twice(self, moment: Moment) -> bool:
        """Whether clocks go back over this time: in the table's zone or, with none, in any."""
        is_local = isinstance(moment, datetime) and moment.tzinfo is None
        return is_local and _clocks_go_back(moment, self._zone)

    def _clock(self, cell: Cell) -> Moment:
        """Parses what stands beside a date: a time of day, an hour, or a date with its time."""
        if cell == _EXCEL_END_OF_DAY:
            return timedelta(days=1)
        text = str(cell)
        if compact := _HOURS_AND_MINUTES.fullmatch(text):
            return _from_text(":".join(compact.groups()))
        if not _NUMBER.fullmatch(text):
            return self._parsed(cell)
        if _number(text) not in _HOURS_OF_A_DAY:
            raise ValueError(
                f"{quoted(text)} beside a date is ambiguous, since it is not a whole hour of the "
                "day: write times as 13:30"
            )
        return timedelta(hours=_number(text))

    def _parsed(self, cell: Cell) -> Moment:
        if isinstance(cell, datetime):
            # A workbook keeps a time as a fraction of a day, which can fall just short of it.
            return (cell + timedelta(seconds=0.5)).replace(microsecond=0)
        if isinstance(cell, timedelta):
            return cell
        text = cell.isoformat() if isinstance(cell, date | time) else str(cell)
        if len(text) > _LONGEST_TEXT:
            raise parser.ParserError(text)
        if _NUMBER.fullmatch(text) and not _COMPACT_DATE.fullmatch(text):
            return _number(text) if self._counts_steps else _from_number(_number(text))
        return _from_text(_SHORT_DATE.sub(self._iso_date, _NOISE.sub("", text)))

    def _iso_date(self, found: re.Match[str]) -> str:
        days = {_date_in_order(found, order) for order in self._orders} - {None}
        if len(days) > 1:
            raise ValueError(
                f"the date {quoted(found[0])} is ambiguous, since the order of day and month is "
                f"not known: give --date-order {' or '.join(self._orders)}"
            )
        if not days:
            raise ValueError(f"{quoted(found[0])} is no date in the order {listed(self._orders)}")
        return str(days.pop())


def _possible_orders(dates: list[re.Match[str]]) -> list[str]:
    """Returns the orders under which most dates exist. With dots, day-first wins a tie."""
    separators = {found[2] for found in dates}
    orders = DATE_ORDERS if separators == {"-"} else DATE_ORDERS[:2]
    fits = {
        order: sum(bool(_date_in_order(each, order)) for each in paced(dates)) for order in orders
    }
    best = [order for order in orders if fits[order] == max(fits.values())]
    return best[:1] if separators == {"."} else best


def _date_in_order(found: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, map(int, found.group(1, 3, 4)), strict=True))
    try:
        return date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"])
    except ValueError:
        return None


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _from_number(number: float) -> Moment:
    """Reads Excel's count of days, Unix seconds or milliseconds, or else a step's number."""
    if int(number) in _EXCEL_DAYS:
        return _EXCEL_START + timedelta(minutes=round(number * 1440))
    if number < 1e9:
        return number
    seconds = number if number < 1e12 else number / 1000
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)


def _from_text(text: str) -> Moment:
    if compact := _COMPACT_DATE.fullmatch(text):
        text = f"{compact[1]}T{compact[2]:0<6}"
    text = _DOTTED_CLOCK.sub(lambda clock: ":".join(filter(None, clock.groups())), text)
    # dateutil reads UTC+1 as POSIX does, one hour behind.
    text, ends_day = _END_OF_DAY.subn("00", _OFFSET_PREFIX.sub("", text.upper()))
    # Two defaults show which parts the text leaves out.
    one, other = (
        parser.parse(text, default=default, tzinfos=_named_zone)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if one == other:
        return one + timedelta(days=ends_day)
    if (one.month, other.month, one.day, other.day, other.year) != (1, 3, 1, 3, 2004) or one.tzinfo:
        raise parser.ParserError(text)
    return one - datetime(2000, 1, 1) + timedelta(days=ends_day)


def _named_zone(name: str | None, offset: int | None) -> int | None:
    if offset is not None and abs(offset) >= 86_400:
        raise parser.ParserError("offset")
    if offset is not None or name is None:
        return offset
    if name not in _ZONE_HOURS:
        raise ValueError(f"the time zone {quoted(name)} is not known: write its offset, as +01:00")
    return _ZONE_HOURS[name] * 3600


@lru_cache(maxsize=1024)
def _clocks_go_back(moment: datetime, zone: tzinfo | None) -> bool:
    def offset(of: tzinfo, fold: int) -> timedelta:
        return of.utcoffset(moment.replace(fold=fold)) or timedelta()

    return any(offset(each, 0) > offset(each, 1) for each in ([zone] if zone else _all_zones()))


@cache
def _all_zones() -> list[tzinfo]:
    return [ZoneInfo(name) for name in available_timezones()]
