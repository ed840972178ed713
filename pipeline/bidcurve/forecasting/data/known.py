"""The rule for when a driver's value became known. Everything that cuts drivers at an origin goes by it.

| the row has | it is known from |
|---|---|
| an issue time | that time |
| no issue time, and `known_before_auction` true or null | the close of its own day's auction |
| no issue time, and `known_before_auction` false | the end of its day |
"""

from __future__ import annotations

from datetime import date, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidcurve.markets import Market

_SERIES_PERIOD = ["delivery_date", "period", "zone", "name"]


def known_from(market: Market, rows: pd.DataFrame) -> pd.Series:
    """Return the time from which each row was known, on the market's wall clock.

    `rows` has `delivery_date` and `known_before_auction`, and may have `issued_at` in UTC.
    """
    day = rows["delivery_date"].astype("datetime64[us]")
    is_late = rows["known_before_auction"].astype("boolean").eq(False).fillna(False).to_numpy(bool)
    times = (day + _close_offset(market)).mask(is_late, day + pd.Timedelta(days=1))
    if "issued_at" not in rows or rows["issued_at"].isna().all():
        return times
    issued = rows["issued_at"].astype("datetime64[us]").dt.tz_localize("UTC").dt.tz_convert(market.tz)
    return issued.dt.tz_localize(None).fillna(times)


def _close_offset(market: Market) -> pd.Timedelta:
    """The time from the start of a delivery day to its auction's close, which is negative."""
    return pd.Timedelta(datetime.combine(date.min, market.auction_close) - datetime.min) - pd.Timedelta(days=1)


def first_auction(market: Market, times: pd.Series) -> NDArray[np.datetime64]:
    """Return the delivery day of the first auction that closes at or after each of these wall-clock times.

    >>> from bidcurve.markets import OMIE
    >>> first_auction(OMIE, pd.Series(pd.to_datetime(["2024-02-01 12:00", "2024-02-01 18:00"]))).astype(str).tolist()
    ['2024-02-02', '2024-02-03']
    """
    return np.asarray((times - _close_offset(market)).dt.ceil("D").to_numpy("datetime64[D]"))


def issued_by(rows: pd.DataFrame, now: datetime) -> pd.DataFrame:
    """Leave out the rows whose issue time lies after `now`, a time in UTC without a zone."""
    return rows[~(rows["issued_at"] > now)]


def in_order_known(market: Market, rows: pd.DataFrame) -> pd.DataFrame:
    """Sort driver rows from the earliest known to the latest, and add each one's `first_auction`."""
    times = known_from(market, rows)
    ordered = rows.assign(first_auction=first_auction(market, times))
    # Issue times in UTC settle the order within the hour that autumn repeats.
    issued = rows["issued_at"].to_numpy("datetime64[us]") if "issued_at" in rows else times.to_numpy()
    return ordered.iloc[np.lexsort((issued, ordered["first_auction"]))]


def drivers_known_for(market: Market, rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """Return the latest issue of each period and series that was known when the auction for `day` closed."""
    ordered = in_order_known(market, rows)
    known = ordered[ordered["first_auction"] <= pd.Timestamp(day)].drop(columns="first_auction")
    return known.drop_duplicates(_SERIES_PERIOD, keep="last").sort_values(_SERIES_PERIOD, ignore_index=True)
