"""The whole distribution of a price: its stored quantiles, and tails that follow the market's recent prices.

A tail is exponential, with the scale of the forecast's own outer quantiles. But it thins out at least as fast as the
recent prices do over the same range. So it stops short where they pile up at a floor, and it passes their record only
by about as much as their most extreme prices differ.
"""

from __future__ import annotations

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.forecasting.uncertainty.quantiles import QUANTILES

#: The chance of a price beyond each of the outermost stored quantiles.
_OUTER = QUANTILES[0]
#: The exponential tail also runs through the quantile that has this chance beyond it.
_INNER = 0.25
#: Beyond the record, the scale is the mean excess of this share of the recent prices.
_EXTREME_SHARE = 0.02
_KNOTS = 100

#: Prices at these levels cut a distribution into a thousand equally likely slices.
FINE_LEVELS = np.arange(1, 1000) / 1000


def _along_history(start: Floats, depths: Floats, history: Floats) -> Floats:
    """Return the prices (periods, depths) that `history` exceeds exp(depth) times less often than each `start`."""
    rarity = np.linspace(0, np.log(len(history)), _KNOTS)
    # A slight slope keeps tied prices invertible.
    prices = np.quantile(history, 1 - np.exp(-rarity)) + 1e-9 * np.arange(_KNOTS)
    threshold = np.quantile(history, 1 - _EXTREME_SHARE)
    scale = max(history[history >= threshold].mean() - threshold, 1e-6)
    rarity, prices = np.append(rarity, rarity[-1] + 1e9), np.append(prices, prices[-1] + 1e9 * scale)
    return np.asarray(np.interp(np.interp(start, prices, rarity)[:, None] + depths, rarity, prices))


def _upper_tail(quantiles: Floats, chances: Floats, history: Floats) -> Floats:
    """Return the prices (periods, chances) that are exceeded with these small chances."""
    outer, inner, depths = quantiles[:, -1], quantiles[:, QUANTILES.index(1 - _INNER)], np.log(_OUTER / chances)
    excess = np.outer((outer - inner) / np.log(_INNER / _OUTER), depths)
    known = np.isfinite(history)
    if days := known.any(axis=1).sum():
        seen = _along_history(outer, depths, history[known]) - outer[:, None]
        # A few days say little about what can happen, and no number of days rules a record out.
        excess = seen.clip(excess / days, excess)
    return np.asarray(outer[:, None] + excess)


def prices_at(quantiles: Floats, levels: Floats, history: Floats) -> Floats:
    """Return one zone's prices (levels, periods), from its stored `quantiles` (periods, stored levels).

    The price runs straight between the stored levels. `history` (days, slots) holds the zone's earlier prices, with
    NaN for gaps. Here the same forecast follows a day that never went under 4, and then a hundred such days:

    >>> quantiles, levels = np.arange(5.0, 100, 5)[None], np.array([0.001, 0.125])
    >>> day = np.linspace(4, 100, 24)[None]
    >>> [prices_at(quantiles, levels, day.repeat(days, axis=0))[:, 0].round(1).tolist() for days in (1, 100)]
    [[-43.6, 12.5], [4.0, 12.5]]
    """
    place = np.interp(levels, QUANTILES, np.arange(len(QUANTILES)))
    below = place.astype(np.int64).clip(max=len(QUANTILES) - 2)
    prices = quantiles[:, below] + (place - below) * np.diff(quantiles)[:, below]
    low, high = levels < _OUTER, levels > 1 - _OUTER
    prices[:, low] = -_upper_tail(-quantiles[:, ::-1], levels[low], -history)
    prices[:, high] = _upper_tail(quantiles, 1 - levels[high], history)
    return np.asarray(prices.T)


def tail_counts(fine: Floats, actual: Floats, tick: float) -> dict[str, float]:
    """Count the `actual` prices that are known, and those beyond the 1 % and 99 % levels of their forecasts.

    `fine` holds the prices at `FINE_LEVELS` on its first axis. A price may equal a whole range of levels, as it does
    at a floor. The strict counts leave it out, and the shared ones take the part of that range that lies beyond.

    >>> counts = tail_counts(np.fmax(FINE_LEVELS, 0.0405)[:, None].repeat(2, axis=1), np.array([0.0405, 2]), 1e-4)
    >>> counts["below_1"], round(counts["below_1_shared"], 2), counts["above_99"]
    (0.0, 0.24, 1.0)
    """
    known = np.isfinite(actual) & np.isfinite(fine[0])
    apart = np.rint(fine[:, known] / tick) - np.rint(actual[known] / tick)
    slices, tied = (len(fine) + 1) / 100, (apart == 0).sum(axis=0)
    counts = {"prices": float(known.sum())}
    for name, further in (("below_1", (apart < 0).sum(axis=0)), ("above_99", (apart > 0).sum(axis=0))):
        counts[name] = float((further + tied < slices).sum())
        counts[f"{name}_shared"] = float(((slices - further) / (tied + 1)).clip(0, 1).sum())
    return counts
