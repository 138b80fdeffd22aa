"""All that changes in a fit, as JSON and plain arrays. Building an engine is deterministic, so it is left out.

A tree of this package's objects as JSON and plain arrays, and back. Reading one back runs none of its code.

What the tree shares with some fixed objects, such as a sampler's model, is stored only as the way to it from them.
"""

import sys
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.results.surfaces.field_sums import FieldSums

CHANGING = ("chains", "record", "goal", "diagnoses", "done", "seconds", "step_seconds")
PACKAGE = "fgp_explorer."
STACKED_UP_TO = 1000  # a list of arrays this small is stored as one


def state_of(fit: Fit) -> tuple[Any, dict[str, Array]]:
    return flatten({name: getattr(fit, name) for name in CHANGING}, _fixed(fit))


def restore(fit: Fit, outline: Any, arrays: Mapping[str, Array]) -> None:
    """Bring a fit of the same plan to that state. If the state is damaged, the fit is left as it was."""
    saved = rebuild(outline, arrays, _fixed(fit))
    vars(fit).update({name: saved[name] for name in CHANGING})


def _fixed(fit: Fit) -> tuple[Any, ...]:
    return fit.engine, FieldSums().refine


def flatten(tree: Any, fixed: Sequence[Any]) -> tuple[Any, dict[str, Array]]:
    """An outline that JSON can hold, and the arrays that it names."""
    ways, arrays = _ways_from(fixed), dict[str, Array]()

    def stored(array: Array) -> str:
        # Sums run in the order of the memory, so that order is kept.
        whole = array.flags.c_contiguous or array.flags.f_contiguous
        arrays[name := str(len(arrays))] = array if whole else array.copy(order="K")
        return name

    def outline(node: Any) -> Any:
        if isinstance(node, np.ndarray | np.generic):
            return ["array" if isinstance(node, np.ndarray) else "scalar", stored(np.asarray(node))]
        if node is None or isinstance(node, bool | int | float | str):
            return node
        if id(node) in ways:
            return ["fixed", ways[id(node)]]
        if isinstance(node, np.random.Generator):
            return ["generator", node.bit_generator.state]
        if type(node) is list and _stackable(node):
            return ["rows", stored(np.array(node))]
        if type(node) in (list, tuple):
            return [type(node).__name__, [outline(item) for item in node]]
        if type(node) is dict:
            return ["dict", [[outline(key), outline(item)] for key, item in node.items()]]
        if not _is_ours(node):
            raise TypeError(f"a {type(node).__name__} cannot be stored")
        # A dataclass's cached properties are left out, and worked out again.
        names = [field.name for field in fields(node)] if is_dataclass(node) else list(vars(node))
        return ["object", [type(node).__module__, type(node).__name__, {n: outline(getattr(node, n)) for n in names}]]

    return outline(tree), arrays


def rebuild(outline: Any, arrays: Mapping[str, Array], fixed: Sequence[Any]) -> Any:
    """The inverse of `flatten`, given objects that equal its `fixed` ones."""

    def node(part: Any) -> Any:
        match part:
            case None | bool() | int() | float() | str():
                return part
            case ["array", name]:
                return arrays[name]
            case ["scalar", name]:
                return arrays[name][()]
            case ["rows", name]:
                return list(arrays[name])
            case ["fixed", way]:
                return _follow(fixed, way)
            case ["generator", state]:
                generator = np.random.default_rng()
                generator.bit_generator.state = state
                return generator
            case ["list", items]:
                return [node(item) for item in items]
            case ["tuple", items]:
                return tuple(node(item) for item in items)
            case ["dict", pairs]:
                return {node(key): node(item) for key, item in pairs}
            case ["object", [module, name, attributes]]:
                return _instance(module, name, {key: node(item) for key, item in attributes.items()})
        raise ValueError("the outline has an unknown part")

    return node(outline)


def _is_ours(node: Any) -> bool:
    return type(node).__module__.startswith(PACKAGE) and hasattr(node, "__dict__")


def _stackable(items: list[Any]) -> bool:
    small = all(isinstance(item, np.ndarray) and item.ndim and item.size <= STACKED_UP_TO for item in items)
    return small and len({(item.shape, item.dtype) for item in items}) == 1


def _ways_from(fixed: Sequence[Any]) -> dict[int, list[int | str]]:
    """By identity, each object's shortest way: a place in `fixed`, and then names of attributes."""
    ways: dict[int, list[int | str]] = {}
    pending: deque[tuple[Any, list[int | str]]] = deque((node, [place]) for place, node in enumerate(fixed))
    while pending:
        node, way = pending.popleft()
        if id(node) not in ways and (_is_ours(node) or callable(node)):
            ways[id(node)] = way
            if _is_ours(node):
                pending.extend((item, [*way, name]) for name, item in vars(node).items())
    return ways


def _follow(fixed: Sequence[Any], way: list[Any]) -> Any:
    node = fixed[way[0]]
    for name in way[1:]:
        if not _is_ours(node) or name.startswith("__"):
            raise ValueError(f"{name} is no part of the model")
        node = getattr(node, name)
    return node


def _instance(module: str, name: str, attributes: dict[str, Any]) -> Any:
    kind = vars(sys.modules[module])[name]
    if not (isinstance(kind, type) and kind.__module__.startswith(PACKAGE)):
        raise ValueError(f"{name} is not one of this package's classes")
    if is_dataclass(kind) and {field.name for field in fields(kind)} != set(attributes):
        raise ValueError(f"{name} has other fields")
    instance: Any = object.__new__(kind)
    vars(instance).update(attributes)
    return instance
