"""The rule that decides which column is the day-ahead price.

A column is the day-ahead price only if nothing speaks against that, and no column that was not understood might be
the price instead. Another price's word speaks against it, whether that stands in its header, in a label of its rows,
in the title, or in the name of the sheet or the file. So do a unit that is not the market's, any word of its header
or labels that is not understood, and values that only count rows. Otherwise the reader asks, and suggests a flag.
The lists in `words` only spare the user some questions. A word that they lack never makes the reader guess.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from bidcurve.markets import Market
from bidcurve.sources.table.layout.grid import Grid
from bidcurve.sources.table.meaning.series import ANOTHER_PRICE, Series
from bidcurve.sources.table.words import (
    AUCTION,
    BESIDE_A_PRICE,
    DAY_AHEAD,
    FILLERS,
    FORECAST,
    METERED,
    OTHER_MARKET,
    OTHER_PRICE,
    POWER,
    PRICE,
    with_phrases,
    words,
)

_UNDERSTOOD = (PRICE | DAY_AHEAD | AUCTION | BESIDE_A_PRICE | METERED | FILLERS | {"0"}) - OTHER_PRICE
_VALUES_LOOKED_AT = 200


class Evidence(Enum):
    """What speaks against a column."""

    #: Its header or its label says that it is another price, so it is left out without a question.
    OTHER_PRICE = auto()
    FILE = auto()
    UNIT = auto()
    #: It may well be the price, but something about it is not understood.
    UNKNOWN = auto()


@dataclass(frozen=True)
class Objection:
    evidence: Evidence
    reason: str


def unknown_words(found: Iterable[str], market: Market) -> list[str]:
    """Return the words that may make a price into something other than the market's day-ahead price."""
    names = words(f"{market.name} {market.currency}")
    return [word for word in found if word not in _UNDERSTOOD and word not in names and not re.match(r"20\d\d$", word)]


def _says_day_ahead(series: Series) -> bool:
    return bool(DAY_AHEAD.intersection((*series.header_words, *series.label_words)))


def _file_objection(series: Series, grid: Grid) -> Objection | None:
    for text, place in zip(grid.context, ("the title", "the sheet's name", "the file's name"), strict=False):
        said = set(with_phrases(words(text)))
        against = set() if _says_day_ahead(series) else said & OTHER_MARKET
        # In `prices_and_load_forecast.csv`, the forecast is the load's.
        against |= set() if said & POWER.keys() else said & FORECAST
        if against:
            return Objection(Evidence.FILE, f"{place} says {min(against)!r}")
    return None


def objection_to(series: Series, grid: Grid, market: Market) -> Objection | None:
    """Return what speaks against a series as the day-ahead price. The user's word settles its file and its unit."""
    meaning, header = series.meaning, series.header_words
    if OTHER_PRICE.intersection(header) or any(re.fullmatch(r"lag\d+", word) for word in header):
        return Objection(Evidence.OTHER_PRICE, ANOTHER_PRICE)
    if (OTHER_MARKET | FORECAST).intersection(series.label_words):
        return Objection(Evidence.OTHER_PRICE, ANOTHER_PRICE)
    if not meaning.is_given and meaning.unit and not meaning.unit.converts_to_price_of(market):
        reason = f"it is in {meaning.unit}, and the {market.name} market's prices are in {market.price_unit}"
        return Objection(Evidence.UNIT, reason)
    if not meaning.is_given and (objection := _file_objection(series, grid)):
        return objection
    if unknown := unknown_words((*header, *series.label_words), market):
        return Objection(Evidence.UNKNOWN, f"{' '.join(unknown)!r} is not understood")
    if meaning.is_bare and _only_counts(figures := _figures(series, grid)) and (len(figures) > 1 or not meaning.area):
        return Objection(Evidence.UNKNOWN, "its values look like a counter or a flag")
    return None


def _figures(series: Series, grid: Grid) -> pd.Series:
    """Return some of a series' distinct values, read roughly. They are only judged, and never loaded."""
    column = grid.cells.columns[series.column]
    texts = column.values.take(pd.unique(column.codes[series.rows])[:_VALUES_LOOKED_AT]).to_pylist()
    plain = [re.sub(r"[.,](?=.*[.,])|[^\d.,eE-]", "", text).replace(",", ".") for text in texts]
    return pd.to_numeric(pd.Series(plain, dtype=object), errors="coerce").dropna()


def _only_counts(figures: pd.Series) -> bool:
    return len(figures) > 0 and figures.min() in (0, 1) and bool((np.diff(np.unique(figures)) == 1).all())


def implausibility(series: Series, grid: Grid, market: Market) -> int:
    """Return 0 for values like prices, 1 for others that vary, and 2 for a whole constant, a counter or a code."""
    figures = _figures(series, grid)
    is_whole = bool((figures % 1 == 0).all())
    is_high = figures.abs().median() > max(cap for _, (_, cap) in market.price_limits) / 4
    if is_whole and (len(figures) < 2 or _only_counts(figures) or {"id", "code"} & set(series.header_words)):
        return 2
    return int(is_high)


def might_be_instead(other: Series, price: Series, grid: Grid, market: Market) -> bool:
    """Return whether a series that is not fully understood might be the price, although `price` has nothing against it.

    It cannot be if `price` says more clearly what it is, or if its own values are less like prices.
    """
    if price.meaning.is_given or OTHER_PRICE.intersection(other.header_words):
        return False
    lead = implausibility(price, grid, market) - implausibility(other, grid, market)
    if lead < 0 and other.column != price.column:
        return False
    if _says_day_ahead(other) != _says_day_ahead(price):
        return _says_day_ahead(other) or (lead == 2 and not price.meaning.unit)
    if other.meaning.area != price.meaning.area:
        return False
    return other.meaning.is_price or price.meaning.is_bare or (lead == 2 and not price.meaning.unit)


def clearest(prices: Sequence[Series]) -> list[Series]:
    """Return those prices that the user named, or else that say `day-ahead`, or else whose own header says `price`."""
    for is_clear in (lambda each: each.meaning.is_given, _says_day_ahead, lambda each: not each.meaning.is_bare):
        prices = [each for each in prices if is_clear(each)] or prices
    return list(prices)
