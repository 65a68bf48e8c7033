"""How the page writes numbers, times and outcomes."""

import time

from google.protobuf.timestamp_pb2 import Timestamp

from aropf.compat import fixed
from aropf_client import v1

_SECONDS_IN = {"d": 86_400, "h": 3600, "min": 60}


def number(value: float, decimals: int = 0) -> str:
    return fixed(value, decimals, ",")


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"


def moment(when: Timestamp) -> str:
    return f"{when.ToDatetime():%Y-%m-%d %H:%M:%S} UTC"


def age(when: Timestamp) -> str:
    seconds = max(time.time() - when.ToNanoseconds() / 1e9, 0)
    for unit, length in _SECONDS_IN.items():
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"


def outcome(answer: v1.Solution | v1.SolutionSummary) -> str:
    return words(v1.TerminationReason.Name(answer.termination.reason).split("_", 2)[-1])


def words(name: str) -> str:
    return name.lower().replace("_", " ").replace("dc ", "DC ")
