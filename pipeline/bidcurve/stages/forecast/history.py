"""Reading what forecasts rest on, and telling when it has changed."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidcurve.curves import Auctions
from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.panel import SampledAuctions
from bidcurve.forecasting.timeline import TidyRows
from bidcurve.markets import Market
from bidcurve.queries.fits import read_fits
from bidcurve.runtime.ledger import digest, fingerprints
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.curves import read_auctions
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.curves import CLEARING
from bidcurve.warehouse.tables.sources import DRIVERS, PRICES

#: Days of whole curves in memory at once.
_CURVE_DAYS = 31

_PRICE_COLUMNS = ["delivery_date", "period", "zone", "price"]


@dataclass(frozen=True)
class InputFingerprints:
    """The fingerprints of a market's prices, drivers, curves and fits over `days`."""

    market: Market
    days: DayRange
    stages: Mapping[str, Mapping[date, str]]
    #: Days without published prices, for which the crossing of their bids stands in.
    cleared: list[date]

    @classmethod
    def read(cls, session: Session, market: Market, days: DayRange) -> InputFingerprints:
        stages = {name: fingerprints(session, market, name, days) for name in ("prices", "drivers", "curves", "fits")}
        # Where bids come late, their crossing was not known when the next auction closed.
        cleared = [] if market.bid_lag_days else sorted(stages["curves"].keys() - stages["prices"].keys())
        stages["prices"] |= {day: stages["curves"][day] for day in cleared}
        return cls(market, days, stages, cleared)

    def fingerprint(self, stage: str, day: date, window_days: int) -> str:
        """A hash of what a forecast for `day` may see of one stage."""
        last = {"prices": day - DAY, "drivers": day}.get(stage) or self.market.last_known_bids(day)
        first = day - window_days * DAY
        return digest(
            *(f"{each.toordinal()}{mark}" for each, mark in self.stages[stage].items() if first <= each <= last)
        )


def _auctions(ws: Workspace, market: Market, days: list[date]) -> Iterator[Auctions]:
    for start in range(0, len(days), _CURVE_DAYS):
        with ws.warehouse.reading() as session:
            auctions = read_auctions(session, market.name, days[start : start + _CURVE_DAYS])
        yield auctions


def read_frames(ws: Workspace, stored: InputFingerprints, reads: Collection[str]) -> TidyRows:
    """The prices of `stored.days`, and whichever of `drivers`, `curves` and `fits` is in `reads`."""
    market, days = stored.market, stored.days
    with ws.warehouse.reading() as session:
        prices = session.read(PRICES, market.name, days, _PRICE_COLUMNS)
        if stored.cleared:
            prices = pd.concat([prices, session.read(CLEARING, market.name, stored.cleared, _PRICE_COLUMNS)])
        drivers = session.read(DRIVERS, market.name, days, DRIVERS.names[1:-1]) if "drivers" in reads else None
        fits = read_fits(session, market, days) if "fits" in reads and stored.stages["fits"] else None
    with_curves = list(stored.stages["curves"]) if "curves" in reads else []
    return TidyRows(market, prices, drivers, SampledAuctions.of(market, _auctions(ws, market, with_curves)), fits)
