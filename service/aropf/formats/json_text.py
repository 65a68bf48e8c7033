"""Checks a JSON text against the limits before it is parsed, which takes many times its memory."""

import numpy as np

from aropf.compute.pause import checkpoint
from aropf.formats import limits

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))


def checked_value_count(text: str) -> int:
    """Returns about how many values it has. Refuses too many lists and objects, or deep ones."""
    plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    checkpoint()
    marks = np.frombuffer(plain.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    is_quote = marks == ord('"')
    marks = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    checkpoint()
    brackets = marks[marks != ord(",")]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    limits.check_count(int(np.count_nonzero(opens)), "lists and objects")
    depths = np.cumsum(opens.view(np.int8) * 2 - 1, dtype=np.int32)
    limits.check_nesting(int(depths.max(initial=0)))
    return len(marks)
