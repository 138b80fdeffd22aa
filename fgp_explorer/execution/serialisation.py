"""Pickling a result without what its receiver has already, so that data neither travel back nor lose their identity."""

import io
import pickle
import sys
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import reduce
from typing import Any, TypeAlias

import cloudpickle

from fgp_explorer.registry import extensions

Way: TypeAlias = tuple[int, tuple[str, ...]]
"""A place among the shared objects, and then names of attributes."""


def pack(value: Any, shared: Sequence[Any] = (), caches: bool = True) -> bytes:
    """Without `caches`, dataclasses travel without their cached properties, which are then worked out again."""
    for module in filter(None, (sys.modules.get(extension.__module__) for extension in extensions())):
        cloudpickle.register_pickle_by_value(module)  # a worker on another machine cannot import the user's file
    file = io.BytesIO()
    (_Packer if caches else _LeanPacker)(file, shared).dump(value)
    return file.getvalue()


def unpack(payload: bytes, shared: Sequence[Any] = ()) -> Any:
    """`shared` are the receiver's own, in the order in which `pack` had its copies."""
    return _Unpacker(payload, shared).load()


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Sequence[Any]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._ways = _ways(shared)

    def persistent_id(self, part: Any) -> Way | None:
        return self._ways.get(id(part))


class _LeanPacker(_Packer):
    def reducer_override(self, part: Any) -> Any:
        if is_dataclass(part) and _is_ours(part):
            return object.__new__, (type(part),), {field.name: getattr(part, field.name) for field in fields(part)}
        return super().reducer_override(part)


class _Unpacker(pickle.Unpickler):
    def __init__(self, payload: bytes, shared: Sequence[Any]) -> None:
        super().__init__(io.BytesIO(payload))
        self._shared = shared

    def persistent_load(self, way: Way) -> Any:
        return reduce(getattr, way[1], self._shared[way[0]])


def _ways(shared: Sequence[Any]) -> dict[int, Way]:
    ways: dict[int, Way] = {}
    pending: list[tuple[Any, Way]] = [(part, (place, ())) for place, part in enumerate(shared)]
    for part, (place, names) in pending:
        if id(part) in ways or part is None or isinstance(part, int | float | str | tuple | type):
            continue
        ways[id(part)] = place, names
        if is_dataclass(part):
            pending += [(getattr(part, field.name), (place, (*names, field.name))) for field in fields(part)]
        elif _is_ours(part):  # such as a sampler, whose states refer to its model
            pending += [(own, (place, (*names, name))) for name, own in vars(part).items() if _is_ours(own)]
    return ways


def _is_ours(part: Any) -> bool:
    return type(part).__module__.startswith("fgp_explorer.") and hasattr(part, "__dict__")
