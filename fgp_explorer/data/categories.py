"""A covariate of words: the model gets a column of 0 and 1 for each category but the commonest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import listed
from fgp_explorer.data.number_columns import BLANK, ParsedColumn, quoted_cell
from fgp_explorer.data.number_spellings import is_missing_word
from fgp_explorer.errors import InputError

MOST_CATEGORIES = 50


def parse_categories(column: pd.Series, known: Sequence[str] | None = None) -> tuple[ParsedColumn, list[str]]:
    """Each cell's place among the categories, and those. Case and white space do not count."""
    codes, cells = pd.factorize(column.astype(str).where(column.notna(), ""))
    words = [" ".join(cell.split()) for cell in cells]
    # Where `none` is written out beside other words, it is one of them.
    filled = [word for word in words if word.lower() == "none" or not is_missing_word(word)]
    spellings = {word.casefold(): word for word in reversed(filled if known is None else known)}
    categories = list(spellings.values())[::-1] if known is None else list(known)
    places = {word.casefold(): place for place, word in enumerate(categories)}
    parsed = ParsedColumn(np.array([places.get(word.casefold(), np.nan) for word in words], float)[codes])
    if (unknown := np.isnan(parsed.numbers) & np.isin(words, filled)[codes]).any():
        raise InputError(
            f"{column.name!r} has {quoted_cell(column, int(unknown.argmax()))}, which the fitted data lack, so its "
            f"effect is unknown. Use one of {listed(categories)}, or remove those rows."
        )
    parsed.discard(np.isnan(parsed.numbers), BLANK)
    return parsed, categories


def by_frequency(name: str, places: Array, categories: list[str]) -> tuple[Array, list[str]]:
    """The same, without the categories that do not occur, and with the commonest first."""
    counts = np.bincount(places.astype(int))
    order = sorted(np.flatnonzero(counts), key=lambda place: (-counts[place], categories[place]))
    if not 1 < len(order) <= min(MOST_CATEGORIES, len(places) / 2):
        raise InputError(
            f"The covariate {name!r} is text with {len(order):,} different words in {len(places):,} rows. Categories "
            f"must recur, and number from 2 to {MOST_CATEGORIES}. Group them, or leave it out."
        )
    ranks = np.zeros(len(counts))
    ranks[order] = range(len(order))
    return ranks[places.astype(int)], [categories[place] for place in order]


def indicators(name: str, places: Array, categories: Sequence[str]) -> dict[str, Array]:
    return {column: 1.0 * (places == place) for place, column in enumerate(indicator_names(name, categories), 1)}


def indicator_names(name: str, categories: Sequence[str]) -> list[str]:
    return [f"{name}={category}" for category in categories[1:]]
