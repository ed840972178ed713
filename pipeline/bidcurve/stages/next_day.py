"""The functions of the stages that follow the forecast. Each turns a range of days into calls of the real work."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import date

from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.markets import Market
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.ledger import StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.decide.offer import make_offers
from bidcurve.stages.decide.storage import plan_storage
from bidcurve.stages.forecast.residual import build_residual_forecast
from bidcurve.stages.forecast.scores import score_days

_BuildDay = Callable[[Workspace, Market, date], StageReport]


def _day_by_day(ws: Workspace, market: Market, days: Iterable[date], stage: str, build: _BuildDay) -> StageReport:
    report = StageReport(stage)
    for day in days:
        report.add(build(ws, market, day))
    return report


def _with_current_forecast(ws: Workspace, market: Market, days: DayRange) -> list[date]:
    return [day for day in Freshness(ws, market).current("forecast") if day in days]


def score_forecasts(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Score every stored forecast up to the last of these days."""
    return score_days(ws, market, DayRange(ALL_DAYS.first, days.last))


def forecast_residual_demand(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    return _day_by_day(ws, market, days, "residual_forecast", build_residual_forecast)


def decide_offers(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Make offers for those of these days whose forecast is current."""
    return _day_by_day(ws, market, _with_current_forecast(ws, market, days), "offers", make_offers)


def decide_storage(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Plan storage for those of these days whose forecast is current."""
    return _day_by_day(ws, market, _with_current_forecast(ws, market, days), "storage", plan_storage)
