"""Nested plain values in a NumPy archive, to the last bit. It holds no class and no pickle, and has checksums.

Its `header` is JSON, in which each container or array is a pair of a kind and a content.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array


def to_archive(values: Any) -> bytes:
    """A dataclass is stored as the dict of its fields. Anything that is not plain raises `TypeError`."""
    arrays: dict[str, Any] = {}

    def outline(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic) and not part.dtype.hasobject:
            arrays[name := str(len(arrays))] = part
            return ["array" if isinstance(part, np.ndarray) else "scalar", name]
        if part is None or isinstance(part, bool | int | float | str):
            return part
        if isinstance(part, list | tuple):
            return ["list" if isinstance(part, list) else "tuple", [outline(item) for item in part]]
        if isinstance(part, dict):
            return ["dict", [[outline(key), outline(item)] for key, item in part.items()]]
        if is_dataclass(part):
            return outline({field.name: getattr(part, field.name) for field in fields(part)})
        raise TypeError(f"a {type(part).__name__} cannot be stored")

    header, file = json.dumps({"outline": outline(values)}).encode(), io.BytesIO()
    np.savez(file, header=np.frombuffer(header, np.uint8), **arrays)
    return file.getvalue()


def from_archive(content: bytes) -> Any:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return _rebuild(json.loads(arrays["header"].tobytes())["outline"], arrays)


def _rebuild(outline: Any, arrays: Mapping[str, Array]) -> Any:
    match outline:
        case None | bool() | int() | float() | str():
            return outline
        case ["array", name]:
            return arrays[name]
        case ["scalar", name]:
            return arrays[name][()]
        case ["list", items]:
            return [_rebuild(item, arrays) for item in items]
        case ["tuple", items]:
            return tuple(_rebuild(item, arrays) for item in items)
        case ["dict", pairs]:
            return {_rebuild(key, arrays): _rebuild(item, arrays) for key, item in pairs}
    raise ValueError("the outline has an unknown part")
