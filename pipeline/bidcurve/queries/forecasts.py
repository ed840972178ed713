"""Stored forecasts, read back."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from bidcurve.days import ALL_DAYS, DAY
from bidcurve.errors import NoDataError
from bidcurve.forecasting.uncertainty.quantiles import readable
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.session import Days, Session, to_frame
from bidcurve.warehouse.tables.forecasts import FORECAST_CURVES, FORECAST_ROWS, FORECAST_RUNS
from bidcurve.warehouse.tables.ledger import STAGE_DAYS
from bidcurve.wording import counted

if TYPE_CHECKING:
    from bidcurve.curves import CurveBatch

_STATUSES = {
    "stale-inputs": "Prices of the day before were missing, so older ones stood in",
    "out-of-range": "The forecast lies far beyond any price of the last year, and should not be trusted,",
    "no-crossing": "The forecast curves do not meet",
    "no-value": "The model gave no value",
}


def status_note(status: str, prices: int) -> str:
    """What a forecast's status other than `ok` means."""
    return f"{_STATUSES[status]} for {counted(prices, 'price')} (status `{status}`)."


def _check_model_names(ws: Workspace, session: Session, market: Market, names: Sequence[str]) -> None:
    """Raise `UsageError` for a name that is not stored, in the settings or built in. Only the last loads the models."""
    stored = session.read_arrow(FORECAST_RUNS, market.name, columns=["model"], model=list(names))["model"]
    known = {*stored.unique().to_pylist(), *ws.settings.forecast.model_files}
    if others := [name for name in names if name not in known]:
        from bidcurve.forecasting.registry import resolve

        resolve(others, {})


def _made_runs(session: Session, market: Market, day: date | None, models: Sequence[str] | None) -> pd.DataFrame:
    """The shown runs of one day, by default the last with a forecast. If there are none, the error says why."""
    runs = shown_runs(session, market, ALL_DAYS if day is None else [day])
    if models is not None:
        runs = runs[runs["model"].isin(models)]
    made = runs[runs["outcome"] == "made"]
    if day is None:
        # Forecasts may be stored for days well past the data. They are not tomorrow's.
        days = session.read_arrow(STAGE_DAYS, market.name, columns=["delivery_date"], stage=["prices", "bids"])
        loaded = max(days["delivery_date"].to_numpy().tolist(), default=ALL_DAYS.first)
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
    with ws.warehouse.reading() as session:
        if models:
            _check_model_names(ws, session, market, models)
        runs = _made_runs(session, market, day, models)
        day = runs["delivery_date"].iloc[0].date()
        rows = session.read(FORECAST_ROWS, market.name, [day]).merge(runs[["model", "issue"]])
    return readable(market, rows.sort_values("model", key=lambda names: names != "best", kind="stable"))


def read_forecast_curves(
    ws: Workspace, market: Market, day: date, model: str = "curves"
) -> tuple[pd.DataFrame, CurveBatch, CurveBatch]:
    """The keys (`delivery_date, period, zone`), supply and demand of a model's stored forecast for one day."""
    from bidcurve.curves import Side
    from bidcurve.warehouse.curves import batch_from

    with ws.warehouse.reading() as session:
        issue = int(_made_runs(session, market, day, [model])["issue"].iloc[0])
        rows = session.read_arrow(FORECAST_CURVES, market.name, [day], model=model, issue=issue)
    if not len(rows):
        raise NoDataError(f"{model} forecasts prices without curves: use `curves`, or a model named `...-coef/...`")
    keys = to_frame(rows.select(["delivery_date", "period", "zone"]))
    return keys, batch_from(rows, Side.SELL), batch_from(rows, Side.BUY)


def shown_runs(session: Session, market: Market, days: Days = ALL_DAYS) -> pd.DataFrame:
    """The run behind each day and model of the views: the last issued, or failing that the latest."""
    return session.read(FORECAST_RUNS, market.name, days).drop_duplicates(["delivery_date", "model"], keep="last")
