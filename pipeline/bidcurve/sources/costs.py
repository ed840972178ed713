"""A firm's own costs: `cost,quantity_mw[,period,delivery_date]`, one row a unit or block."""

from __future__ import annotations

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from bidcurve.errors import SourceError, UsageError
from bidcurve.markets import Market
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.cells import Cells
from bidcurve.sources.dates import dates, periods, periods_in
from bidcurve.sources.files import unpack
from bidcurve.sources.format import Reading
from bidcurve.sources.head import Head
from bidcurve.sources.numbers import numbers

_REQUIRED = {"cost": "(marginal_)?cost", "quantity_mw": "quantity_?mw"}
_OPTIONAL = {"period": "period", "delivery_date": "(delivery_?)?date"}


def _cells(path: Path, market: Market, settings: SourceSettings) -> Cells:
    if not path.is_file():
        raise UsageError(f"{path}: no such cost file")
    tables = []
    for part in unpack(path, settings):
        if isinstance(part, SourceError):
            raise part
        if (head := Head(part, settings.encoding)).header(_REQUIRED):
            tables.append(head)
    if len(tables) != 1:
        cause = f"expected one table with the columns {' and '.join(_REQUIRED)}, found {len(tables)}"
        raise SourceError(path.name, None, cause)
    return Reading(tables[0], market, settings).cells(_REQUIRED, _OPTIONAL)


def read_costs(path: Path, market: Market, day: date, settings: SourceSettings) -> pd.DataFrame:
    """Rows of `delivery_date`, `period`, `price` and `quantity_mw`, for `day` and any earlier days in the file.

    A file without dates is for `day`. A row without a period is for every period of its day.
    """
    cells = _cells(path, market, settings)
    cost, quantity = numbers(cells, "cost", "quantity_mw")
    cells.require("quantity_mw", quantity >= 0, "0 or more")
    target = np.datetime64(day, "ms")
    days = dates(cells, "delivery_date") if "delivery_date" in cells else np.full(len(cells), target)
    floor, cap = market.limits(day)
    allowed = (days != target) | ((cost >= floor) & (cost <= cap))
    cells.require("cost", allowed, f"a price from {floor:g} to {cap:g} {market.price_unit}")
    if not quantity[days == target].any():
        raise SourceError(cells.file, None, f"expected some quantity for {day}, found none")

    first, count = np.ones(len(cells), np.int64), periods_in(market, days)
    if "period" in cells and (named := ~cells.is_empty("period")).any():
        first[named], count[named] = periods(cells.take(named), "period", market, days[named]), 1
    rows = pd.DataFrame({"delivery_date": days, "period": first, "price": cost, "quantity_mw": quantity})
    rows = rows.loc[rows.index.repeat(count * (days <= target))]
    rows["period"] += rows.groupby(level=0).cumcount()
    return rows.reset_index(drop=True)
