"""Stored data for notebooks. Every call opens the warehouse briefly, so none blocks the pipeline."""

from __future__ import annotations

import inspect
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import takewhile
from pathlib import Path

import pandas as pd

from bidcurve.curves import Auctions, EncodedCurve, StepCurve
from bidcurve.days import ALL_DAYS, MOST_DAYS_AHEAD, DayRange, as_day
from bidcurve.errors import BidcurveError, NoDataError, UsageError
from bidcurve.forecasting import CurveScenarios, Scores
from bidcurve.forecasting.uncertainty.scenarios import path_rows
from bidcurve.markets import Market
from bidcurve.queries.forecasts import read_forecast
from bidcurve.queries.lookup import zone_auctions
from bidcurve.queries.residual import day_auctions, stored_residual_demand
from bidcurve.queries.scenarios import curve_scenarios, forecast_date, price_scenarios, week_scenarios
from bidcurve.queries.scores import read_scores
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.outside import run_query
from bidcurve.warehouse.session import to_frame
from bidcurve.warehouse.store import Warehouse


def _names(models: Sequence[str] | None) -> Sequence[str] | None:
    return [models] if isinstance(models, str) else models


def _warn_caller(message: str) -> None:
    """Warn at the first line outside this package, which is the one that the user wrote."""
    package, frames = Path(__file__).parent, traceback.walk_stack(inspect.currentframe())
    inside = takewhile(lambda entry: Path(entry[0].f_code.co_filename).is_relative_to(package), frames)
    warnings.warn(message, stacklevel=len(list(inside)) + 1)


class MarketData:
    """One market's stored data. `home` is a home folder, by default that of the command line, or a snapshot file."""

    def __init__(self, market: str, home: Path | str | None = None) -> None:
        self._is_snapshot = home is not None and Path(home).is_file()
        if home is not None and self._is_snapshot:
            self._ws = replace(Workspace.open(Path(home).parent), warehouse=Warehouse(Path(home)))
        else:
            self._ws = Workspace.open(home)
        if not self._ws.warehouse.path.exists():
            raise NoDataError(f"there is no warehouse in {self._ws.home}: `bidcurve demo` or `bidcurve run` makes one")
        self.market: Market = self._ws.market(market)

    def curves(self, day: date | str, period: int, zone: str | None = None) -> tuple[StepCurve, StepCurve]:
        """The effective supply and demand that set a zone's price, by default the first zone's.

        A day without real curves, such as tomorrow, gets its stored forecast curves and a warning that says so.
        """
        auction = day_auctions(self._ws, self.market, as_day(day), zone, period, _warn_caller)
        return auction.supply[0], auction.demand[0]

    def auctions(self, first: date | str, last: date | str | None = None, zone: str | None = None) -> Auctions:
        """The real curves of every period of a day, or of a range of days, ready for fitting."""
        return zone_auctions(self._ws, self.market, DayRange(as_day(first), as_day(last or first)), zone)

    def residual_demand(
        self, day: date | str, period: int, zone: str | None = None, firm: str | None = None
    ) -> EncodedCurve:
        """A firm's residual demand, or a new entrant's. Like `curves`, an entrant's may be a forecast."""
        return stored_residual_demand(self._ws, self.market, as_day(day), period, zone, firm, _warn_caller)

    def forecast(self, day: date | str | None = None, *, days: int | None = None) -> pd.DataFrame:
        """The stored forecast of a day, by default the latest, as `bidcurve forecast` prints it.

        With `days`, from 1 to 7, it has that many days from the same origin, and the columns `days_ahead` and `as_of`.
        """
        return read_forecast(self._ws, self.market, None if day is None else as_day(day), days=days)

    def scenarios(
        self,
        day: date | str | None = None,
        count: int = 100,
        *,
        model: str = "best",
        seed: int = 0,
        days: int | None = None,
    ) -> pd.DataFrame:
        """Equally likely price paths for a stored forecast, by default the latest: `scenario, period, zone, price`.

        With `days`, the paths run through that many days, and `delivery_date` is added.
        """
        first = self._forecast_day(day, model)
        if days is not None:
            return week_scenarios(self._ws, self.market, first, days, count, model, seed)
        return path_rows(self.market, price_scenarios(self._ws, self.market, first, count, model, seed))

    def curve_scenarios(
        self, day: date | str | None = None, count: int = 100, *, model: str = "best", seed: int = 0
    ) -> CurveScenarios:
        """The same paths, each with the forecast supply and demand moved to cross at its prices."""
        return curve_scenarios(self._ws, self.market, self._forecast_day(day, model), count, model, seed)

    def _forecast_day(self, day: date | str | None, model: str) -> date:
        return forecast_date(self._ws, self.market, model) if day is None else as_day(day)

    def backtest(
        self,
        first: date | str,
        last: date | str,
        models: Sequence[str] | None = None,
        window_days: int | None = None,
        *,
        days: int = 1,
        force: bool = False,
        extra_members: Sequence[str] | None = None,
    ) -> Scores:
        """Forecast past days, store the forecasts and score them, as `bidcurve backtest` does.

        `extra_members` takes the place of the setting `forecast.extra_members`.
        """
        from bidcurve.stages.forecast.backtest import backtest, backtest_scores

        if self._is_snapshot:
            raise UsageError("a backtest stores its forecasts, which a snapshot cannot: open a home folder")
        arguments = (self._ws, self.market, DayRange(as_day(first), as_day(last)), _names(models), window_days, days)
        members = _names(extra_members)
        report = backtest(*arguments, force=force, extra_members=members)
        if report.failures:
            failure = report.failures[0]
            raise BidcurveError(f"{failure.day}: {failure.message}. `bidcurve status` lists all failures.")
        for note in report.notes:
            warnings.warn(note, stacklevel=2)
        return backtest_scores(*arguments, extra_members=members)

    def scores(
        self, first: date | str | None = None, last: date | str | None = None, models: Sequence[str] | None = None
    ) -> Scores:
        """The scores of the stored forecasts, as `bidcurve scores` gives them."""
        days = DayRange(as_day(first or ALL_DAYS.first), as_day(last or ALL_DAYS.last))
        return read_scores(self._ws, self.market, days, _names(models), MOST_DAYS_AHEAD)

    def sql(self, query: str) -> pd.DataFrame:
        """Any read-only query. It sees the tables of all markets."""
        return to_frame(run_query(self._ws.warehouse, query))
