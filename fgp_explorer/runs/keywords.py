"""Sorting a caller's keywords among the settings classes that they belong to."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from fgp_explorer.errors import InputError
from fgp_explorer.settings import Settings


def sort_keywords(keywords: Mapping[str, Any], *classes: type[Settings]) -> list[dict[str, Any]]:
    """One dictionary for each class. A name that two classes share goes to the first."""
    left = dict(keywords)
    shares = [{name: left.pop(name) for name in settings.names() if name in left} for settings in classes]
    for name in left:
        known = sorted({name for settings in classes for name in settings.names()})
        close = get_close_matches(name, known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."
        raise InputError(f"There is no setting called {name!r}. {remedy}")
    return shares
