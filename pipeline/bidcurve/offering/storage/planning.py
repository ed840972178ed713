"""From scenarios of the day to a store's plan and bids, and the plans that it is compared with."""

from __future__ import annotations

from datetime import date

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bidcurve.arrays import Floats
from bidcurve.offering.analogues import Likeness, PastAuctions
from bidcurve.offering.residual import ResidualScenarios
from bidcurve.offering.storage.plan import best_plan
from bidcurve.offering.storage.store import Store

#: A store moves far along the curve, so the same time of a recent day says more than the same price does.
_LIKENESS = Likeness(price=0.7, hours=1.5, days=4.0)
#: How much it counts against an auction that only one of its day and the planned day is at a weekend.
_OTHER_KIND_OF_DAY = 1.5
#: The expected effect of a volume on the price is smoothed over this many hours.
_SMOOTHING_HOURS = 0.5
#: It is worked out at this many volumes on each side of 0.
_VOLUMES = 10


def store_scenarios(past: PastAuctions, day: date, prices: Floats, hours: Floats, tick: float) -> ResidualScenarios:
    """What the market leaves for a newcomer, behind each of the forecast `prices`."""
    weekend = np.array([date.fromordinal(each).weekday() > 4 for each in past.day])
    chosen = past.analogues(prices, hours, _LIKENESS, _OTHER_KIND_OF_DAY * (weekend != (day.weekday() > 4)))
    shift = ResidualScenarios.through(past.curves, chosen, prices).shift_mw
    # An auction that cleared at the very price stays as it was. At the floor, that keeps the depth of its surplus.
    return ResidualScenarios(past.curves, chosen, np.where(np.abs(prices - past.price[chosen]) < 2 * tick, 0.0, shift))


def expected_plan(store: Store, residual: ResidualScenarios) -> Floats:
    """The volumes with the highest expected profit, given what they do to the price."""
    volumes = store.volumes(_VOLUMES)
    mean = residual.prices_for(volumes).mean(axis=0)
    without = mean[:, [_VOLUMES]]
    # The plan would otherwise chase the noise of the few curves behind each period.
    mean = without + gaussian_filter1d(mean - without, _SMOOTHING_HOURS / store.hours, axis=0, mode="nearest")
    return best_plan(store, lambda mw: mw * np.array([np.interp(mw, volumes, own) for own in mean]))


def price_taker_plan(store: Store, prices: Floats) -> Floats:
    """The best volumes if nothing moved these prices, one for each period."""
    return best_plan(store, lambda mw: mw * prices[:, None])


def perfect_plan(store: Store, real: ResidualScenarios) -> Floats:
    """The best volumes for one owner who knows the day's curves."""
    return best_plan(store, lambda mw: mw * real.prices_for(mw)[0])


def competing_plan(store: Store, real: ResidualScenarios) -> Floats:
    """The volumes of many small owners who know the day's curves, and trade until no spread pays.

    None of them holds back to keep a spread open, so together they make the most of the area under the curves.
    """

    def area(mw: Floats) -> Floats:
        running = (real.prices_for((mw[1:] + mw[:-1]) / 2)[0] * np.diff(mw)).cumsum(axis=1)
        running = np.insert(running, 0, 0.0, axis=1)
        return np.asarray(running - running[:, mw == 0])

    return best_plan(store, area)
