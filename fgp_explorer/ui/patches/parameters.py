"""Param gives each widget its own copy of every parameter that Panel looks at, through hooks that do nothing then."""

import copy
from collections.abc import MutableMapping, MutableSequence, MutableSet
from functools import cache
from typing import Any

import param.parameterized


@cache
def copy_parameters_directly() -> None:
    vars(param.parameterized)["_instantiate_param_obj"] = _copy_for


def _copy_for(parameter: Any, owner: Any = None) -> Any:
    own = object.__new__(type(parameter))
    for slot in type(parameter)._all_slots_:
        value = object.__getattribute__(parameter, slot)  # a declared parameter has no slot left to fill in
        kind: type = type(value)
        object.__setattr__(own, slot, copy.copy(value) if _is_mutable(kind) and slot != "default" else value)
    object.__setattr__(own, "owner", owner)
    object.__setattr__(own, "watchers", {})
    return own


@cache
def _is_mutable(kind: type) -> bool:
    return issubclass(kind, MutableMapping | MutableSequence | MutableSet)
