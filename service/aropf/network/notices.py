"""Warnings as data. Each notice's text is among the answer's warnings too."""

from dataclasses import dataclass

from aropf.compat import StrEnum


class NoticeKind(StrEnum):
    NO_BUS_IN_SERVICE = "no_bus_in_service"
    ZERO_LOAD = "zero_load"
    # Loads that look like per unit, kW or W.
    LOAD_UNITS = "load_units"
    # Far from both the registered and the feed's recent values.
    UNUSUAL_TOTAL_LOAD = "unusual_total_load"
    UNUSUAL_LOAD = "unusual_load"
    LOAD_ON_BUS_OFF = "load_on_bus_off"
    OUTPUT_ON_UNIT_OFF = "output_on_unit_off"
    IDS_WITHOUT_VALUES = "ids_without_values"
    EARLIER_TIME = "earlier_time"
    # The snapshot's own warnings, such as those of the table that it was read from.
    MISSING_VALUES = "missing_values"
    POSITION_OUT_OF_RANGE = "position_out_of_range"
    STRANDED_UNIT = "stranded_unit"
    SPLIT = "split"
    # An id that names another element since the network was replaced.
    CHANGED_ROW = "changed_row"
    # A further interface or reserve that is named nearly like another, or like a total.
    DOUBTFUL_NAME = "doubtful_name"
    # A later period of the forecast in which something gives way.
    COMING_SHORTAGE = "coming_shortage"


@dataclass(frozen=True)
class Notice:
    """One warning. `ids` are all the elements that it concerns; the text names the first few."""

    kind: NoticeKind
    text: str
    element: str = ""
    ids: tuple[int, ...] = ()
