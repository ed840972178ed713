"""A scale of prices on which errors are about the same size everywhere.

What a forecast misses is MW, and the price follows along the curves: little where they are flat, and far where
they are steep. So errors are measured as distance along the curves. Without bids, recent prices show the
curves' shape, since they pile up where the curves are flat.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bidcurve.arrays import Floats

_KNOTS = 21
#: A price's place is its rank among recent prices for this share, and the price itself for the rest.
_RANK_SHARE = 0.45
#: Where there are curves, their MW make this share of it.
_CURVE_SHARE = 0.5


def mw_at(grid: Floats, curves: Floats, prices: Floats) -> Floats:
    """Curves (..., grid) that run straight between the prices of `grid`, each read at its own of `prices` (...)."""
    place = np.interp(np.nan_to_num(prices), grid, np.arange(len(grid)))
    below = place.astype(np.int64).clip(max=len(grid) - 2)
    curves = np.broadcast_to(curves, (*prices.shape, len(grid)))
    lower, upper = (np.take_along_axis(curves, at[..., None], axis=-1)[..., 0] for at in (below, below + 1))
    return np.where(np.isnan(prices), np.nan, lower + (place - below) * (upper - lower))


@dataclass(frozen=True, eq=False)
class PriceScale:
    """Turns prices into places and back. The middle 90 % of recent prices take up a length of about 1.

    >>> scale = PriceScale.of(np.array([0.0] * 50 + [*range(50, 100)]))
    >>> np.diff(scale.places(np.array([[55.0, 65.0, 200.0, 210.0]]))).round(2)[0, ::2].tolist()
    [0.1, 0.06]
    """

    #: Rising prices, the share of recent prices below each, and the width of their middle 90 %.
    knots: Floats
    ranks: Floats
    span: float
    #: Supply less demand, in units of the scale, at the prices of `grid`: (days, slots, grid). The last day is next.
    grid: Floats | None = None
    excess: Floats | None = None

    @classmethod
    def of(cls, recent: Floats) -> PriceScale:
        """From recent prices, of which some must be known."""
        levels = np.linspace(0, 1, _KNOTS)
        prices = np.quantile(recent[np.isfinite(recent)], levels)
        knots, tied = np.unique(prices, return_inverse=True)
        span = prices[-2] - prices[1] or prices[-1] - prices[0] or 1.0
        return cls(knots, np.bincount(tied, levels) / np.bincount(tied), float(span))

    def along(self, grid: Floats, excess_mw: Floats) -> PriceScale:
        """The scale that also follows the curves expected on each day, given as supply less demand."""
        middle = np.interp([0.05, 0.95], self.ranks, self.knots)
        low, high = np.interp(middle, grid, excess_mw[-1].mean(axis=0))
        return replace(self, grid=grid, excess=excess_mw / (high - low)) if high > low else self

    def position(self, prices: Floats, rank_share: float = _RANK_SHARE) -> Floats:
        """Where prices lie among the recent ones, whatever the day's curves."""
        rank = np.interp(prices, self.knots, self.ranks)
        return np.asarray(rank_share * rank + (1 - rank_share) * (prices - self.knots[0]) / self.span)

    def places(self, prices: Floats) -> Floats:
        """The places of prices (..., days, slots)."""
        if self.grid is None or self.excess is None:
            return self.position(prices)
        return (1 - _CURVE_SHARE) * self.position(prices) + _CURVE_SHARE * mw_at(self.grid, self.excess, prices)

    def prices(self, places: Floats) -> Floats:
        """The prices at the last day's places (slots, n)."""
        knots = np.union1d(self.knots, [-1e9, 1e9, *(() if self.grid is None else self.grid)])
        table = np.tile(self.position(knots), (len(places), 1))
        if self.grid is not None and self.excess is not None:
            along = np.array([np.interp(knots, self.grid, curve) for curve in self.excess[-1]])
            table = (1 - _CURVE_SHARE) * table + _CURVE_SHARE * along
        return np.array([np.interp(own, row, knots) for own, row in zip(places, table, strict=True)])
