"""Each day's headline forecast: that of `best`, or else of the first daily model that made one."""

from __future__ import annotations

import pandas as pd

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.queries.forecasts import rows_of
from bidcurve.queries.runs import shown_runs
from bidcurve.runtime.workspace import Workspace


def headline_forecasts(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    """Read one model's forecast for each of these days that has one, in the columns of `read_forecast`."""
    with ws.warehouse.reading() as session:
        runs = shown_runs(session, market, days)
    listed = sorted(ws.settings.forecast.models, key=lambda name: name != "best")
    order = {name: rank for rank, name in enumerate(dict.fromkeys([*listed, "best", *runs["model"]]))}
    made = runs[runs["outcome"] == "made"].sort_values("model", key=lambda names: names.map(order))
    return rows_of(ws, market, made.drop_duplicates("delivery_date"), with_origin=False)


def headline_figures(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    """Sum up each day's headline forecast for the market's first zone, for Dagster to plot."""
    rows = headline_forecasts(ws, market, days)
    rows = rows[rows["zone"] == market.zone()]
    return rows.groupby(rows["delivery_date"].dt.date).agg(
        mean_price=("price", "mean"),
        lowest_price=("price", "min"),
        highest_price=("price", "max"),
        mean_q10=("q10", "mean"),
        mean_q90=("q90", "mean"),
    )
