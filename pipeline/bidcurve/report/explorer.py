"""The last day's curves, period by period, for the page's script to draw."""

from __future__ import annotations

import contextlib
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidcurve.curves import Auctions, Side, StepCurve
from bidcurve.days import DAY
from bidcurve.errors import NoDataError
from bidcurve.fitting import fitting_range
from bidcurve.markets import Market
from bidcurve.queries.forecasts import read_forecast_curves
from bidcurve.queries.lookup import curve_days
from bidcurve.report.figures import figure, outline
from bidcurve.report.parts import Panel
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.curves import read_auctions
from bidcurve.warehouse.fits import fits_from
from bidcurve.warehouse.tables.curves import CROSSINGS
from bidcurve.warehouse.tables.fits import CURVE_FITS, STEP_FITS, STEP_NODES
from bidcurve.warehouse.tables.sources import BID_ROWS

#: Knots of all the drawn curves together. It holds the file to a few MB whatever the market.
_KNOTS = 150_000
_SMOOTH_POINTS = 25

#: Supply and demand by the name of their layer, for each (period, zone or market zone).
_Layers = dict[tuple[int, str], dict[str, list[StepCurve]]]


def price_window(market: Market, day: date, prices: pd.Series) -> tuple[float, float]:
    """Prices around a day's crossings, so that the cap does not squash a chart."""
    floor, cap = market.limits(day)
    low, high = fitting_range(prices, floor - 100 * market.tick, cap, margin=0.6)
    return min(low, np.nanmin([*prices, high]) - market.tick), max(high, np.nanmax([*prices, low]) + market.tick)


def _add(layers: _Layers, name: str, keys: pd.DataFrame, place: str, supply: Any, demand: Any) -> None:
    for period, where, *pair in zip(keys["period"], keys[place], supply, demand, strict=True):
        layers.setdefault((period, where), {})[name] = pair


def _stored_layers(ws: Workspace, market: Market, day: date) -> _Layers:
    with ws.warehouse.reading() as session:
        offered, effective = (
            session.read(BID_ROWS, market.name, [day], status="offered"),
            read_auctions(session, market.name, [day]),
        )
        steps, nodes = session.read(STEP_FITS, market.name, [day]), session.read(STEP_NODES, market.name, [day])
    layers: _Layers = {}
    for name, auctions in (("Effective", effective), ("Offered", Auctions.from_bids(offered))):
        _add(layers, name, auctions.keys, "market_zone", auctions.supply, auctions.demand)
    if len(steps):
        grid, own = (
            nodes.set_index("side")["nodes"],
            {side: steps[steps["side"] == side] for side in (Side.SELL, Side.BUY)},
        )
        fitted = (
            [StepCurve(side, grid[side.value], levels) for levels in rows["levels_mw"]] for side, rows in own.items()
        )
        _add(layers, "Step fit", own[Side.SELL], "market_zone", *fitted)
    return layers


def _forecast_layers(ws: Workspace, market: Market, day: date) -> _Layers:
    layers: _Layers = {}
    for name, target in (("Forecast for this day", day), ("Forecast for the next day", day + DAY)):
        with contextlib.suppress(NoDataError):
            keys, supply, demand = read_forecast_curves(ws, market, target)
            own = pd.DataFrame({"shown": range(1, market.n_periods(day) + 1), "period": market.same_times(day, target)})
            own = own.merge(keys.reset_index()).assign(period=lambda rows: rows["shown"])
            _add(layers, name, own, "zone", supply.take(own["index"]), demand.take(own["index"]))
    return layers


def _line(mw: np.ndarray, prices: np.ndarray) -> list[list[float]]:
    finite = np.isfinite(mw) & np.isfinite(prices)
    return [mw[finite].round().astype(int).tolist(), prices[finite].round(2).tolist()]


def _smooth_points(curve: StepCurve, low: float, high: float) -> np.ndarray:
    """MW at even steps along both axes. Even MW alone would leave few points where the curve is steep."""
    return np.union1d(
        np.linspace(curve(low), curve(high), _SMOOTH_POINTS), curve(np.linspace(low, high, _SMOOTH_POINTS))
    )


def _smooth(fits: pd.DataFrame, curves: list[StepCurve], low: float, high: float) -> dict[str, list[Any]]:
    lines = {}
    for model, name in (("logx", "LogX fit"), ("linx", "LinX fit")):
        if len(rows := fits[fits["model"] == model]):
            spans = [_smooth_points(curve, low, high) for curve in curves]
            lines[name] = [_line(mw, fits_from(rows, c.side).price_at(mw)) for mw, c in zip(spans, curves, strict=True)]
    return lines


def explorer(ws: Workspace, market: Market) -> dict[str, Panel]:
    day = curve_days(ws, market, None, None).last
    crossings, fits = (ws.warehouse.read(table, market.name, [day]) for table in (CROSSINGS, CURVE_FITS))
    stored, forecasts = _stored_layers(ws, market, day), _forecast_layers(ws, market, day)
    low, high = price_window(market, day, crossings["price"])
    most = max(_KNOTS // (4 * sum(map(len, (*stored.values(), *forecasts.values())))), 15)

    def lines(layers: dict[str, list[StepCurve]]) -> dict[str, list[Any]]:
        return {name: [_line(*outline(curve, low, high, most)) for curve in pair] for name, pair in layers.items()}

    auctions, starts = {}, market.period_starts(day)
    choices: dict[str, list[dict[str, Any]]] = {zone: [] for zone in market.zones}
    for row in crossings.itertuples():
        key, layers = f"{row.period} {row.market_zone}", stored[row.period, row.market_zone]
        own = fits[(fits["period"] == row.period) & (fits["market_zone"] == row.market_zone)]
        crossed, centre = not pd.isna(row.price), (low + high) / 2 if pd.isna(row.price) else row.price
        near = [max(low, centre - (high - low) / 4), min(high, centre + (high - low) / 4)]
        reach = np.concatenate([curve(near) for curve in layers["Effective"]])
        room = 0.08 * max(np.ptp(reach), 0.05 * row.volume_mw, 1.0)
        auctions[key] = {
            "lines": lines(layers) | _smooth(own, layers["Effective"], low, high),
            "crossing": [round(row.volume_mw), row.price] if crossed else None,
            "zoom": [[reach.min() - room, reach.max() + room], near],
            "text": f"{row.market_zone} "
            + (
                f"clears {row.volume_mw:,.0f} MW at {row.price:,.2f} {market.price_unit}"
                if crossed
                else "does not cross"
            ),
        }
        for zone in set(row.zones) & set(choices):
            label = f"{row.period}: {starts[row.period - 1]:%H:%M %Z}"
            choices[zone].append(
                {"label": label, "auction": key, "lines": lines(forecasts.get((row.period, zone), {}))}
            )

    peak = int(crossings["price"].fillna(-np.inf).groupby(crossings["period"]).max().argmax())
    layout = figure("Quantity (MW)", f"Price ({market.price_unit})").to_plotly_json()["layout"]
    lead = f"The auction for {day:%A} {day}. Supply is blue and demand orange. Tick the curves to compare."
    return {
        "": Panel(
            lead,
            explorer={"auctions": auctions, "choices": choices, "start": peak, "layout": layout, "prices": [low, high]},
        )
    }
