"""What a model is, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from bidcurve.arrays import Floats
from bidcurve.curves import Auctions, CurveBatch, Side
from bidcurve.forecasting.data.history import History


@dataclass(frozen=True, eq=False)
class Prediction:
    """Prices with shape (slots, zones), and NaN where there is none.

    A model that forecasts curves adds its supply and demand: one curve for each price, slot by slot. If
    they come from a fit, it adds their `coefficients` too: supply's and demand's, with a row for each curve.
    A model that reaches several days gives prices with shape (days, slots, zones), or the following days in `later`.
    A model with its own `quantiles` gives them with shape (days, slots, zones, levels), or without the days for the
    first one alone. They are at `quantile_levels`, by default `QUANTILES`, and are interpolated to the stored levels.
    """

    prices: Floats
    curves: tuple[CurveBatch, CurveBatch] | None = None
    note: str = ""
    coefficients: tuple[Floats, Floats] | None = None
    later: Floats | None = None
    _: KW_ONLY
    quantiles: Floats | None = None
    quantile_levels: Sequence[float] | None = None
    #: Whether the model lacked the wind and the sun that it relies on. `best` then trusts it less.
    demand_only: bool = False

    @classmethod
    def from_curves(cls, known: History, supply: CurveBatch, demand: CurveBatch, note: str = "") -> Prediction:
        """Cross monotone curves by the market's own rule."""
        auctions = Auctions(pd.DataFrame(index=range(len(supply))), supply, demand)
        prices = auctions.clear(known.market.gap_rule)["price"].to_numpy(float)
        return cls(prices.reshape(known.slots, len(known.zones)), (supply, demand), note)


#: A model is a function of what is known. It returns a `Prediction` or just its prices, or raises `CannotForecast`.
Model: TypeAlias = Callable[[History], Prediction | Floats]


def monotone(side: Side, quantities: Floats) -> Floats:
    """The nearest rows, in least squares, that are curves of this side: never negative, and never turning back.

    >>> monotone(Side.SELL, np.array([[-2.0, 30.0, 10.0, 50.0]])).tolist()
    [[0.0, 20.0, 20.0, 50.0]]
    """
    return np.array([isotonic_regression(row, increasing=side == Side.SELL).x for row in quantities]).clip(min=0)


def curves_through(side: Side, grid: Floats, quantities: Floats, price: Floats, volume: Floats) -> CurveBatch:
    """Step curves with a knot at each price of `grid`, and one more at their own (price, volume) unless it is NaN.

    Smooth curves become steps this way without moving their crossing.
    """
    knots, levels = [], []
    for row, at, mw in zip(quantities, price, volume, strict=True):
        if np.isnan(at):
            knots.append(grid)
            levels.append(row)
            continue
        below, above = grid < at, grid > at
        before, after = (np.minimum, np.maximum) if side == Side.SELL else (np.maximum, np.minimum)
        knots.append(np.concatenate([grid[below], [at], grid[above]]))
        lower, upper = before(row[below], mw), after(row[above], mw)
        # Reaching a little into the next step keeps the crossing a point where the other curve is level.
        beyond = upper[:1] if side == Side.SELL else lower[-1:]
        levels.append(np.concatenate([lower, [mw + 1e-3 * (beyond - mw).sum()], upper]))
    return CurveBatch(side, np.cumsum([0, *map(len, knots)]), np.concatenate(knots), np.concatenate(levels))
