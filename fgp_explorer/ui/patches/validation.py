"""Bokeh checks each value that is set against its property's whole type, though every visitor's plots set the same."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from bokeh.core.property.bases import Property

_PLAIN = (type(None), bool, int, float, str)
LONGEST_TEXT = 24  # a keyword or a colour, and not what a visitor wrote or is told
MOST_REMEMBERED = 4096


@cache
def remember_checks() -> None:
    properties: Any = Property
    properties.prepare_value = _remembering(properties.prepare_value)


def _remembering(prepare: Callable[..., Any]) -> Callable[..., Any]:
    @lru_cache(MOST_REMEMBERED, typed=True)
    def is_taken_as_it_is(kind: type, name: str, value: Any) -> bool:
        own = getattr(kind, name).property
        if own.assertions or not own.is_valid(given := list(value) if type(value) is tuple else value):
            return False
        return own.transform(given) is given

    def prepared(own: Any, owner: Any, name: str, value: Any, *, hint: Any = None) -> Any:
        kind, key = owner if isinstance(owner, type) else type(owner), value
        if type(value) is list and all(map(_is_word, value)):  # such as a palette
            key = tuple(value)
        elif type(value) not in _PLAIN or (type(value) is str and not _is_word(value)):
            return prepare(own, owner, name, value, hint=hint)
        whole = hint is None and getattr(getattr(kind, name, None), "property", None) is own  # not a part of a type
        if whole and is_taken_as_it_is(kind, name, key):
            return own.wrap(value)
        return prepare(own, owner, name, value, hint=hint)

    return prepared


def _is_word(value: Any) -> bool:
    return type(value) is str and len(value) <= LONGEST_TEXT
