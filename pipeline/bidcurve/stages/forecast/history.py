"""Reading what forecasts rest on, and telling when it has changed."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from datetime import date

import pandas as pd

from bidcurve.curves import Auctions
from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.data.panel import SampledAuctions
from bidcurve.forecasting.data.timeline import TidyRows
from bidcurve.markets import Market
from bidcurve.queries.fits import read_fits
from bidcurve.queries.freshness import FIT_STAGES, Freshness
from bidcurve.queries.known import RunningTotals
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.curves import read_auctions
from bidcurve.warehouse.tables.curves import CLEARING
from bidcurve.warehouse.tables.sources import DRIVERS, PRICES

#: Days of whole curves in memory at once.
_CURVE_DAYS = 31

_PRICE_COLUMNS = ["delivery_date", "period", "zone", "price"]


class InputFingerprints:
    """The fingerprints of a market's current prices, drivers, curves and fits over `days`."""

    def __init__(self, state: Freshness, days: DayRange) -> None:
        self.market, self.days = state.market, days
        self.stages = {
            stage: {day: mark for day, mark in state.current(stage).items() if day in days}
            for stage in ("prices", "drivers", "curves", *FIT_STAGES)
        }
        prices, curves = self.stages["prices"], self.stages["curves"]
        #: Days without published prices, for which the crossing of their bids stands in. Where bids come late, their
        #: crossing was not known when the next auction closed.
        self.cleared = [] if self.market.bid_lag_days else sorted(curves.keys() - prices.keys())
        prices |= {day: curves[day] for day in self.cleared}
        self._totals = {stage: RunningTotals(marks) for stage, marks in self.stages.items()}

    def fingerprint(self, stage: str, day: date, window_days: int) -> int:
        """A hash of what a forecast for `day` may see of one stage."""
        last = {"prices": day - DAY, "drivers": day}.get(stage) or self.market.last_known_bids(day)
        return self._totals[stage].between(day - window_days * DAY, last)


def _auctions(ws: Workspace, market: Market, days: list[date]) -> Iterator[Auctions]:
    for start in range(0, len(days), _CURVE_DAYS):
        with ws.warehouse.reading() as session:
            auctions = read_auctions(session, market.name, days[start : start + _CURVE_DAYS])
        yield auctions


def read_frames(ws: Workspace, stored: InputFingerprints, reads: Collection[str]) -> TidyRows:
    """The prices of `stored.days`, and whichever of the drivers, curves and fits is in `reads`."""
    market, days = stored.market, stored.days
    with ws.warehouse.reading() as session:
        prices = session.read(PRICES, market.name, days, _PRICE_COLUMNS)
        if stored.cleared:
            prices = pd.concat([prices, session.read(CLEARING, market.name, stored.cleared, _PRICE_COLUMNS)])
        drivers = session.read(DRIVERS, market.name, days, DRIVERS.names[1:]) if "drivers" in reads else None
        # Only current days, so that nothing stale is read.
        fitted = {stage: list(stored.stages[stage]) for stage in FIT_STAGES if stage in reads and stored.stages[stage]}
        fits = read_fits(session, market, fitted) if fitted else None
    with_curves = list(stored.stages["curves"]) if "curves" in reads else []
    return TidyRows(market, prices, drivers, SampledAuctions.of(market, _auctions(ws, market, with_curves)), fits)
