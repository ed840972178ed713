"""Stored forecasts against published prices."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from bidcurve.days import ALL_DAYS, DAY, DayRange
from bidcurve.errors import NoDataError
from bidcurve.forecasting.evaluation.scores import Scores, errors_of
from bidcurve.markets import Market
from bidcurve.queries.forecasts import shown_runs
from bidcurve.runtime.ledger import fingerprints
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.forecasts import FORECAST_ROWS
from bidcurve.warehouse.tables.sources import PRICES

RUN_KEY = ["delivery_date", "model", "issue"]


#: Days whose quantiles are in memory at once.
_DAYS_AT_ONCE = 62


def run_errors(ws: Workspace, market: Market, runs: pd.DataFrame) -> pd.DataFrame:
    """`errors_of` the forecasts of some runs, which must not be none."""
    parts = []
    for days in DayRange.spanning(runs["delivery_date"].dt.date).chunks(_DAYS_AT_ONCE):
        with ws.warehouse.reading() as session:
            rows = session.read(FORECAST_ROWS, market.name, days, model=set(runs["model"]))
            prices = session.read(PRICES, market.name, DayRange(days.first - DAY, days.last))
        parts.append(errors_of(market, rows.merge(runs[RUN_KEY]), prices))
    return pd.concat(parts, ignore_index=True)


def scores_of(ws: Workspace, market: Market, runs: pd.DataFrame, notes: Sequence[str] = ()) -> Scores:
    """The scores of some rows of `forecast_runs`."""
    errors = run_errors(ws, market, runs) if len(runs) else None
    if errors is None or errors["error"].isna().all():
        raise NoDataError(
            f"there is nothing to score: no stored forecast of {market.name} for those days has a published price. "
            f"Load prices with `bidcurve run --market {market.name}`, and forecast past days with `bidcurve backtest`."
        )
    notes = list(notes)
    if len(unstated := runs.loc[runs["drivers_unstated"], "model"].unique()):
        notes.append(
            f"{', '.join(unstated)} used drivers whose source does not say that they were published before the "
            "auction. If they came later, these scores flatter."
        )
    if market.simulated:
        notes.append("The market is simulated: these scores say nothing about any real one.")
    return Scores.of(errors, notes)


def _commonest(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """The runs that share the commonest value of `column`, or in a tie the most recently used."""
    counts = runs.groupby(column)["made_at"].agg(["size", "max"]).sort_values(["size", "max"])
    return runs[runs[column] == counts.index[-1]]


def read_scores(
    ws: Workspace, market: Market, days: DayRange = ALL_DAYS, models: Sequence[str] | None = None
) -> Scores:
    """The scores of the forecasts in `price_forecasts`.

    Forecasts made under different windows or settings are not mixed. The commonest count, and a note says so.
    """
    with ws.warehouse.reading() as session:
        runs, priced = shown_runs(session, market, days), fingerprints(session, market, "prices", days)
    runs = runs[(runs["outcome"] == "made") & runs["delivery_date"].dt.date.isin(list(priced))]
    if models is not None:
        if missing := [name for name in models if name not in set(runs["model"])]:
            raise NoDataError(f"no forecast by {', '.join(missing)} has a published price to be scored against")
        runs = runs[runs["model"].isin(models)]
    if not len(runs):
        return scores_of(ws, market, runs)
    kept = pd.concat(_commonest(own, "settings") for _, own in _commonest(runs, "window_days").groupby("model"))
    notes = []
    if len(kept) < len(runs):
        notes.append(
            f"Scores are for a window of {kept['window_days'].iloc[0]} days. "
            f"{len(runs) - len(kept)} daily forecasts under another window or other settings are left out."
        )
    return scores_of(ws, market, kept, notes)
