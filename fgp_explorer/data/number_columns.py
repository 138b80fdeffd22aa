"""A column as numbers, with the reason for each cell that is not one."""

from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data import number_spellings as spellings
from fgp_explorer.data.read_settings import ReadSettings, option
from fgp_explorer.errors import InputError

BLANK = "is blank or NA"
_SURE_CODES = (-9999, -99999, -999999, -9999999, -9999.9, -9999.99, -999.25, -999.9, -999.99, -32768, -32767)
_LIKELY_CODES = (-999, -99, -99.9, -99.99, 999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535)
_FILL_MAGNITUDE = 9.9e19  # 1e20, 1e31 and 9.97e36 are fill values in common use


@dataclass
class ParsedColumn:
    """`numbers` is NaN wherever one of `gaps`, which maps a reason to a mask, is set."""

    numbers: Array
    gaps: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def discard(self, rows: Array, reason: str) -> None:
        if rows.any():
            self.gaps[reason] = self.gaps.get(reason, False) | rows
            self.numbers = np.where(rows, np.nan, self.numbers)


def place(column: pd.Series, position: int) -> str:
    """Where a cell is, as the user counts."""
    rows = counted(column.index)
    return f"{rows.name} {rows[position]}"


def counted(index: pd.Index) -> pd.Index:
    return index if index.name in ("line", "row", "feature", "cell") else pd.RangeIndex(1, len(index) + 1, name="row")


def quoted_cell(column: pd.Series, position: int) -> str:
    return f"{str(column.iloc[position])[:40]!r} in {place(column, position)}"


def parse_numbers(
    column: pd.Series, settings: ReadSettings, file_decimal: str = "auto", *, angles: bool = False
) -> ParsedColumn:
    """Read a column of any type. `file_decimal` settles 1,234 where the column itself does not."""
    if column.dtype.kind in "iufb":
        parsed = ParsedColumn(column.to_numpy(float, na_value=np.nan))
        parsed.discard(np.isnan(parsed.numbers), BLANK)
    else:
        parsed = _parse_cells(column, settings, file_decimal, angles)
    parsed.discard(np.isinf(parsed.numbers), "is infinite")
    return parsed


def discard_missing_codes(parsed: ParsedColumn, name: str, settings: ReadSettings, *, is_coordinate: bool) -> None:
    """Take out the codes that the user named, and usual ones that lie apart from the rest of the column."""
    words = [word.strip() for word in settings.missing.split(",")]
    for word in words:
        code, _ = spellings.readings(spellings.tidy(word))
        # A code such as 0 is meant for the values, and must not take out the sites on an axis.
        if code is not None and (not is_coordinate or abs(code) >= 999):
            parsed.discard(_equals(parsed.numbers, code), f"is the missing-value code {word}")
    if "none" in words:
        return

    advice = f"to keep it, set {option('missing')} to none"
    low, high = _limits(parsed.numbers)
    if max(-low, high) >= _FILL_MAGNITUDE:
        huge = np.abs(parsed.numbers) >= _FILL_MAGNITUDE
        if np.abs(parsed.numbers[~huge & ~np.isnan(parsed.numbers)]).max(initial=0) < _FILL_MAGNITUDE / 1e4:
            parsed.discard(huge, f"is a fill value such as {parsed.numbers[huge][0]:.3g} ({advice})")
            low, high = _limits(parsed.numbers)

    usual = (*_SURE_CODES, -999) if is_coordinate else _SURE_CODES + _LIKELY_CODES
    masks = {code: _equals(parsed.numbers, code) for code in usual if low - 0.01 <= code <= high + 0.01}
    masks = {code: mask for code, mask in masks.items() if mask.any()}
    if not masks:
        return
    low, high = _limits(parsed.numbers[~np.logical_or.reduce(list(masks.values()))])
    for code, mask in masks.items():
        sure = code in _SURE_CODES or code == -999
        reach = (high - low) * (0.25 if sure and not is_coordinate else 1)
        if not low - reach <= code <= high + reach or (code < 0 <= low):
            parsed.discard(mask, f"is {code}, taken for a missing-value code ({advice})")
        elif not is_coordinate and (sure or mask.mean() > 0.02):
            parsed.notes.append(
                f"{name!r} is {code} in {mask.sum():,} of its rows. That lies near the other values and was kept: "
                f"if it means no value, set {option('missing')} to {code}."
            )


def _limits(numbers: Array) -> tuple[float, float]:
    return float(np.fmin.reduce(numbers, initial=np.inf)), float(np.fmax.reduce(numbers, initial=-np.inf))


