"""Reading the columns of further variables. A row needs only its coordinates and any one of them."""

from collections.abc import Mapping, Sequence

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.further import Further
from fgp_explorer.data.guessing import ColumnGuess
from fgp_explorer.data.number_columns import BLANK, ParsedColumn, counted
from fgp_explorer.data.read_settings import option
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

MOST_FURTHER = 5  # each is linked to every other, so the parameters grow as the square


def check_further_columns(guess: ColumnGuess) -> None:
    if len(guess.further) > MOST_FURTHER:
        raise InputError(
            f"{option('with_')} names {len(guess.further)} variables, and a fit takes up to {MOST_FURTHER}. "
            "Keep those that follow the value most closely."
        )
    roles = {guess.value: "the value", guess.error: "the error"} | dict.fromkeys(guess.covariates, "a covariate")
    roles |= dict.fromkeys(guess.coords, "a coordinate")
    for name in guess.further:
        if name in roles:
            raise InputError(f"{name!r} is {roles[name]}, so it cannot also be in {option('with_')}. Give it one role.")
        if name not in guess.numeric:
            remedy = f"Name it in {option('covariates')} instead" if name in guess.words else "Leave it out"
            raise InputError(f"{name!r} holds no numbers, so it cannot be in {option('with_')}. {remedy}.")


def rows_with_any(columns: Mapping[str, ParsedColumn], axes: Sequence[ParsedColumn]) -> Array:
    placed = np.logical_and.reduce([np.isfinite(axis.numbers) for axis in axes])
    return placed & np.logical_or.reduce([np.isfinite(column.numbers) for column in columns.values()])


def read_further(
    source: Source, frame: Frame, axes: Sequence[ParsedColumn], columns: Mapping[str, ParsedColumn], kept: Array
) -> tuple[Further | None, list[str]]:
    """With notes on them. `kept` marks the rows that give the value."""
    if not columns:
        return None, []
    rows, notes = rows_with_any(columns, axes), []
    for name, column in columns.items():
        known = np.isfinite(column.numbers) & rows
        notes.append(
            f"Read {known.sum():,} values of {name!r}, of which {(known & kept).sum():,} are beside the value."
        )
        lost = {reason: gaps.sum() for reason, gaps in column.gaps.items() if reason != BLANK}
        notes += [
            *(f"Dropped {count:,} values where {name!r} {reason}." for reason, count in lost.items()),
            *column.notes,
        ]
        if not known.any():
            raise InputError(f"No row has both the coordinates and a number for {name!r}. Mend it, or leave it out.")
    sites = frame.place_numbers([axis.numbers[rows] for axis in axes])
    values = np.column_stack([column.numbers[rows] for column in columns.values()])
    beside, lines = np.where(kept, kept.cumsum() - 1, -1)[rows], counted(source.table.index)[rows].to_numpy()
    return Further(tuple(columns), sites, values, beside, lines), notes
