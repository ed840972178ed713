"""Two zones behind an interconnector, on LinX or LogX curves (Ciarreta et al., eqs. 5 to 7)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.curves import CrossingStatus
from bidcurve.fitting import Fits
from bidcurve.fitting.equilibrium import FAR_MW, NO_FIT, bisect

#: A zone's fitted supply and demand.
Zone = tuple[Fits, Fits]


def _surplus(zone: Zone, price: Floats) -> Floats:
    supply, demand = (np.minimum(fits.quantity_at(price), FAR_MW) for fits in zone)
    return np.asarray(supply - demand)


def couple(first: Zone, second: Zone, capacity_mw: float) -> pd.DataFrame:
    """Each period's `first_price`, `second_price`, `flow_mw` from the first to the second, and `status`.

    The zones are `coupled` at one price if the flow that this needs fits the line. Otherwise they are `split`:
    the line is full, and each clears by itself. On lines clear of their flat parts this gives eqs. 5 to 7.
    """
    if capacity_mw < 0:
        raise ValueError(f"expected a capacity of 0 MW or more, got {capacity_mw:g}")
    low = np.minimum(first[0].flat_price, second[0].flat_price) - 1
    high = np.maximum(first[1].flat_price, second[1].flat_price) + 1

    def balance(surplus: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        return bisect(lambda price: surplus(price) < 0, low, high)

    below, common = balance(lambda price: _surplus(first, price) + _surplus(second, price))
    # On a flat part the surplus jumps at the price, and both zones take up the same share of their jump.
    (a0, a1), (b0, b1) = ((_surplus(zone, below), _surplus(zone, common)) for zone in (first, second))
    jump = a1 + b1 - a0 - b0
    wanted = a0 + (a1 - a0) * np.divide(-a0 - b0, jump, out=np.zeros(len(jump)), where=jump > 0).clip(0, 1)
    flow, split = wanted.clip(-capacity_mw, capacity_mw), np.abs(wanted) > capacity_mw
    prices = [
        np.where(split, balance(lambda price: _surplus(first, price) - flow)[1], common),
        np.where(split, balance(lambda price: _surplus(second, price) + flow)[1], common),
    ]

    unfitted = np.isnan(sum(fits.coefficients[:, 1] for fits in (*first, *second)))
    unbounded = [
        np.minimum(zone[0].quantity_at(price), zone[1].quantity_at(price)) >= FAR_MW
        for zone, price in zip((first, second), prices, strict=True)
    ]
    failed = unfitted | unbounded[0] | unbounded[1]
    status = np.select([unfitted, failed, split], [NO_FIT, CrossingStatus.NONE.value, "split"], "coupled")
    values = {"first_price": prices[0], "second_price": prices[1], "flow_mw": flow}
    return pd.DataFrame({name: np.where(failed, np.nan, each) for name, each in values.items()}).assign(status=status)
