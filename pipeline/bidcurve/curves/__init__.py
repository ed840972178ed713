"""Offer curves and their arithmetic, after Mestre et al. (2022). Curves map a price to a quantity in MW."""

from bidcurve.curves.batch import Auctions, CurveBatch
from bidcurve.curves.clearing import Crossing, CrossingStatus, cross
from bidcurve.curves.effective import effective_bids
from bidcurve.curves.encoded import EncodedCurve
from bidcurve.curves.residual import price_at, residual_demand
from bidcurve.curves.step import Side, StepCurve

__all__ = [
    "Auctions",
    "Crossing",
    "CrossingStatus",
    "CurveBatch",
    "EncodedCurve",
    "Side",
    "StepCurve",
    "cross",
    "effective_bids",
    "price_at",
    "residual_demand",
]
