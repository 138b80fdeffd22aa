"""Flags: those derived from the settings classes, and the one that sends a command's work to a Dask cluster."""

import argparse
from collections.abc import Collection
from typing import Any

import param

from fgp_explorer.settings import Settings, documentation, flag_of


def add_flags(
    parser: argparse.ArgumentParser, title: str, settings: type[Settings], skip: Collection[str] = ()
) -> None:
    """The settings class does the checking, so a flag and a keyword are refused in the same words."""
    group = parser.add_argument_group(title)
    for name in settings.names():
        if name in skip:
            continue
        parameter: Any = settings.param[name]
        flag, text = flag_of(name), documentation(parameter).replace("%", "%%")
        if isinstance(parameter, param.Boolean):
            group.add_argument(flag, action="store_true", default=argparse.SUPPRESS, help=text)
            continue
        if parameter.default not in (None, ""):
            text += f" Default: {parameter.default}."
        kind = _number if isinstance(parameter, param.Number) else str
        group.add_argument(
            flag, dest=name, type=kind, default=argparse.SUPPRESS, metavar=_placeholder(parameter), help=text
        )


def given(options: argparse.Namespace, settings: type[Settings], skip: Collection[str] = ()) -> dict[str, Any]:
    """The values of those flags that the user wrote."""
    return {name: getattr(options, name) for name in settings.names() if name in options and name not in skip}


def _number(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _placeholder(parameter: Any) -> str | None:
    if parameter.name.endswith("_"):  # its name is one of Python's own words
        return "NAMES"
    if isinstance(parameter, param.Selector):
        choices = "|".join(parameter.objects)
        return choices if len(choices) < 50 else "NAME"
    return "N" if isinstance(parameter, param.Integer) else "X" if isinstance(parameter, param.Number) else None


def add_scheduler_argument(parser: argparse._ActionsContainer, work: str) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help=f"Run {work} on the workers of this Dask scheduler, such as tcp://127.0.0.1:8786.",
    )
