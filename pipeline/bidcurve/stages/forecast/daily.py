"""The daily forecast: first the coefficients of the fitted curves, then every other model."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.runtime.ledger import StageReport, forget_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.plan import ModelSelection
from bidcurve.stages.forecast.update import update_forecasts


def forecast_coefficients(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Run those of the daily models that forecast step, LinX or LogX coefficients, and cross their curves."""
    daily, stage = ModelSelection.of(ws, market, None), "coefficient_forecasts"
    if not (names := [name for name in daily.names if daily.forecasts_coefficients(name)]):
        forget_failures(ws, market, stage, list(days))
        return StageReport(stage)
    return update_forecasts(ws, daily.only(names), days, stage, issue=True, as_daily=True)


def forecast_days(ws: Workspace, market: Market, days: DayRange, models: Sequence[str] | None = None) -> StageReport:
    """Forecast delivery days, unless nothing they rest on has changed. Before an auction, issue its forecast too."""
    selection = ModelSelection.of(ws, market, models)
    return update_forecasts(ws, selection, days, "forecast", issue=True, as_daily=models is None)


def forecast_day(ws: Workspace, market: Market, day: date, models: Sequence[str] | None = None) -> StageReport:
    return forecast_days(ws, market, DayRange.of(day), models)
