"""Plain tables of bids, prices and drivers, for any market, as CSV, Parquet or a workbook."""

from __future__ import annotations

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.sources.cells import Cells
from bidcurve.sources.dates import dates, periods
from bidcurve.sources.format import (
    PRICE_KEY,
    Format,
    Parsed,
    Reading,
    bid_frame,
    check_market_zones,
    cut_short,
    unique_rows,
)
from bidcurve.sources.head import Head
from bidcurve.sources.numbers import numbers
from bidcurve.sources.text import fold

_KEY = {"delivery_date": "delivery_?date", "period": "period", "zone": "zone"}
_PRICES = _KEY | {"price": "price"}
_BIDS = _PRICES | {"side": "side", "quantity_mw": "quantity_?mw"}
_BID_DETAILS = {name: name for name in ("status", "unit", "firm", "kind", "market_zone")}
_TIMING = "known_before_auction"
#: Columns that mark a table as something other than published prices or drivers, such as our own forecasts.
_FOREIGN = "side|quantity_?mw|volume_mw|model|quantile|firm"
_TRUTH = dict.fromkeys(("true", "yes", "1"), "true") | dict.fromkeys(("false", "no", "0"), "false") | {"": ""}


def _zones(cells: Cells, market: Market, name: str, groups: bool) -> pd.Categorical:
    known = {fold(zone): zone for zone in (*market.zones, *[market.coupled_zone] * groups)}

    def read(text: str) -> str | None:
        members = [known.get(fold(part), "") for part in text.split("+")]
        if not all(members) or (len(members) > 1 and not groups):
            return None
        return members[0] if len(members) == 1 else market.market_zone(members)

    return cells.labels(name, read, f"a zone of the {market.name} market ({', '.join(known.values())})")


def _when(cells: Cells, market: Market) -> dict[str, Any]:
    days = dates(cells, "delivery_date")
    return {"delivery_date": days, "period": periods(cells, "period", market, days)}


def _unfinished(cells: Cells, market: Market, rows: pd.DataFrame) -> dict[date, SourceError]:
    """The day that the file ends in, and days whose periods are hours although the market's are shorter."""
    found = cut_short(cells, market, rows)
    for stamp, last in rows.groupby("delivery_date")["period"].max().items():
        day = stamp.date()
        if market.period_minutes(day) < 60 and last == market.n_periods(day) * market.period_hours(day):
            cause = f"{day} has {last} periods, as if hourly: expected {market.n_periods(day)} in this market"
            found[day] = SourceError(cells.file, None, cause)
    return found


def _read_bids(reading: Reading) -> Parsed:
    market, cells = reading.market, reading.cells(_BIDS, _BID_DETAILS)
    price, quantity = numbers(cells, "price", "quantity_mw")
    cells.require("quantity_mw", quantity >= 0, "0 or more; `side` says whether it buys or sells")
    statuses = {"offered": "offered", "matched": "matched", "": "offered"}
    market_zone = _zones(cells, market, "market_zone" if "market_zone" in cells else "zone", groups=True)
    bids = bid_frame(
        **_when(cells, market),
        zone=cells.labels("zone") if "market_zone" in cells else market_zone,
        market_zone=market_zone,
        side=cells.choices("side", {"buy": "buy", "sell": "sell"}),
        status=cells.choices("status", statuses) if "status" in cells else "offered",
        price=price,
        quantity_mw=quantity,
        **{name: cells.labels(name) for name in ("unit", "firm", "kind")},
    )
    cells.require("zone", ~cells.is_empty("zone"), "a zone")
    check_market_zones(cells, market, bids)
    return Parsed({"bids": bids}, _unfinished(cells, market, bids))


def _read_prices(reading: Reading) -> Parsed:
    market, cells = reading.market, reading.cells(_PRICES)
    rows = pd.DataFrame(_when(cells, market))
    rows["zone"], rows["price"] = _zones(cells, market, "zone", groups=False), numbers(cells, "price")[0]
    rows = unique_rows(cells, rows, PRICE_KEY)
    return Parsed({"prices": rows}, _unfinished(cells, market, rows))


def _read_drivers(reading: Reading) -> Parsed:
    series = [name for name in reading.header(_KEY).names if name.endswith("_mw")]
    market, cells = reading.market, reading.cells(_KEY, {name: name for name in (*series, _TIMING)})
    wide = pd.DataFrame(_when(cells, market)).assign(zone=_zones(cells, market, "zone", groups=False))
    timing = pd.Series(cells.choices(_TIMING, _TRUTH) if _TIMING in cells else np.nan, wide.index, dtype=object)
    wide[_TIMING] = (timing == "true").astype("boolean").mask(timing.isna())
    wide = unique_rows(
        cells, wide.assign(**dict(zip(series, numbers(cells, *series, optional=True), strict=True))), PRICE_KEY
    )
    rows = wide.melt([*PRICE_KEY, _TIMING], var_name="name", value_name="value_mw").dropna(subset="value_mw")
    rows["name"] = rows["name"].str.removesuffix("_mw")
    rows = rows[[*PRICE_KEY, "name", "value_mw", _TIMING]].sort_values([*PRICE_KEY, "name"], ignore_index=True)
    return Parsed({"drivers": rows.assign(unit="MW")}, _unfinished(cells, market, wide))


def _has(head: Head, column: str) -> bool:
    header = head.header(_KEY)
    return header is not None and bool(header.find(column)) and not header.find(_FOREIGN)


def near_miss(head: Head) -> str | None:
    """Why a table that looks meant for us is none of the three."""
    header = head.header({"date": _KEY["delivery_date"]})
    if header is None or header.find("volume_mw|model|quantile"):
        return None
    wanted = _BIDS if header.find("side|quantity.*") else _KEY if header.find(".+_mw") else _PRICES
    missing = [name for name, pattern in wanted.items() if not header.find(pattern)]
    return f"the header lacks {', '.join(missing)}: expected {','.join(wanted)}" if missing else None


BIDS = Format("plain bids", "plain", ("bids",), lambda head: head.header(_BIDS), _read_bids)
PRICES = Format("plain prices", "plain", ("prices",), lambda head: _has(head, "price"), _read_prices)
DRIVERS = Format("plain drivers", "plain", ("drivers",), lambda head: _has(head, ".+_mw"), _read_drivers)
