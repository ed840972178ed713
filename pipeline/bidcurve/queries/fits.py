"""Stored fits, as the models and the diagnostics read them."""

from __future__ import annotations

from bidcurve.days import DayRange
from bidcurve.forecasting.fitted import FitRows
from bidcurve.markets import Market
from bidcurve.warehouse.fits import COEFFICIENTS
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.fits import CURVE_FITS, FITTED_PRICES

_FIT_KEY = ["delivery_date", "period", "market_zone", "model"]


def read_fits(session: Session, market: Market, days: DayRange) -> FitRows:
    """The LinX and LogX coefficients of these days, and the prices at which all fits cross."""
    columns = [*_FIT_KEY, "side", *COEFFICIENTS, "flat_mw", "range_low", "range_high"]
    return FitRows(
        session.read(CURVE_FITS, market.name, days, columns),
        session.read(FITTED_PRICES, market.name, days, [*_FIT_KEY, "price"]),
    )
