"""Bokeh works out a property's default afresh at every read, and reads them all to make a model and to send it.

That is much of what a visitor costs the server. What cannot differ between the models of a class is remembered here.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Intrinsic, Undefined
from bokeh.core.property.wrappers import PropertyValueContainer

_UNCHANGING = (type(None), bool, int, float, str)


@cache
def remember_defaults() -> None:
    descriptors: Any = PropertyDescriptor
    models: Any = HasProps
    descriptors._get_default = _remembering(descriptors._get_default)
    models.__init__ = _initialise
    models.query_properties_with_values = _reading_less(models.query_properties_with_values)


def _remembering(work_out: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    known: dict[tuple[type, str], Any] = {}

    def default_of(descriptor: Any, model: Any) -> Any:
        key = type(model), descriptor.name
        themed = model.__dict__.get("__themed_values__")
        if themed and descriptor.name in themed:
            return work_out(descriptor, model)
        if key in known:
            return known[key]
        default = work_out(descriptor, model)
        if (type(default) in _UNCHANGING or default is Undefined) and not descriptor.has_unstable_default(model):
            known[key] = default
        return default

    return default_of


def _initialise(model: Any, **properties: Any) -> None:
    """As Bokeh's own, but an empty list or dict, which is never sent, is made only when it is first read."""
    super(HasProps, model).__init__()
    vars(model).update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
    for name, value in properties.items():
        if value is not Undefined and value is not Intrinsic:
            setattr(model, name, value)
    kind: type = type(model)
    constant, made = _sent_defaults(kind)
    own = model._property_values
    model._unstable_default_values |= {name: value for name, value in constant.items() if name not in own}
    for descriptor in made:
        descriptor._get(model)
    model._initialized = True


@cache
def _sent_defaults(kind: Any) -> tuple[dict[str, Any], list[Any]]:
    """Those that are the same for every model, and the descriptors of those that each must make for itself."""
    constant, made = {}, []
    for name in kind.properties(_with_props=True):
        descriptor = kind.lookup(name)
        if not descriptor.has_unstable_default(kind):
            continue
        if callable(kind._overridden_defaults().get(name, descriptor.property._default)):
            made.append(descriptor)
        elif type(default := descriptor.property.themed_default(kind, name, None)) in _UNCHANGING:
            constant[name] = default
        elif default or not isinstance(default, PropertyValueContainer):
            made.append(descriptor)
    return constant, made


def _reading_less(read_all: Callable[..., dict[str, Any]]) -> Callable[..., dict[str, Any]]:
    def read(model: Any, query: Callable[[Any], bool], *, include_defaults: bool = True, **options: Any) -> Any:
        if include_defaults or model.__dict__.get("__themed_values__"):
            return read_all(model, query, include_defaults=include_defaults, **options)
        own, defaults, values = model._property_values, model._unstable_default_values, {}
        for name in model.properties(_with_props=True):
            if name in own or name in defaults:
                descriptor = getattr(type(model), name)
                if own.get(name, defaults.get(name)) is Undefined:  # Bokeh words the error
                    return read_all(model, query, include_defaults=False, **options)
                if query(descriptor) and not isinstance(defaults.get(name), PropertyValueContainer):
                    values[name] = descriptor.get_value(model)
        return values

    return read
