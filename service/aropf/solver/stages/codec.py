"""A warm start as bytes, for the store.

They are a line of JSON, then the arrays, little-endian. The JSON has the version, a CRC-32 of all
the rest, and the value as a tree of fields, in which an array is its type and shape. The types in
`state` say how to read it. Version 1 is still read.
"""

import json
import math
import zlib
from collections.abc import Callable
from dataclasses import is_dataclass
from datetime import datetime
from enum import EnumMeta
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from aropf.network.model import Network
from aropf.solver.stages import version_1
from aropf.solver.stages.state import WarmStart

VERSION = 2
_DTYPES = {"f": "<f8", "i": "<i8", "i4": "<i4"}
_fields = cache(get_type_hints)


def encode(start: WarmStart) -> bytes:
    arrays: list[np.ndarray] = []
    tree = json.dumps(_tree(start, arrays), default=np.generic.item)
    body = b"".join(np.asarray(each, _DTYPES[_type(each)]).tobytes() for each in arrays)
    checksum = zlib.crc32(body, zlib.crc32(tree.encode()))
    return f'{{"version": {VERSION}, "crc32": {checksum}, "value": {tree}}}\n'.encode() + body


def decode(data: bytes, network: Network) -> WarmStart:
    """Returns a warm start of this registered network. Raises `ValueError` if it is damaged."""
    try:
        header, body, next_array = _opened(data)
        if header["version"] == 1:
            return version_1.read(data, network, _named_arrays)
        if header["version"] != VERSION:
            raise ValueError(f"its format is {header['version']}, not {VERSION}")
        if zlib.crc32(body, zlib.crc32(json.dumps(header["value"]).encode())) != header["crc32"]:
            raise ValueError("its checksum is wrong")
        return _value(WarmStart, header["value"], next_array)
    # Damage can raise nearly anything: an overflow, too deep a nesting, a missing attribute.
    except Exception as error:
        raise ValueError(f"not a warm start that this version can read: {error}") from error


def nbytes(start: WarmStart) -> int:
    """Returns about how much memory it holds."""
    arrays: list[np.ndarray] = []
    _tree(start, arrays)
    return sum(array.nbytes for array in arrays)


def _type(array: np.ndarray) -> str:
    return "i4" if array.dtype == np.int32 else array.dtype.kind


def _tree(value: Any, arrays: list[np.ndarray]) -> Any:
    """Returns a value as JSON, and appends its arrays."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return _type(value), value.shape
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, dict):
        return [[_tree(key, arrays), _tree(each, arrays)] for key, each in value.items()]
    if hasattr(value, "_asdict") or is_dataclass(value):
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {name: _tree(each, arrays) for name, each in fields.items()}
    return [_tree(each, arrays) for each in value] if isinstance(value, tuple) else value


def _value(kind: Any, tree: Any, next_array: Callable[..., np.ndarray]) -> Any:
    """Returns the value of a type from its tree."""
    origin, parts = get_origin(kind), get_args(kind)
    if tree is None or kind in (int, float, str, bool):
        return tree
    if kind is datetime:
        return datetime.fromisoformat(tree)
    if isinstance(kind, EnumMeta):
        return kind(tree)
    if origin in (Union, UnionType):
        return _value(next(part for part in parts if part is not NoneType), tree, next_array)
    if origin is tuple:
        return tuple(_value(parts[0], each, next_array) for each in tree)
    if origin is dict:
        return {_value(parts[0], k, next_array): _value(parts[1], v, next_array) for k, v in tree}
    if isinstance(tree, dict):
        return kind(**{name: _value(_fields(kind)[name], tree[name], next_array) for name in tree})
    return next_array(*tree)


def _opened(data: bytes) -> tuple[dict[str, Any], memoryview, Callable[..., np.ndarray]]:
    """Returns the header, the body, and a function that reads the body's arrays in turn."""
    offset = data.index(b"\n") + 1

    def next_array(kind: str, shape: list[int]) -> np.ndarray:
        nonlocal offset
        flat = np.frombuffer(data, _DTYPES[kind], math.prod(shape), offset)
        offset += flat.nbytes
        return flat.reshape(shape).copy()

    return json.loads(data[:offset]), memoryview(data)[offset:], next_array


def _named_arrays(data: bytes) -> dict[str, np.ndarray]:
    header, body, next_array = _opened(data)
    arrays = {name: next_array(kind, shape) for name, kind, shape in header["arrays"]}
    # One that is packed in another is padded to a whole number.
    if sum(each.size for each in arrays.values()) != len(body) // 8:
        raise ValueError("its arrays do not fill it")
    return arrays
