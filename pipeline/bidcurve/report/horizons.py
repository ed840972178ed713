"""The track record by days ahead."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go

from bidcurve.errors import NoDataError
from bidcurve.markets import Market
from bidcurve.queries.scores import scores_of
from bidcurve.report.figures import BLUE, GREY, figure, label
from bidcurve.report.parts import Chart, Listing
from bidcurve.runtime.workspace import Workspace
from bidcurve.wording import counted

_COLUMNS = {
    "horizon": ("Horizon", ""),
    "days": ("Days scored", ","),
    "mae": ("MAE", ".3f"),
    "rmse": ("RMSE", ".3f"),
    "rmae": ("MAE / naive", ".3f"),
    "pinball": ("Pinball", ".3f"),
    "coverage_80": ("80 % range covers", ".0%"),
}


def _errors(market: Market, model: str, rows: pd.DataFrame) -> go.Figure:
    chart = figure("Days ahead", f"MAE ({market.price_unit})", showlegend=True, xaxis_dtick=1, yaxis_rangemode="tozero")
    x, y = rows["days_ahead"].tolist(), rows["mae"].round(3).tolist()
    return chart.add_scatter(x=x, y=y, name=label(model), mode="lines+markers", line_color=BLUE)


def _coverage(model: str, rows: pd.DataFrame) -> go.Figure:
    chart = figure("Days ahead", "Share of prices inside", xaxis_dtick=1, yaxis_tickformat=".0%", yaxis_range=[0, 1.03])
    x, y = rows["days_ahead"].tolist(), rows["coverage_80"].round(3).tolist()
    chart.add_scatter(x=x, y=[0.8] * len(x), name="Ideal", mode="lines", line={"color": GREY, "dash": "dash"})
    return chart.add_scatter(x=x, y=y, name=label(model), mode="lines+markers", line_color=BLUE)


def by_days_ahead(ws: Workspace, market: Market, runs: pd.DataFrame) -> dict[str, list[Chart | Listing]]:
    """Show each zone's errors and coverage at each horizon, given one scorable run of each forecast.

    One model is scored: `best`, or else the one with the most later forecasts. One day ahead, only the days that also
    have a later forecast count, so that a long record is not compared with a short one.
    """
    later = runs[runs["days_ahead"] > 1]
    if later.empty:
        return {}
    counts = later["model"].value_counts()
    model = "best" if "best" in counts else str(counts.idxmax())
    days = later["delivery_date"][later["model"] == model]
    try:
        scores = scores_of(ws, market, runs[(runs["model"] == model) & runs["delivery_date"].isin(days)])
    except NoDataError:
        return {}
    scored = pd.concat([scores.errors, scores.later_errors]).groupby(["zone", "days_ahead"])["delivery_date"].nunique()
    table = scores.by_horizon().merge(scored.reset_index(name="days"))
    table["horizon"] = [f"{counted(ahead, 'day')} ahead" for ahead in table["days_ahead"]]
    items: dict[str, list[Chart | Listing]] = {}
    for zone, rows in table.groupby("zone"):
        items[zone] = [Chart("Error by days ahead", _errors(market, model, rows))]
        if rows["coverage_80"].notna().any():
            items[zone].append(Chart("Coverage of the 80 % range by days ahead", _coverage(model, rows)))
        items[zone].append(Listing(f"The record of {model} by days ahead", rows, _COLUMNS))
    return items
