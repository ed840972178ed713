"""From the fits and drivers to forecasts, their scores, and decisions. Partition D looks ahead to day D + 1."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import date

import pandas as pd

from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.markets import Market
from bidcurve.queries import checks
from bidcurve.queries.checks import daily_figures
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.ledger import StageReport, forget_failures, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.decide.offer import make_offers
from bidcurve.stages.decide.storage import plan_storage
from bidcurve.stages.forecast import backtest as backtests
from bidcurve.stages.forecast.daily import forecast_coefficients, forecast_days
from bidcurve.stages.forecast.residual import build_residual_forecast
from bidcurve.stages.forecast.scores import score_days
from bidcurve.stages.ingest import fetch
from bidcurve.stages.ingest.load import ingest_drivers
from bidcurve.warehouse.tables.analysis import RESIDUAL_FORECASTS
from bidcurve.warehouse.tables.forecasts import COEFFICIENT_FORECASTS, DAILY_SCORES, PRICE_FORECASTS
from bidcurve.warehouse.tables.offers import OFFER_RESULTS
from bidcurve.warehouse.tables.sources import DRIVERS
from bidcurve.warehouse.tables.storage import STORAGE_PLANS
from bidcurve_assets.declare import Context, daily_asset
from bidcurve_assets.history import curve_fits, curves, step_fits


def _errors(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_errors", days).pivot(columns="model", values="mae").add_prefix("mae_")


def _day_by_day(
    context: Context, stage: str, build: Callable[[Workspace, Market, date], StageReport], days: Iterable[date]
) -> StageReport:
    report = StageReport(stage)
    for day in days:
        report.add(build(context.ws, context.market, day))
    return report


def _forecast_days(context: Context) -> list[date]:
    """Decisions are made only from a forecast that is current."""
    return [day for day in Freshness(context.ws, context.market).current("forecast") if day in context.days]


@daily_asset(table=DRIVERS, for_next_day=True)
def drivers(context: Context) -> StageReport:
    """Forecasts of demand, wind, solar and the like for the next day."""
    ws, market, days = context.ws, context.market, context.days
    failures = fetch.fetch_drivers(ws, market, days).failures if context.download else []
    report = ingest_drivers(ws, market, context.sources or fetch.home_sources(ws, market), days)
    report.failures += failures
    forget_failures(ws, market, report.stage, list(days))
    record_failures(ws, market, report.stage, report.failures)
    return report


@daily_asset(table=COEFFICIENT_FORECASTS, deps=[step_fits, curve_fits], for_next_day=True)
def coefficient_forecasts(context: Context) -> StageReport:
    """AR, VAR or ARX forecasts of the next day's step, LinX and LogX coefficients (Ciarreta et al.)."""
    return forecast_coefficients(context.ws, context.market, context.days)


@daily_asset(table=PRICE_FORECASTS, deps=[coefficient_forecasts, drivers], checks=[checks.fresh], for_next_day=True)
def forecast(context: Context) -> StageReport:
    """The next day's prices and quantiles: where the forecast curves cross, the price models, and `best`.

    Made before the auction, a forecast is kept for ever.
    """
    return forecast_days(context.ws, context.market, context.days)


@daily_asset(table=DAILY_SCORES, deps=[forecast], checks=[checks.ahead_of_naive], figures=_errors, builds_deps=False)
def scores(context: Context) -> StageReport:
    """The errors of every stored forecast whose prices have arrived."""
    return score_days(context.ws, context.market, DayRange(ALL_DAYS.first, context.days.last))


@daily_asset(table=RESIDUAL_FORECASTS, deps=[curves, drivers], for_next_day=True)
def residual_forecast(context: Context) -> StageReport:
    """A new entrant's residual demand for the next day, from a comparable day (Vázquez et al.)."""
    return _day_by_day(context, "residual_forecast", build_residual_forecast, context.days)


@daily_asset(table=OFFER_RESULTS, deps=[forecast], for_next_day=True)
def offers(context: Context) -> StageReport:
    """Optimal offers for the next day, for the firms in bidcurve.toml (Alcántara and Ruiz 2024)."""
    return _day_by_day(context, "offers", make_offers, _forecast_days(context))


@daily_asset(table=STORAGE_PLANS, deps=[forecast], for_next_day=True)
def storage(context: Context) -> StageReport:
    """The next day's plans and bids, for the batteries and pumped plants in bidcurve.toml."""
    return _day_by_day(context, "storage", plan_storage, _forecast_days(context))


@daily_asset(table=DAILY_SCORES, deps=[step_fits, curve_fits, drivers], figures=_errors)
def backtest(context: Context) -> StageReport:
    """The day's own forecasts, made from what was public before its auction, and their errors."""
    return backtests.backtest(context.ws, context.market, context.days)


NEXT_DAY = (drivers, coefficient_forecasts, forecast, scores, residual_forecast, offers, storage)
