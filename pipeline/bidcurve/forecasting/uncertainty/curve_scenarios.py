"""A day's forecast curves, moved to cross at the prices of each scenario."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.curves import CurveBatch, Side
from bidcurve.errors import NoDataError
from bidcurve.forecasting.data.panel import price_grid
from bidcurve.forecasting.models.prediction import curves_through
from bidcurve.forecasting.uncertainty.price_scale import mw_at
from bidcurve.forecasting.uncertainty.scenarios import by_period_and_zone
from bidcurve.markets import Market

_SLIVER_MW = 0.001


@dataclass(frozen=True, eq=False)
class CurveScenarios:
    """A day's forecast curves, moved sideways in each scenario until they cross at its price.

    Curves are given by their MW at the prices of `grid`, and run straight between them. A zone that has no
    forecast curves holds NaN.
    """

    #: The price paths, with shape (scenarios, periods, zones).
    prices: Floats
    grid: Floats
    #: The forecast curves, with shape (periods, zones, grid).
    supply: Floats
    demand: Floats
    #: The MW of demand at any price that each scenario adds, or if negative of supply: (scenarios, periods, zones).
    shift_mw: Floats
    zones: tuple[str, ...]

    @classmethod
    def of(
        cls, market: Market, day: date, paths: Floats, keys: pd.DataFrame, supply: CurveBatch, demand: CurveBatch
    ) -> CurveScenarios:
        """From price paths, and forecast curves whose `period` and `zone` are in `keys`."""
        (floor, cap), grid = market.limits(day), price_grid(market)
        grid = grid[(grid >= floor) & (grid <= cap)]
        sold, bought = (by_period_and_zone(market, day, keys, side.sample(grid)) for side in (supply, demand))
        return cls(paths, grid, sold, bought, mw_at(grid, sold - bought, paths), market.zones)

    def residual_demand(self) -> Floats:
        """Demand less supply at each price of `grid`, with shape (scenarios, periods, zones, grid)."""
        return self.demand - self.supply + self.shift_mw[..., None]

    def curves(self, scenario: int, zone: int = 0) -> tuple[CurveBatch, CurveBatch]:
        """One scenario's supply and demand as steps, a pair for each period. Both arguments count from 0."""
        if np.isnan(self.supply[:, zone]).any():
            raise NoDataError(f"no curves were forecast for {self.zones[zone]}")
        return self._steps(scenario, slice(None), zone)

    def rows(self, period: int) -> pd.DataFrame:
        """One period's steps, as `scenario, period, zone, side, price, cumulative_mw`. Here both count from 1."""
        parts = []
        for zone in np.flatnonzero(np.isfinite(self.shift_mw[0, period - 1])).tolist():
            for side in self._steps(slice(None), period - 1, zone):
                scenario = np.arange(1, len(side) + 1).repeat(np.diff(side.offsets))
                keys = {"scenario": scenario, "period": period, "zone": self.zones[zone], "side": side.side.value}
                parts.append(pd.DataFrame(keys).assign(price=side.prices, cumulative_mw=side.quantities))
        if not parts:
            raise NoDataError(f"period {period} has no forecast of both curves and quantiles")
        return pd.concat(parts).sort_values("scenario", kind="stable", ignore_index=True)

    def _steps(self, scenario: int | slice, period: int | slice, zone: int) -> tuple[CurveBatch, CurveBatch]:
        price, shift = self.prices[scenario, period, zone], self.shift_mw[scenario, period, zone, None]
        supply = self.supply[period, zone] + np.fmax(-shift, 0)
        demand = self.demand[period, zone] + np.fmax(shift, 0)
        volume = mw_at(self.grid, supply, price)
        # Where both curves are level, a range of prices would clear. A sliver on each side picks the scenario's.
        supply = supply + _SLIVER_MW * (self.grid >= price[:, None])
        demand = demand + _SLIVER_MW * (self.grid <= price[:, None])
        return (
            curves_through(Side.SELL, self.grid, supply, price, volume + _SLIVER_MW),
            curves_through(Side.BUY, self.grid, demand, price, volume + _SLIVER_MW),
        )
