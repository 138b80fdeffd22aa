"""Bokeh works out a property's default afresh at every read, and reads them all to send a plot.

That is much of what a visitor costs the server. A default that cannot change is remembered here for its class.
"""

from functools import cache
from typing import Any

from bokeh.core.property.descriptors import PropertyDescriptor

_UNCHANGING = (type(None), bool, int, float, str)


@cache
def remember_defaults() -> None:
    work_out = PropertyDescriptor._get_default
    known: dict[tuple[type, str], Any] = {}

    def default_of(descriptor: Any, model: Any) -> Any:
        key = type(model), descriptor.name
        themed = model.__dict__.get("__themed_values__")
        if themed and descriptor.name in themed:
            return work_out(descriptor, model)
        if key in known:
            return known[key]
        default = work_out(descriptor, model)
        if type(default) in _UNCHANGING and not descriptor.has_unstable_default(model):
            known[key] = default
        return default

    PropertyDescriptor._get_default = default_of  # type: ignore[method-assign,assignment]
