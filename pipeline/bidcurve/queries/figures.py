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


def nodes(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_nodes", days)


def step_fits(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_step_fits", days)


def curve_fits(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_curve_fits", days)


def drivers(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_drivers", days).pivot(columns="figure", values="value")


def weather(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_weather", days).pivot(columns="figure", values="value")


def coefficient_forecasts(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_coefficient_forecasts", days)


def residual_forecasts(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_residual_forecasts", days)


def _by_bidder(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each firm or plant a column for each figure."""
    wide = rows.pivot(columns="name")
    return wide.set_axis([f"{figure} of {name}" for figure, name in wide.columns], axis=1)


def offers(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return _by_bidder(daily_figures(ws, market, "day_offers", days))


def storage(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return _by_bidder(daily_figures(ws, market, "day_storage", days))
