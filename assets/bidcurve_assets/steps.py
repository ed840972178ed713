"""What each asset is: its stage, its tables, its checks and the figures that the UI shows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bidcurve.days import ALL_DAYS, DAY, DayRange
from bidcurve.markets import Market
from bidcurve.queries import checks
from bidcurve.queries.checks import Check, daily_figures
from bidcurve.runtime.ledger import StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages import cycle
from bidcurve.stages.curves import build_curves
from bidcurve.stages.decide.offer import make_offers
from bidcurve.stages.fits import build_fits
from bidcurve.stages.forecast.backtest import backtest
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.forecast.residual import build_residual_forecast
from bidcurve.stages.forecast.scores import score_days
from bidcurve.stages.ingest import fetch
from bidcurve.stages.ingest.load import ingest_drivers
from bidcurve.stages.power import build_market_power
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.tables import analysis, curves, fits, forecasts, offers, sources

Run = Callable[[Workspace, Market, DayRange, Sequence[Path]], StageReport]
Figures = Callable[[Workspace, Market, DayRange], pd.DataFrame]


@dataclass(frozen=True)
class Step:
    name: str
    group: str
    description: str
    #: The table whose schema and preview the UI shows.
    table: Table
    run: Run
    after: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    #: Numbers for each day, which the UI plots over time.
    figures: Figures | None = None
    #: The partition of day D stores rows for D + 1.
    for_next_day: bool = False


def _query(name: str) -> Figures:
    return lambda ws, market, days: daily_figures(ws, market, name, days)


def _errors(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    return daily_figures(ws, market, "day_errors", days).pivot(columns="model", values="mae").add_prefix("mae_")


def _drivers(ws: Workspace, market: Market, days: DayRange, paths: Sequence[Path]) -> StageReport:
    day = days.last + DAY
    failures = [] if paths else fetch.fetch_drivers(ws, market, DayRange.of(day)).failures
    report = ingest_drivers(ws, market, paths or fetch.home_sources(ws, market), day)
    report.failures += failures
    return report


HISTORY = (
    Step(
        "bids",
        "history",
        "The day's bids, published prices and drivers: downloaded, or read from the inbox or the given sources.",
        sources.BIDS,
        cycle.load,
        checks=(checks.all_periods_present, checks.no_gaps),
        figures=_query("day_contents"),
    ),
    Step(
        "curves",
        "history",
        "Effective supply and demand curves, and where they cross.",
        curves.CLEARING,
        lambda ws, market, days, _: build_curves(ws, market, days),
        after=("bids",),
        checks=(checks.curves_monotone, checks.clearing_near_published),
        figures=_query("day_clearing"),
    ),
    Step(
        "fits",
        "history",
        "Step, LinX and LogX fits of every curve, under nodes and a range chosen from earlier days.",
        fits.CURVE_FITS,
        lambda ws, market, days, _: build_fits(ws, market, days),
        after=("curves",),
        checks=(checks.fits_sound,),
        figures=_query("day_fits"),
    ),
    Step(
        "market_power",
        "history",
        "Each firm's residual demand slope, residual supply index and share, where the bids name firms.",
        analysis.MARKET_POWER,
        lambda ws, market, days, _: build_market_power(ws, market, days),
        after=("curves",),
        figures=_query("day_market_power"),
    ),
)

#: Over a range of days these act on the last alone. `backtest` forecasts every day of a range.
NEXT_DAY = (
    Step(
        "drivers",
        "next_day",
        "Forecasts of demand, wind and solar for the day after the partition's.",
        sources.DRIVERS,
        _drivers,
        after=("bids",),
        for_next_day=True,
    ),
    Step(
        "scores",
        "next_day",
        "The errors of every stored forecast whose prices have arrived.",
        forecasts.DAILY_SCORES,
        lambda ws, market, days, _: score_days(ws, market, DayRange(ALL_DAYS.first, days.last)),
        after=("bids",),
        checks=(checks.ahead_of_naive,),
        figures=_errors,
    ),
    Step(
        "forecast",
        "next_day",
        "Prices, quantiles and curves for the day after the partition's. Made before the auction, it is kept for ever.",
        forecasts.PRICE_FORECASTS,
        lambda ws, market, days, _: forecast_day(ws, market, days.last + DAY),
        after=("fits", "drivers"),
        checks=(checks.fresh,),
        for_next_day=True,
    ),
    Step(
        "residual_forecast",
        "next_day",
        "A new entrant's residual demand for the day after the partition's, from a comparable day.",
        analysis.RESIDUAL_FORECASTS,
        lambda ws, market, days, _: build_residual_forecast(ws, market, days.last + DAY),
        after=("curves", "drivers"),
        for_next_day=True,
    ),
    Step(
        "offers",
        "next_day",
        "Optimal offers for the day after the partition's, for the firms in bidcurve.toml.",
        offers.OFFER_RESULTS,
        lambda ws, market, days, _: make_offers(ws, market, days.last + DAY),
        after=("curves", "drivers"),
        for_next_day=True,
    ),
)

BACKTEST = Step(
    "backtest",
    "track_record",
    "The day's forecasts, made from what was public before its auction, and their errors.",
    forecasts.DAILY_SCORES,
    lambda ws, market, days, _: backtest(ws, market, days),
    after=("fits",),
    figures=_errors,
)
