"""Bokeh searches a whole page for its models at each change of layout, through every property that could hold one.

Most were never set, so this search looks only at the values that a model has.
"""

from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import bokeh.model.model
import bokeh.model.util
from bokeh.core.has_props import HasProps
from bokeh.model import Model

_PLAIN = frozenset({type(None), bool, int, float, str})


@cache
def search_only_set_values() -> None:
    for module in (bokeh.model.util, bokeh.model.model):
        vars(module)["visit_value_and_its_immediate_references"] = _visit
    vars(bokeh.model.util)["visit_immediate_value_references"] = _visit_within


def _visit_within(value: Any, visitor: Callable[[Model], None]) -> None:
    if not isinstance(value, HasProps):
        return _visit(value, visitor)
    own, may_refer = vars(value), value.properties_with_refs()
    for values in (own["_property_values"], own["_unstable_default_values"]):
        for name, part in values.items():
            if type(part) not in _PLAIN and name in may_refer:
                _visit(part, visitor)
    for name in own.get("__themed_values__") or ():
        if name in may_refer:
            _visit(getattr(value, name), visitor)


def _visit(value: Any, visitor: Callable[[Model], None]) -> None:
    parts: Iterable[Any] = ()
    if isinstance(value, Model):
        visitor(value)
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, dict):
        parts = (*value, *value.values())
    elif isinstance(value, HasProps):
        _visit_within(value, visitor)
    elif is_dataclass(value):
        parts = [getattr(value, field.name) for field in fields(value)]
    for part in parts:
        if type(part) not in _PLAIN:
            _visit(part, visitor)
