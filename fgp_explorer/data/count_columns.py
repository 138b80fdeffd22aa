"""Columns of counts: yes and no in their usual spellings, and the checks that name the row of a wrong value."""

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.number_columns import BLANK, ParsedColumn, quoted_cell
from fgp_explorer.data.number_spellings import is_missing_word
from fgp_explorer.data.read_settings import option
from fgp_explorer.errors import InputError

_PAIRS = (
    "yes/no y/n true/false t/f present/absent presence/absence p/a positive/negative pos/neg success/failure "
    "pass/fail detected/undetected on/off ja/nein ja/nee j/n oui/non sí/no si/no sì/no sim/não wahr/falsch vrai/faux "
    "verdadero/falso"
)
_ANSWERS = {word: answer for pair in _PAIRS.split() for word, answer in zip(pair.split("/"), (1.0, 0.0), strict=True)}
_ANSWERS |= {"not detected": 0.0}
_DIGITS = {"1": 1.0, "0": 0.0, "1.0": 1.0, "0.0": 0.0}


def holds_answers(column: pd.Series) -> bool:
    """Whether most of its cells spell yes or no in words; or some do, and the rest are 1 or 0."""
    if column.dtype.kind in "iufbmM":
        return False
    filled = column.dropna()
    words = [str(cell).strip().casefold() for cell in filled.iloc[:: max(1, len(filled) // 500)]]
    others = [word for word in words if word not in _ANSWERS and not is_missing_word(word)]
    return sum(word in _ANSWERS for word in words) > (0 if set(others) <= set(_DIGITS) else len(others))


def parse_answers(column: pd.Series) -> ParsedColumn:
    """1 for yes and 0 for no."""
    words = column.astype(object).where(column.notna(), "").astype(str).str.strip().str.casefold()
    known = _ANSWERS | _DIGITS
    parsed = ParsedColumn(words.map(known).to_numpy(float), notes=[f"Took {column.name!r} for yes (1) or no (0)."])
    blank = words.isin([word for word in words.unique() if word not in known and is_missing_word(word)]).to_numpy()
    if (other := np.isnan(parsed.numbers) & ~blank).any():
        raise InputError(
            f"{column.name!r} has {quoted_cell(column, int(other.argmax()))}, which is neither yes nor no. "
            "Mend it, or leave it blank."
        )
    parsed.discard(blank, BLANK)
    return parsed


def check_sizes(sizes: ParsedColumn, column: pd.Series, counts: Array, kind: str) -> None:
    """`kind` is exposure or trials. A row in which nothing was watched and nothing was seen is dropped."""
    sizes.discard((sizes.numbers == 0) & ~(counts > 0), "is 0")
    whole = kind == "trials"
    if (bad := (sizes.numbers <= 0) | whole & (sizes.numbers % 1 > 0)).any():
        raise InputError(
            f"{column.name!r} has {quoted_cell(column, int(bad.argmax()))}, but {kind} must be "
            f"{'a whole number ' * whole}above 0. Mend it, or choose another {option(kind)}."
        )
