"""Reads the variables of a `.mat` file of level 5, which `save -v6` and `save -v7` write.

scipy's reader trusts the sizes that a file declares, and a damaged file can crash the process.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from math import prod
from typing import Any

import numpy as np

from aropf.compute.pause import checkpoint
from aropf.formats import limits
from aropf.formats.limits import refusal
from aropf.formats.matlab.values import Opaque, Value, cell_array
from aropf.formats.pacing import paced
from aropf.network.faults import InputError

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_COMPRESSED = 15
_TEXT_BITS = {4: 16, 17: 16, 18: 32}
_CELL, _STRUCT, _CHARACTERS, _OBJECT_HANDLE = 1, 2, 4, 17
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
# The cell itself, and its flags, size, name and value.
_ITEMS_IN_A_CELL = 5

Element = tuple[int, memoryview]


def is_mat_file(content: bytes) -> bool:
    return content[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS


def read_variables(content: bytes) -> dict[str, Value]:
    if not is_mat_file(content):
        raise refusal("this is not a .mat file that aropf reads: save it with `save -v7`")
    reader = _Reader(_BYTE_ORDERS[content[_HEADER_BYTES - 4 : _HEADER_BYTES]])
    try:
        return dict(reader.variables(memoryview(content)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error):
        raise refusal("the .mat file is damaged or cut short") from None


class _Reader:
    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._unpacked = 0
        self._items = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Value]]:
        for kind, body in paced(self._elements(data)):
            for _, matrix in (
                self._elements(self._inflated(body)) if kind == _COMPRESSED else [(kind, body)]
            ):
                name, value = self._matrix(matrix, depth=0)
                # The one without a name holds MATLAB's own data about objects.
                if name:
                    yield name, value

    def _inflated(self, body: memoryview) -> memoryview:
        inflater = zlib.decompressobj()
        # The declared size is checked first, so that a refusal needs no unpacking.
        _, size = struct.unpack(f"{self._order}II", inflater.copy().decompress(body, 8))
        self._count_unpacked(size)
        return memoryview(inflater.decompress(body, size + 8))

    def _count_unpacked(self, size: int) -> None:
        checkpoint()
        self._unpacked += size
        limits.check_unpacked_size(self._unpacked)

    def _count_items(self, count: int) -> None:
        self._items += count
        limits.check_count(self._items, "items")

    def _elements(self, data: memoryview) -> Iterator[Element]:
        position = 0
        while position < len(data):
            self._count_items(1)
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            start, after = position + 8, position + 8 + size + (-size % 8) * (kind != _COMPRESSED)
            if kind >> 16:
                # Up to four bytes are packed into the tag itself.
                kind, size, start, after = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            if start + size > min(after, len(data)):
                raise ValueError("an element is longer than what holds it")
            yield kind, data[start : start + size]
            position = after

    def _matrix(self, data: memoryview, depth: int) -> tuple[str, Value]:
        limits.check_nesting(depth)
        if not data:
            return "", np.zeros((0, 0))
        elements = self._elements(data)
        head, *parts = islice(elements, 3)
        (flags,) = struct.unpack_from(f"{self._order}I", head[1])
        kind = flags & 0xFF
        if kind == _OBJECT_HANDLE:
            return self._text(parts[0]), Opaque()
        name, shape = self._text(parts[1]), self._shape(parts[0])
        if shape is None or flags & _COMPLEX_FLAG:
            return name, Opaque()
        if kind == _CELL:
            # By the declared size, so that a refusal needs no reading.
            limits.check_count(self._items + _ITEMS_IN_A_CELL * prod(shape), "items")
        return name, self._value(kind, shape, list(paced(elements)), depth + 1)

    def _shape(self, element: Element) -> tuple[int, int] | None:
        """Returns an array's shape, or None if it has more than two dimensions."""
        if len(element[1]) != 8:
            return None
        return struct.unpack(f"{self._order}II", element[1])

    def _value(self, kind: int, shape: tuple[int, int], parts: list[Element], depth: int) -> Value:
        if 0 in shape:
            return np.zeros((0, 0))
        if kind in _NUMBER_CLASSES:
            limits.check_array_size(prod(shape))
            # Whole numbers are stored in as few bytes as they need.
            self._count_unpacked(8 * prod(shape) - len(parts[0][1]))
            stored = np.frombuffer(parts[0][1], self._order + _NUMBER_TYPES[parts[0][0]])
            with np.errstate(invalid="ignore"):
                return stored.reshape(shape, order="F").astype(float)
        if kind == _CHARACTERS:
            return self._characters(self._text(parts[0]), rows=shape[0])
        if kind == _CELL:
            return cell_array([self._matrix(body, depth)[1] for _, body in paced(parts)], shape)
        if kind == _STRUCT and shape == (1, 1):
            return self._struct(parts, depth)
        return Opaque()

    def _characters(self, text: str, rows: int) -> Value:
        if rows == 1:
            return text
        self._count_items(rows)
        return cell_array([text[row::rows] for row in range(rows)], (rows, 1))

    def _struct(self, parts: list[Element], depth: int) -> dict[str, Any]:
        (_, width_bytes), (_, names), *fields = parts
        (width,) = struct.unpack(f"{self._order}I", width_bytes)
        if len(names) != width * len(fields):
            raise ValueError("the fields do not match their names")
        values = {}
        for position, (_, body) in enumerate(paced(fields)):
            name = bytes(names[position * width : (position + 1) * width]).partition(b"\0")[0]
            values[name.decode("latin-1")] = self._matrix(body, depth)[1]
        return values

    def _text(self, element: Element) -> str:
        kind, data = element
        encoding = "utf-8"
        if kind in _TEXT_BITS:
            encoding = f"utf-{_TEXT_BITS[kind]}-{'le' if self._order == '<' else 'be'}"
        return str(data, encoding, errors="replace")
