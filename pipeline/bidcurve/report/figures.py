"""Charts that the report and notebooks share, and their common style."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bidcurve.arrays import Floats
from bidcurve.curves import EncodedCurve, Side, StepCurve
from bidcurve.markets import Market

BLUE, ORANGE, GREEN, GREY = "#1f66b3", "#d9600f", "#178a63", "#6b7480"
PURPLE, INK = "#9a4fb0", "#1d2530"
PALETTE = [BLUE, ORANGE, GREEN, PURPLE, "#b38f00", "#c23b5b", "#2aa3bf", "#7a5a3a"]

_AXIS = {
    "gridcolor": "#e9ecf0",
    "zerolinecolor": "#c5cbd3",
    "automargin": True,
    "ticklabelstandoff": 6,
    "title": {"standoff": 8},
}
_STYLE = go.layout.Template(
    layout={
        "colorway": PALETTE,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 8, "r": 14, "t": 8, "b": 8},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)


def label(name: object, most: int = 26) -> str:
    """A name as text. Plotly would read tags in it as markup."""
    text = str(name)
    return html.escape(text if len(text) <= most else f"{text[: most - 1]}…", quote=False)


def figure(x_title: str, y_title: str, **layout: Any) -> go.Figure:
    return go.Figure(
        layout={"template": _STYLE, "xaxis_title": label(x_title, 80), "yaxis_title": label(y_title, 80), **layout}
    )


def clock_figure(market: Market, day: date, y_title: str) -> go.Figure:
    """A chart over one day's periods, labelled with the local time at which they start."""
    starts = market.period_starts(day)
    ticks = {period: f"{start:%H:%M}" for period, start in enumerate(starts, 1) if not start.minute + start.hour % 4}
    chart = figure(f"Time of day ({market.timezone})", y_title, hovermode="x unified")
    return chart.update_xaxes(
        tickvals=list(ticks),
        ticktext=list(ticks.values()),
        range=[1, len(starts) + 1],
        unifiedhovertitle_text="Period %{x}",
    )


def add_periods(chart: go.Figure, periods: Sequence[int], values: Sequence[float], name: str, **style: Any) -> None:
    """Values that each hold for a whole period."""
    x, y = [*map(int, periods), int(list(periods)[-1]) + 1], np.round([*values, list(values)[-1]], 3).tolist()
    chart.add_scatter(x=x, y=y, name=label(name), mode="lines", line_shape="hv", **style)


def plot_forecast(market: Market, forecast: pd.DataFrame, actual: Mapping[str, pd.Series] | None = None) -> go.Figure:
    """One zone's and model's rows of a forecast, with its fan. `actual` adds prices by period, each under its name."""
    own = forecast[(forecast["zone"] == forecast["zone"].iloc[0]) & (forecast["model"] == forecast["model"].iloc[0])]
    chart = clock_figure(market, own["delivery_date"].iloc[0].date(), f"Price ({market.price_unit})")
    for low, high, name, opacity in (("q05", "q95", "90 % range", 0.13), ("q25", "q75", "50 % range", 0.25)):
        if own[low].notna().any():
            band = {"line_width": 0, "legendgroup": name, "hoverinfo": "skip"}
            add_periods(chart, own["period"], own[low], name, showlegend=False, **band)
            add_periods(
                chart, own["period"], own[high], name, fill="tonexty", fillcolor=f"rgba(31,102,179,{opacity})", **band
            )
    for (name, prices), colour in zip((actual or {}).items(), [GREY, *PALETTE[1:]], strict=False):
        add_periods(chart, prices.index, prices, name, line={"color": colour, "width": 1.6, "dash": "dot"})
    add_periods(
        chart, own["period"], own["price"], f"Forecast ({own['model'].iloc[0]})", line={"color": BLUE, "width": 2.6}
    )
    return chart.update_layout(legend_traceorder="reversed")


def outline(curve: StepCurve | EncodedCurve, low: float, high: float, most: int = 2000) -> tuple[Floats, Floats]:
    """The MW and prices of a line that draws a curve from `low` to `high`. Beyond `most` knots it is thinned."""
    inside = curve.prices[(curve.prices > low) & (curve.prices < high)]
    if len(inside) > most:
        # Even steps along the line keep the large steps on either axis.
        along = (inside - low) / (high - low) + np.abs(curve(inside) - curve(low)) / max(
            abs(curve(high) - curve(low)), 1e-9
        )
        inside = inside[
            np.unique(
                np.searchsorted(np.maximum.accumulate(along), np.linspace(along[0], along[-1], most)).clip(
                    max=len(inside) - 1
                )
            )
        ]
    prices = np.concatenate([[low], inside, [high]])
    mw = curve(prices)
    if isinstance(curve, EncodedCurve):
        return mw, prices
    if curve.side == Side.SELL:
        return np.repeat(mw, 2)[:-1], np.repeat(prices, 2)[1:]
    return np.repeat(mw, 2)[1:], np.repeat(prices, 2)[:-1]


def plot_curves(
    curves: Mapping[str, StepCurve | EncodedCurve], prices: tuple[float, float] | None = None, unit: str = "EUR/MWh"
) -> go.Figure:
    """Curves by name, with MW across and price upwards. By default the outer tenths of their knots are left out."""
    knots = np.concatenate([curve.prices for curve in curves.values()])
    low, high = prices or (
        np.quantile(knots, 0.1 if len(knots) > 50 else 0) - 1,
        np.quantile(knots, 0.9 if len(knots) > 50 else 1) + 1,
    )
    chart = figure("Quantity (MW)", f"Price ({unit})", yaxis_range=[low, high], showlegend=True)
    for name, curve in curves.items():
        mw, price = outline(curve, low, high)
        chart.add_scatter(x=mw.round(1).tolist(), y=price.round(2).tolist(), name=label(name), mode="lines")
    return chart
