"""Tomorrow's residual demand, its backtest, and the signs that it should not be trusted."""

from __future__ import annotations

import contextlib
from datetime import date
from typing import get_args

import numpy as np
import pandas as pd

from bidcurve.analysis import ZoneDays, forecast_residual_demand, killed_regression
from bidcurve.analysis.comparable import Method, changes_between_days
from bidcurve.curves import EncodedCurve, residual_demand
from bidcurve.days import DAY, DayRange
from bidcurve.errors import NoDataError, UsageError
from bidcurve.markets import Market
from bidcurve.queries.forecasts import read_forecast_curves
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.lookup import check_period, zone_auctions
from bidcurve.queries.residual import clearing_price, own_supply
from bidcurve.runtime.ledger import StageReport, run_stage
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.backtest import backtest
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.warehouse.curves import read_auctions
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.session import Rows
from bidcurve.warehouse.tables.analysis import RESIDUAL_FORECASTS
from bidcurve.warehouse.tables.curves import CROSSINGS
from bidcurve.warehouse.tables.sources import DRIVERS

METHODS: tuple[Method, ...] = get_args(Method)


def _window(ws: Workspace, market: Market, day: date) -> DayRange:
    return DayRange.ending(market.last_known_bids(day), ws.settings.analysis.history_days)


def _past(ws: Workspace, market: Market, zone: str, day: date) -> ZoneDays:
    """All that is public when the auction for `day` closes."""
    window = _window(ws, market, day)
    with ws.warehouse.reading() as session:
        auctions = read_auctions(session, market.name, window)
        drivers = session.read(DRIVERS, market.name, DayRange(window.first, day))
    too_late = (drivers["delivery_date"] == pd.Timestamp(day)) & drivers["known_before_auction"].eq(False)
    return ZoneDays(market, zone, day, auctions, drivers[~too_late])


def shift_warning(rows: pd.DataFrame) -> list[str]:
    """What to tell the user about rows of `residual_forecasts`."""
    large = rows[rows["large_shift"]]
    if large.empty:
        return []
    return [
        f"Residual demand: in {large['period'].nunique()} period(s) demand less renewables differs from the comparable "
        f"day by up to {large['shift_mw'].abs().max():,.0f} MW. Other offers will be killed, so its shape is unsure."
    ]


def build_residual_forecast(ws: Workspace, market: Market, day: date) -> StageReport:
    """Store each zone's residual demand for `day`, by both ways of choosing the comparable day."""
    state, window, settings = Freshness(ws, market), _window(ws, market, day), ws.settings.analysis
    notes: list[str] = []

    def compute(_: list[date]) -> dict[Table, Rows]:
        parts = []
        for zone in market.zones:
            past = _past(ws, market, zone, day)
            for method in METHODS if past.rows else ():
                frame, knots = forecast_residual_demand(past, method, settings.large_shift)
                arrays = {
                    "prices": [each.prices for each in knots],
                    "quantities_mw": [each.quantities for each in knots],
                }
                parts.append(frame.assign(delivery_date=day, zone=zone, method=method, **arrays))
        notes.extend(shift_warning(parts[0]) if parts else [])
        return {RESIDUAL_FORECASTS: pd.concat(parts) if parts else pd.DataFrame()}

    inputs = {day: state.forecast_inputs(day)} if state.current("curves").keys() & window else {}
    report = run_stage(ws, market, "residual_forecast", inputs, compute, settings.digest())
    report.notes += notes
    return report


def _from_curves_model(ws: Workspace, market: Market, zone: str, day: date) -> list[EncodedCurve]:
    keys, supply, demand = read_forecast_curves(ws, market, day)
    own = keys[keys["zone"] == zone]
    if len(own) < market.n_periods(day):
        raise NoDataError(f"the curves model has no forecast for every period of {day} in {zone}")
    return [residual_demand(demand[row], supply[row]) for row in own.index]


