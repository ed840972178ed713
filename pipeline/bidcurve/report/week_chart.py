"""The chart of a forecast over several days."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.report.figures import BLUE, INK, figure, label

_KEY = ["delivery_date", "period"]


def _periods(market: Market, days: DayRange) -> pd.DataFrame:
    """List the days' periods with their `time` on the display clock, and the hours at which they `begin` and `end`.

    Hours count from the first period's start, so a clock change neither folds the axis nor leaves a gap in it.
    """
    periods = pd.DataFrame(
        [
            (pd.Timestamp(day), period, f"{start:%a %d %b, %H:%M %Z}", market.period_hours(day))
            for day in days
            for period, start in enumerate(market.display_starts(day), 1)
        ],
        columns=[*_KEY, "time", "hours"],
    )
    end = periods["hours"].cumsum()
    return periods.assign(begin=end - periods["hours"], end=end)


def _add_line(chart: go.Figure, rows: pd.DataFrame, name: str, colour: str, width: float) -> None:
    """Draw the `price` of consecutive periods as steps, with a gap where there is none."""
    if rows["price"].isna().all():
        return
    rows = rows.loc[rows["price"].first_valid_index() : rows["price"].last_valid_index()]
    prices = [None if pd.isna(price) else round(price, 2) for price in rows["price"]]
    chart.add_scatter(
        x=[*rows["begin"], rows["end"].iloc[-1]],
        y=[*prices, prices[-1]],
        text=[*rows["time"], rows["time"].iloc[-1]],
        hovertemplate="%{text}<br>%{y:,.2f}",
        name=label(name),
        mode="lines",
        line={"color": colour, "width": width, "shape": "hv"},
    )


def _add_interval(chart: go.Figure, rows: pd.DataFrame) -> None:
    """Draw one closed shape for each stretch of periods that have an interval, so that none bridges a gap."""
    x: list[float | None] = []
    y: list[float | None] = []
    known = rows["q10"].notna() & rows["q90"].notna()
    for _, stretch in rows[known].groupby((~known).cumsum()[known]):
        edges = stretch[["begin", "end"]].to_numpy().ravel().tolist()
        low, high = (np.repeat(stretch[name].round(2).to_numpy(), 2).tolist() for name in ("q10", "q90"))
        x += [*edges, *edges[::-1], None]
        y += [*high, *low[::-1], None]
    if x:
        style = {"fill": "toself", "fillcolor": "rgba(31,102,179,0.2)", "line_width": 0, "hoverinfo": "skip"}
        chart.add_scatter(x=x, y=y, name="80 % interval", mode="lines", **style)


def week_chart(market: Market, forecast: pd.DataFrame, prices: pd.DataFrame) -> go.Figure:
    """Draw one zone's and model's rows of a forecast with their 80 % interval, beside its published `prices`."""
    days = DayRange.spanning([*prices["delivery_date"].dt.date, *forecast["delivery_date"].dt.date])
    periods = _periods(market, days)
    ahead = periods.merge(forecast[[*_KEY, "price", "q10", "q90"]], how="left", on=_KEY)
    chart = figure(f"Delivery day (times in {market.display_tz.key})", f"Price ({market.price_unit})", showlegend=True)
    _add_interval(chart, ahead)
    _add_line(chart, periods.merge(prices[[*_KEY, "price"]], how="left", on=_KEY), "Published", INK, 1.3)
    _add_line(chart, ahead, f"Forecast ({forecast['model'].iloc[0]})", BLUE, 2)
    # Each day's name stands under its middle, and the grid lines mark where the days begin.
    bounds = periods.groupby("delivery_date").agg(begin=("begin", "min"), end=("end", "max"))
    chart.update_xaxes(
        range=[0, bounds["end"].iloc[-1]],
        tickvals=bounds.mean(axis=1).tolist(),
        # Ten days' names fit across a phone only with two letters each.
        ticktext=[f"{day.strftime('%a')[:2]}<br>{day.day}" for day in days],
        tickangle=0,
        showgrid=False,
        zeroline=False,
        minor={"tickvals": bounds["begin"].tolist(), "showgrid": True, "gridcolor": "#dfe3e9"},
    )
    return chart.update_layout(legend_traceorder="reversed")
