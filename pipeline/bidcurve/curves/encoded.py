"""Encoded offer curves (EOC): continuous, so supply and demand can be added and subtracted."""

from __future__ import annotations

from typing import Self

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.curves.base import Curve
from bidcurve.curves.step import Side, StepCurve

#: The width of the ramp that replaces a step: a ten-thousandth of the price tick. The paper's 100 machine
#: epsilons are lost in rounding from a price of 256 up.
EPSILON = 2.0**-20

#: MW below which two quantities count as equal. Bids come in thousandths; sums of them carry rounding.
QUANTITY_TOLERANCE = 1e-6


class EncodedCurve(Curve):
    """A piecewise linear curve through its knots, flat beyond the first and the last.

    >>> demand = EncodedCurve.from_steps(StepCurve.buy([15, 55], [200, 50]))
    >>> supply = EncodedCurve.from_steps(StepCurve.sell([5, 10], [45, 100]))
    >>> (demand - supply)(12)
    105.0
    >>> round((demand - supply).inverse(0), 2)
    15.0
    """

    @classmethod
    def from_steps(cls, curve: StepCurve) -> Self:
        """Encode a step curve. The two agree everywhere but on the ramps, and so at every bid price."""
        prices, heights = curve.prices, curve.quantities
        if curve.side == Side.SELL:
            ramp = np.minimum(EPSILON, np.diff(prices, prepend=-np.inf) / 2)
            knots, values = (prices - ramp, prices), (np.append(0.0, heights)[:-1], heights)
        else:
            ramp = np.minimum(EPSILON, np.diff(prices, append=np.inf) / 2)
            knots, values = (prices, prices + ramp), (heights, np.append(heights, 0.0)[1:])
        # Two bid prices that are neighbouring floats leave no room for a knot between them.
        distinct, first = np.unique(np.column_stack(knots).ravel(), return_index=True)
        return cls(distinct, np.column_stack(values).ravel()[first])

    def solve(self, quantity: float) -> tuple[float, float]:
        """The lowest and highest price, between the outer knots, where a monotone curve equals `quantity`.

        Both are NaN if it never does.
        """
        if not len(self):
            return np.nan, np.nan
        sign = 1.0 if self.quantities[-1] >= self.quantities[0] else -1.0
        excess = sign * (self.quantities - quantity)
        if (np.diff(excess) < -QUANTITY_TOLERANCE).any():
            raise ValueError("expected a monotone curve, got one that both rises and falls")
        if excess[0] > QUANTITY_TOLERANCE or excess[-1] < -QUANTITY_TOLERANCE:
            return np.nan, np.nan
        level = self.prices[np.abs(excess) <= QUANTITY_TOLERANCE]
        if len(level):
            return float(level[0]), float(level[-1])
        above = int(np.argmax(excess > 0))
        price = float(np.interp(0.0, excess[above - 1 : above + 1], self.prices[above - 1 : above + 1]))
        return price, price

    def inverse(self, quantity: float) -> float:
        """The price at which a monotone curve equals `quantity`: the midpoint if many, NaN if none."""
        low, high = self.solve(quantity)
        return (low + high) / 2

    def shifted(self, quantity: float) -> Self:
        """The curve with `quantity` MW added at every price."""
        if not len(self):
            return self._with(np.zeros(1), np.full(1, float(quantity)))
        return self._with(self.prices, self.quantities + quantity)

    def _at(self, prices: Floats) -> Floats:
        if not len(self):
            return np.zeros_like(prices)
        return np.asarray(np.interp(prices, self.prices, self.quantities))

    def _with(self, prices: Floats, quantities: Floats) -> Self:
        return type(self)(prices, quantities)

    @property
    def _kind(self) -> str:
        return "encoded curve (EOC)"