def residual_forecast(
    ws: Workspace, market: Market, day: date, period: int, method: str, zone: str | None = None, firm: str | None = None
) -> tuple[EncodedCurve, list[str]]:
    """One period's forecast residual demand, and notes on it. A firm's offers are taken from the comparable day."""
    if method not in (*METHODS, "curves"):
        raise UsageError(f"unknown way to forecast {method!r}: expected {', '.join(METHODS)} or curves")
    check_period(market, day, period)
    past = _past(ws, market, market.zone(zone), day)
    frame, curves = forecast_residual_demand(
        past, "cluster" if method == "cluster" else "calendar", ws.settings.analysis.large_shift
    )
    row = frame.iloc[period - 1]
    notes = [
        f"From {row['reference_date']} (chosen by {row['chosen_by']}), "
        f"shifted by {row['shift_mw']:+,.0f} MW ({row['shift_source']}).",
        *shift_warning(frame.iloc[[period - 1]]),
    ]
    if method == "curves":
        forecast_day(ws, market, day, ["curves"])
        curves, notes = _from_curves_model(ws, market, past.zone, day), []
    if not firm:
        return curves[period - 1], notes
    area = past.auctions.keys["market_zone"][past.rows[row["reference_date"]][period - 1]]
    own = own_supply(ws, market, row["reference_date"], int(row["reference_period"]), area, firm)
    return curves[period - 1] + EncodedCurve.from_steps(own), [
        *notes,
        f"The firm's offers are those of {row['reference_date']}.",
    ]


def _entrant_prices(ws: Workspace, market: Market, zone: str, day: date, quantity_mw: float) -> pd.DataFrame:
    actual, past = zone_auctions(ws, market, DayRange.of(day), zone), _past(ws, market, zone, day)
    made = {method: forecast_residual_demand(past, method, ws.settings.analysis.large_shift) for method in METHODS}
    frame, shifted = made["calendar"]
    curves = {"unshifted": [curve.shifted(-mw) for curve, mw in zip(shifted, frame["shift_mw"], strict=True)]}
    curves |= {method: each for method, (_, each) in made.items()} | {
        "curves": _from_curves_model(ws, market, zone, day)
    }
    prices = pd.DataFrame(
        {name: [clearing_price(market, c, quantity_mw) for c in each] for name, each in curves.items()}
    )
    truth = [clearing_price(market, curve, quantity_mw) for curve in map(residual_demand, actual.demand, actual.supply)]
    rows = actual.keys["period"].to_numpy() - 1
    return prices.iloc[rows].sub(truth, axis="index").assign(large_shift=frame["large_shift"].to_numpy()[rows])


def backtest_residual_demand(
    ws: Workspace, market: Market, days: DayRange, quantity_mw: float, zone: str | None = None
) -> pd.DataFrame:
    """Each method's error in the price that an entrant selling `quantity_mw` would get, on the same periods."""
    own_zone, errors = market.zone(zone), []
    backtest(ws, market, days, ["curves"])
    with ws.progress("Residual demand", len(days)) as advance:
        for day in days:
            with contextlib.suppress(NoDataError):
                errors.append(_entrant_prices(ws, market, own_zone, day, quantity_mw))
            advance(1)
    if not errors:
        raise NoDataError(f"no day of {days} has curves of its own and enough days before it to be forecast")
    table = pd.concat(errors, ignore_index=True).dropna()
    large, size = table["large_shift"], table.drop(columns="large_shift").abs()
    summary = {"periods": len(size), "mae": size.mean(), "rmse": np.sqrt(size.pow(2).mean())}
    summary |= {
        "mae_small_shift": size[~large].mean(),
        "mae_large_shift": size[large].mean(),
        "large_share": large.mean(),
    }
    return pd.DataFrame(summary).reset_index(names="method")


def killed_offers(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    """The MW and MWh in killed offers in each auction."""
    rows = ws.warehouse.read(
        CROSSINGS, market.name, days, ["delivery_date", "period", "market_zone", "price", "killed_mw"]
    )
    rows = rows.dropna(subset="killed_mw")
    if rows.empty:
        raise NoDataError(f"killed offers need matched bids, and {market.name} has none stored for {days}")
    return rows.assign(killed_mwh=rows["killed_mw"] * rows["delivery_date"].dt.date.map(market.period_hours))


def regress_killed_offers(ws: Workspace, market: Market, days: DayRange, zone: str | None = None) -> pd.DataFrame:
    """`killed_regression` over these days, with periods as on an ordinary day at their end."""
    killed, auctions = killed_offers(ws, market, days), zone_auctions(ws, market, days, zone)
    ordinary = days.last if market.n_periods(days.last) * market.period_hours(days.last) == 24 else days.last + DAY
    past = ZoneDays(market, market.zone(zone), ordinary, auctions, ws.warehouse.read(DRIVERS, market.name, days))
    changes, source = changes_between_days(past, auctions.keys.merge(killed, how="left")["killed_mw"].to_numpy())
    table = killed_regression(changes)
    if table.empty:
        raise NoDataError(f"the regression needs three pairs of consecutive working days, and {days} has fewer")
    return table.assign(net_demand_from=source)
