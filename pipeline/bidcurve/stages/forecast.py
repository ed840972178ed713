"""The daily forecast, and reading it back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from bidcurve.curves import CurveBatch, Side
from bidcurve.days import ALL_DAYS, DAY, DayRange
from bidcurve.errors import NoDataError
from bidcurve.forecasting.frames import readable
from bidcurve.markets import Market
from bidcurve.stages.forecast_plan import Setup, check_model_names
from bidcurve.stages.forecast_run import stale_models, update_forecasts
from bidcurve.stages.forecast_store import shown_runs
from bidcurve.stages.ledger import StageReport, digest, fingerprints, out_of_date, record_done, record_failures
from bidcurve.stages.workspace import Workspace
from bidcurve.warehouse.curves import batch_from
from bidcurve.warehouse.session import Session, to_frame
from bidcurve.warehouse.tables.forecasts import FORECAST_CURVES, FORECAST_ROWS


def forecast_day(ws: Workspace, market: Market, day: date, models: Sequence[str] | None = None) -> StageReport:
    """Forecast delivery day `day`, unless nothing it rests on has changed. Before the auction, issue it too."""
    setup = Setup.of(ws, market, models)
    report = update_forecasts(ws, setup, DayRange.of(day), "forecast", issue=True)
    if report.failures:
        record_failures(ws, market, "forecast", report.failures)
        return report
    with ws.warehouse.reading() as session:
        runs = shown_runs(session, market, [day])
        if not (runs["outcome"] == "made").any():
            return replace(report, unchanged=[])
        inputs, settings = {day: digest(*runs["inputs"])}, ws.settings.forecast.digest()
        # The mark has a transaction of its own, so a run that was cut off may have left a forecast without it.
        unmarked = out_of_date(session, market, "forecast", inputs, settings)
    if report.stored or unmarked:
        with ws.warehouse.writing() as session:
            record_done(ws, session, market, "forecast", inputs, settings)
    return report


def is_current(ws: Workspace, market: Market, day: date) -> bool:
    """Whether the daily models have run for `day` on the data and settings as they now stand."""
    return not stale_models(ws, Setup.of(ws, market, None), DayRange.of(day), issue=False)[1]


def _made_runs(session: Session, market: Market, day: date | None, models: Sequence[str] | None) -> pd.DataFrame:
    """The shown runs of one day, by default the last with a forecast. If there are none, the error says why."""
    runs = shown_runs(session, market, ALL_DAYS if day is None else [day])
    if models is not None:
        runs = runs[runs["model"].isin(models)]
    made = runs[runs["outcome"] == "made"]
    if day is None:
        # A backtest may run on past the data. Its last days are not tomorrow's forecast.
        loaded = max(
            [*fingerprints(session, market, "prices"), *fingerprints(session, market, "bids")], default=ALL_DAYS.first
        )
        current = made[(made["issue"] > 0) | (made["delivery_date"] <= pd.Timestamp(loaded + DAY))]
        made = current if len(current) else made
    if len(made):
        return made[made["delivery_date"] == made["delivery_date"].max()]
    what = f"no forecast{'' if models is None else ' by ' + ', '.join(models)} is stored for {market.name}"
    if len(runs):
        last = runs[runs["delivery_date"] == runs["delivery_date"].max()]
        reasons = "; ".join(f"{name}: {note}" for name, note in zip(last["model"], last["note"], strict=True))
        raise NoDataError(f"{what} on {last['delivery_date'].iloc[0].date()}. {reasons}")
    raise NoDataError(
        f"{what}{f' on {day}' if day else ''}. `bidcurve run --market {market.name}` forecasts the day after "
        "the last that it loads, and `bidcurve backtest` forecasts past days."
    )


def read_forecast(
    ws: Workspace, market: Market, day: date | None = None, models: Sequence[str] | None = None
) -> pd.DataFrame:
    """A day's stored forecasts, by default the latest day's, with `best` first.

    The columns are `delivery_date, period, start, zone, model, price, q05, ..., q95, status`.
    """
    if models is not None:
        check_model_names(ws, models)
    with ws.warehouse.reading() as session:
        runs = _made_runs(session, market, day, models)
        day = runs["delivery_date"].iloc[0].date()
        rows = session.read(FORECAST_ROWS, market.name, [day]).merge(runs[["model", "issue"]])
    return readable(market, rows.sort_values("model", key=lambda names: names != "best", kind="stable"))


def read_forecast_curves(
    ws: Workspace, market: Market, day: date, model: str = "curves"
) -> tuple[pd.DataFrame, CurveBatch, CurveBatch]:
    """The keys (`delivery_date, period, zone`), supply and demand of a model's stored forecast for one day."""
    with ws.warehouse.reading() as session:
        issue = int(_made_runs(session, market, day, [model])["issue"].iloc[0])
        rows = session.read_arrow(FORECAST_CURVES, market.name, [day], model=model, issue=issue)
    if not len(rows):
        raise NoDataError(f"{model} forecasts prices without curves: use `curves`, or a model named `...-coef/...`")
    keys = to_frame(rows.select(["delivery_date", "period", "zone"]))
    return keys, batch_from(rows, Side.SELL), batch_from(rows, Side.BUY)
