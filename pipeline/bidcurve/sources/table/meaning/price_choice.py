"""Applying `price_rule` to the series that claim to be one zone's price, and asking where it leaves a doubt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.sources.format import WrongFileError
from bidcurve.sources.table.layout.grid import Grid
from bidcurve.sources.table.meaning.all_series import filled_rows
from bidcurve.sources.table.meaning.labels import has_one_row_at_a_time, label_columns
from bidcurve.sources.table.meaning.price_rule import (
    Evidence,
    Objection,
    clearest,
    implausibility,
    might_be_instead,
    objection_to,
)
from bidcurve.sources.table.meaning.series import Series
from bidcurve.sources.table.roles import Columns, flag

_LISTED = 4


def _question(grid: Grid, columns: Columns, doubted: list[tuple[Series, Objection]], market: Market) -> SourceError:
    """Ask about the most plausible of the series that have something against them."""
    doubted = sorted(
        doubted, key=lambda each: (implausibility(each[0], grid, market), each[1].evidence is Evidence.UNIT)
    )
    (series, objection), others = doubted[0], [repr(each.label) for each, _ in doubted[1:]]
    answer, labelling = flag("price", series.label), label_columns(columns)
    where = f" (by {' and '.join(map(repr, labelling))})" if series.label != series.column and labelling else ""
    cause = f"{series.label!r}{where} may not be the day-ahead price: {objection.reason}. "
    is_in_turns = others and series.label_words and has_one_row_at_a_time(grid, columns)
    if objection.evidence is Evidence.UNIT:
        cause += f"Set the market's price_unit, or to load it all the same pass {answer}"
    elif is_in_turns and all(each.column == series.column for each, _ in doubted):
        cause += f"If all the rows are, pass {flag('ignore', labelling[-1])}; if only these are, pass {answer}"
    else:
        cause += f"If it is, pass {answer}"
    cause += ". If it is no price, put a driver's name or `ignore` in the place of price"
    cause += f". The price might also be {', '.join(others[:_LISTED])}" * bool(others)
    kind = WrongFileError if objection.evidence is Evidence.FILE else SourceError
    return kind(grid.cells.file, "header", cause)


def _take_turns(prices: list[Series]) -> bool:
    """Where a zone was renamed, one column ends and the next begins."""
    rows = np.concatenate([each.rows for each in prices])
    return len({each.column for each in prices}) == len(prices) and len(np.unique(rows)) == len(rows)


def choose_price(
    grid: Grid, columns: Columns, rivals: list[Series], not_understood: Sequence[Series], market: Market
) -> list[Series]:
    """Return the series that hold one zone's price, or raise the question that settles it."""
    rivals = [each for each in rivals if each.meaning.is_given] or rivals
    objections = [(each, objection_to(each, grid, market)) for each in rivals]
    doubted = [(each, objection) for each, objection in objections if objection]
    prices = clearest([each for each, objection in objections if not objection])
    if not prices and not rivals[0].meaning.is_given:
        others = [each for each in not_understood if each.meaning.area in (None, rivals[0].meaning.area)]
        if all(implausibility(each, grid, market) == 2 for each in rivals):
            doubted += [(each, Objection(Evidence.UNKNOWN, "its header is not understood")) for each in others]
        raise _question(grid, columns, doubted, market)
    prices = prices or rivals
    if len(prices) > 1 and _take_turns(filled := [replace(each, rows=filled_rows(grid, each)) for each in prices]):
        prices, tied = filled, []
    else:
        tied = prices[1:]
    unsure = [*(each for each, objection in doubted if objection.evidence is Evidence.UNKNOWN), *not_understood]
    if tied := tied or [each for each in unsure if might_be_instead(each, prices[0], grid, market)]:
        first, second, *_ = sorted([prices[0], *tied], key=lambda each: implausibility(each, grid, market))
        cause = (
            f"{first.label!r} and {second.label!r} could both be the price of {prices[0].zones[0]}: "
            f"choose one, as in {flag('price', first.label)}"
        )
        if first.column == second.column and (labelling := label_columns(columns)):
            cause += f". If {labelling[-1]!r} does not set the rows apart, pass {flag('ignore', labelling[-1])}"
        raise grid.error(cause)
    return prices
