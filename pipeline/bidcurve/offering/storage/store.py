"""What a store can physically do in one day."""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np

from bidcurve.arrays import Floats, compiled
from bidcurve.errors import UsageError
from bidcurve.markets import Market
from bidcurve.settings.storage import Plant


class Store(NamedTuple):
    """A plant on one day, as plain numbers. Power is at the grid: positive is sold, and negative is bought."""

    periods: int
    hours: float
    discharge_mw: float
    charge_mw: float
    mwh: float
    #: The efficiency of charging alone, and of discharging alone.
    one_way: float
    #: The cost of each MWh that leaves the store, in the market's unit of price.
    wear: float
    start_mwh: float
    end_mwh: float

    @classmethod
    def of(cls, plant: Plant, market: Market, day: date) -> Store:
        end = plant.start_mwh if plant.end_mwh is None else plant.end_mwh
        wear = plant.cycle_cost / plant.mwh / market.money_per_mwh
        sizes = plant.mw, plant.charge_mw or plant.mw, plant.mwh, plant.efficiency**0.5, wear, plant.start_mwh, end
        store = cls(market.n_periods(day), market.period_hours(day), *map(float, sizes))
        if not -store.most_out <= (end - store.start_mwh) / store.periods <= store.most_in:
            raise UsageError(
                f"the plant cannot go from {store.start_mwh:g} to {end:g} MWh on {day}: in that day it can store "
                f"{store.most_in * store.periods:g} MWh, or release {store.most_out * store.periods:g}"
            )
        return store

    @property
    def most_in(self) -> float:
        """The MWh by which the level can rise in a period."""
        return self.charge_mw * self.hours * self.one_way

    @property
    def most_out(self) -> float:
        """The MWh by which the level can fall in a period."""
        return self.discharge_mw * self.hours / self.one_way

    def volumes(self, slices: int) -> Floats:
        """Rising MW that cut the power on each side of 0 into even `slices`."""
        share = np.arange(-slices, slices + 1) / slices
        return np.asarray(share * np.where(share < 0, self.charge_mw, self.discharge_mw))

    def mw_for(self, rise_mwh: Floats) -> Floats:
        """The power that raises the level by this much in a period."""
        return np.where(rise_mwh > 0, -rise_mwh / self.one_way, -rise_mwh * self.one_way) / self.hours + 0.0


@compiled
def follow(store: Store, period: int, level: float, mw: float) -> tuple[float, float]:
    """The power nearest to `mw` that the store can deliver and still end the day right, and its level after."""
    left = (store.periods - 1 - period) * store.hours
    lowest = max(store.end_mwh - left * store.charge_mw * store.one_way, 0.0)
    highest = min(store.end_mwh + left * store.discharge_mw / store.one_way, store.mwh)
    wanted = level - mw * store.hours * (1 / store.one_way if mw > 0 else store.one_way)
    after = min(max(wanted, lowest), highest)
    if abs(after - wanted) < 1e-9 * store.mwh:
        return mw, after
    return (level - after) / store.hours * (store.one_way if after < level else 1 / store.one_way), after


@compiled
def deliver(store: Store, cleared_mw: Floats) -> tuple[Floats, Floats]:
    """The power delivered and the level after each period, for cleared volumes of shape (scenarios, periods)."""
    delivered, levels = np.empty(cleared_mw.shape), np.empty(cleared_mw.shape)
    for s in range(len(cleared_mw)):
        level = store.start_mwh
        for t in range(store.periods):
            delivered[s, t], level = follow(store, t, level, cleared_mw[s, t])
            levels[s, t] = level
    return delivered, levels
