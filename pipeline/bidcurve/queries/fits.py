"""Stored fits, as the models and the diagnostics read them."""

from __future__ import annotations

from collections.abc import Collection

from bidcurve.forecasting.fitted import FitRows
from bidcurve.markets import Market
from bidcurve.warehouse.fits import COEFFICIENTS
from bidcurve.warehouse.session import Days, Session
from bidcurve.warehouse.tables.fits import CURVE_FITS, FITTED_PRICES

#: The stages that store fits. `fits` stands for the prices at which they cross.
FIT_STAGES = frozenset({"step_fits", "curve_fits", "fits"})

_FIT_KEY = ["delivery_date", "period", "market_zone", "model"]


def read_fits(session: Session, market: Market, days: Days, reads: Collection[str] = FIT_STAGES) -> FitRows:
    """What those of `FIT_STAGES` that are in `reads` stored for these days."""
    columns = [*_FIT_KEY, "side", *COEFFICIENTS, "flat_mw", "range_low", "range_high"]
    return FitRows(
        session.read(CURVE_FITS, market.name, days, columns) if "curve_fits" in reads else None,
        session.read(FITTED_PRICES, market.name, days, [*_FIT_KEY, "price"]) if "fits" in reads else None,
    )
