"""Each day's figures, which the checks judge and Dagster plots."""

from __future__ import annotations

import pandas as pd

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace


def daily_figures(ws: Workspace, market: Market, query: str, days: DayRange) -> pd.DataFrame:
    """Run one of the `day_*` queries, and index its rows by date."""
    rows = ws.warehouse.query(query, market=market.name, first=days.first, last=days.last)
    return rows.set_index(rows.pop("delivery_date").dt.date)


def contents(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_contents", days)


def clearing(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_clearing", days)


def fits(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_fits", days)


def market_power(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_market_power", days)


def errors(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_errors", days).pivot(columns="model", values="mae").add_prefix("mae_")
