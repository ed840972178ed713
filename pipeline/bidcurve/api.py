"""Stored data for notebooks. Every call opens the warehouse briefly, so none blocks the pipeline."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import pandas as pd

from bidcurve.curves import Auctions, EncodedCurve, StepCurve
from bidcurve.days import DayRange
from bidcurve.errors import NoDataError, UsageError
from bidcurve.markets import Market
from bidcurve.queries.forecasts import read_forecast
from bidcurve.queries.lookup import zone_auctions
from bidcurve.queries.residual import stored_residual_demand
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.outside import run_query
from bidcurve.warehouse.session import to_frame
from bidcurve.warehouse.store import Warehouse


def _day(day: date | str) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(day)
    except ValueError:
        raise UsageError(f"expected a date such as 2024-02-01, got {day!r}") from None


class MarketData:
    """One market's stored data. `home` is a home folder, by default that of the command line, or a snapshot file."""

    def __init__(self, market: str, home: Path | str | None = None) -> None:
        if home is not None and Path(home).is_file():
            self._ws = replace(Workspace.open(Path(home).parent), warehouse=Warehouse(Path(home)))
        else:
            self._ws = Workspace.open(home)
        if not self._ws.warehouse.path.exists():
            raise NoDataError(f"there is no warehouse in {self._ws.home}: `bidcurve demo` or `bidcurve run` makes one")
        self.market: Market = self._ws.market(market)

    def curves(self, day: date | str, period: int, zone: str | None = None) -> tuple[StepCurve, StepCurve]:
        """The effective supply and demand that set a zone's price, by default the first zone's."""
        auction = zone_auctions(self._ws, self.market, DayRange.of(_day(day)), zone, period)
        return auction.supply[0], auction.demand[0]

    def auctions(self, first: date | str, last: date | str | None = None, zone: str | None = None) -> Auctions:
        """The same for every period of a day, or of a range of days, ready for fitting."""
        return zone_auctions(self._ws, self.market, DayRange(_day(first), _day(last or first)), zone)

    def residual_demand(
        self, day: date | str, period: int, zone: str | None = None, firm: str | None = None
    ) -> EncodedCurve:
        """A firm's residual demand, or a new entrant's."""
        return stored_residual_demand(self._ws, self.market, _day(day), period, zone, firm)

    def forecast(self, day: date | str | None = None) -> pd.DataFrame:
        """The stored forecast of a day, by default the latest, as `bidcurve forecast` prints it."""
        return read_forecast(self._ws, self.market, None if day is None else _day(day))

    def sql(self, query: str) -> pd.DataFrame:
        """Any read-only query. It sees the tables of all markets."""
        return to_frame(run_query(self._ws.warehouse, query))