def _equals(numbers: Array, code: float) -> Array:
    """Equal, also after a round trip through single precision."""
    return (numbers == code) | (numbers == float(np.float32(np.clip(code, -3e38, 3e38))))


def _plain_numbers(cells: Array, decimal: str) -> Array:
    """The cells that need no thought, quickly; NaN for the rest."""

    def plain(cell: object) -> float:
        try:
            if isinstance(cell, str):
                return float(cell) if "_" not in cell and (decimal == "point" or "." not in cell) else np.nan
            return float(cell) if isinstance(cell, Real) else np.nan
        except (ValueError, OverflowError):
            return np.nan

    return np.fromiter(map(plain, cells), float, len(cells))


def _parse_cells(column: pd.Series, settings: ReadSettings, file_decimal: str, angles: bool) -> ParsedColumn:
    try:
        codes, distinct = pd.factorize(column.astype(object))
    except TypeError:  # cells that hold lists or dictionaries
        codes, distinct = pd.factorize(column.astype(str))
    cells = np.append(np.asarray(distinct, object), "")  # code -1, a missing cell, picks this last one
    numbers = _plain_numbers(cells, file_decimal if settings.decimal == "auto" else settings.decimal)
    kinds = np.full(len(cells), "", "U8")
    undecided: dict[np.intp, tuple[float | None, float | None]] = {}
    marks, symbols, factors, bracketed = set(), set(), {}, ""

    for index in np.flatnonzero(np.isnan(numbers)):
        text = str(cells[index])
        if spellings.is_missing_word(text):
            kinds[index] = "blank"
            continue
        bare = spellings.tidy(text)
        if bare[:1] in tuple("<>≤≥"):
            kinds[index] = "censored"
            factors[index] = 0.5 if settings.censored == "half" and bare[0] in "<≤" else 1.0
            bare = bare.lstrip("<>≤≥= ")
        point, comma = spellings.readings(bare)
        if point is None and comma is None:
            bare, symbol = spellings.split_symbol(bare)
            point, comma = spellings.readings(bare)
            if point is not None or comma is not None:
                symbols.add(symbol)
            elif angles:
                point = comma = spellings.angle(text)
        if text.lstrip().startswith("(") and (point, comma) != (None, None):
            bracketed = text
        if settings.decimal != "auto":
            point = comma = point if settings.decimal == "point" else comma
        if point is None and comma is None:
            kinds[index] = "text"
        elif point is None or comma is None:
            marks.add("point" if comma is None else "comma")
            numbers[index] = comma if point is None else point
        elif point == comma:
            numbers[index] = point
        else:
            undecided[index] = point, comma

    mark = file_decimal if not marks else marks.pop() if len(marks) == 1 else "auto"
    notes: list[str] = []
    for index, (point, comma) in undecided.items():
        text = str(cells[index])
        if mark == "auto" and "," in text:
            raise InputError(
                f"{column.name!r} has {quoted_cell(column, int(np.argmax(codes == index)))}, which could be "
                f"{point:g} or {comma:g}. Set {option('decimal')} to point or comma."
            )
        numbers[index] = comma if mark == "comma" else point
        if not notes and ("." if mark == "comma" else ",") in text:
            notes.append(
                f"In {column.name!r}, {text!r} was read as {numbers[index]:g}, going by the other numbers. "
                f"If that is wrong, set {option('decimal')}."
            )
    for index, factor in factors.items():
        numbers[index] *= factor
    if bracketed:
        notes.append(f"In {column.name!r}, numbers in brackets such as {bracketed!r} were read as negative.")
    if symbols - {"°"}:
        notes.append(f"The sign {' and '.join(sorted(symbols))} in {column.name!r} was ignored.")

    parsed = ParsedColumn(numbers[codes], notes=notes)
    parsed.discard((kinds == "blank")[codes], BLANK)
    if (text_rows := (kinds == "text")[codes]).any():
        parsed.discard(text_rows, f"is not a number, such as {quoted_cell(column, int(text_rows.argmax()))}")
    if (limits := (kinds == "censored")[codes]).any():
        example = quoted_cell(column, int(limits.argmax()))
        if settings.censored == "drop":
            advice = f"leaving these out biases the map; to use them, set {option('censored')} to half or limit"
            parsed.discard(limits, f"is only a limit, such as {example} ({advice})")
        else:
            used = "half the limit" if settings.censored == "half" else "the limit"
            notes.append(f"{column.name!r} is only a limit in {limits.sum():,} rows, such as {example}: used {used}.")
    return parsed
