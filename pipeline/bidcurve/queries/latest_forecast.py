"""The newest daily forecast, and the shape in which other programs get prices and bids."""

from __future__ import annotations

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd

from bidcurve.days import DAY, DayRange, delivery_day
from bidcurve.markets import Market
from bidcurve.queries.forecasts import not_past_the_data
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.lookup import FORECAST_HORIZON
from bidcurve.queries.offers import StoredOffer
from bidcurve.queries.runs import made_with, preferred
from bidcurve.queries.storage import StoredPlan
from bidcurve.warehouse.tables.forecasts import MODEL_RUNS

#: The columns of a table of prices for other programs.
PRICE_COLUMNS = ["start", "end", "zone", "days_ahead", "price", "q10", "q90"]
_BID_COLUMNS = ["delivery_date", "period", "start", "end", "zone", "side", "price", "quantity_mw"]


def latest_daily_runs(state: Freshness) -> pd.DataFrame:
    """Return one model's rows of `model_runs` from the daily run's latest origin, by days ahead. It may be empty.

    The model is `best`, or else the first in the settings that made a forecast. Backtests and trials never count.
    """
    ws, market = state.ws, state.market
    last_loaded = max(state.loaded, default=date.min)
    # A forecast that is further from the results rested on a load that has been undone.
    days = {
        day
        for day in (*state.marks["forecast"], *state.failed("forecast"))
        if day <= last_loaded + FORECAST_HORIZON + DAY
    }
    runs = ws.warehouse.read(MODEL_RUNS, market.name, days, days_ahead=1, is_daily=True, outcome="made")
    if runs.empty:
        return runs
    runs = not_past_the_data(runs, last_loaded)
    runs = preferred(runs[runs["delivery_date"] == runs["delivery_date"].max()])
    listed = sorted(ws.settings.forecast.models, key=lambda name: name != "best")
    model = next(name for name in (*listed, "best", *runs["model"]) if name in set(runs["model"]))
    first = runs[runs["model"] == model]
    origin = first["delivery_date"].iloc[0].date()
    week = DayRange(origin, delivery_day(origin, ws.settings.forecast.days))
    later = ws.warehouse.read(MODEL_RUNS, market.name, week, model=model, is_daily=True, outcome="made")
    return pd.concat([first, preferred(made_with(later, first))])


def delivery_times(market: Market, day: date) -> pd.DataFrame:
    """Return each `period` of a day with its `start` and `end`, in ISO 8601 on the display clock."""
    length = timedelta(minutes=market.period_minutes(day))
    # Sums are taken in UTC, because a local clock skips or repeats an hour.
    starts = [start.astimezone(UTC) for start in market.period_starts(day)]
    return pd.DataFrame(
        {
            "period": range(1, len(starts) + 1),
            "start": [zoned(market, start) for start in starts],
            "end": [zoned(market, start + length) for start in starts],
        }
    )


def zoned(market: Market, moment: datetime) -> str:
    """Write a time in ISO 8601 on the display clock. One without a zone is in UTC, as the warehouse stores it."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return aware.astimezone(market.display_tz).isoformat(timespec="seconds")


def price_table(market: Market, rows: pd.DataFrame) -> pd.DataFrame:
    """Turn rows of `read_forecast` into `PRICE_COLUMNS`, with prices on the market's tick.

    Each of their days gets every period of every zone that has some price, in order of time.
    """
    zones = pd.DataFrame({"zone": [zone for zone in market.zones if zone in set(rows["zone"][rows["price"].notna()])]})
    decimals, days = max(-int(Decimal(str(market.tick)).as_tuple().exponent), 0), []
    for (days_ahead, stamp), given in rows.groupby(["days_ahead", "delivery_date"]):
        grid = delivery_times(market, stamp.date()).merge(zones.astype(str), how="cross").assign(days_ahead=days_ahead)
        days.append(grid.merge(given.reindex(columns=["period", "zone", *PRICE_COLUMNS[-3:]]), how="left"))
    table = pd.concat(days, ignore_index=True)[PRICE_COLUMNS]
    for name in PRICE_COLUMNS[-3:]:
        table[name] = (np.rint(table[name].astype(float) / market.tick) * market.tick).round(decimals) + 0.0
    return table


def bid_table(decision: StoredPlan | StoredOffer) -> pd.DataFrame:
    """Return a plant's or a firm's bids, each with its zone and its time of delivery."""
    rows = decision.bids.drop(columns=["start", "end"]).merge(delivery_times(decision.market, decision.day))
    return rows.assign(delivery_date=decision.day, zone=decision.summary["zone"])[_BID_COLUMNS]
