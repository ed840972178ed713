"""Many curves laid end to end in flat arrays, as the compiled loops and the warehouse hold them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidcurve.arrays import Floats, Ints, compiled
from bidcurve.curves.clearing import cross_ragged, settle
from bidcurve.curves.step import Side, StepCurve
from bidcurve.markets import GapRule, Market

#: What identifies one auction: a pair of curves that clear against each other.
AUCTION_KEY = ["delivery_date", "period", "market_zone"]


def auction_runs(rows: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The key and length of each run of rows in one auction. Bids come in long runs, so these are few."""
    starts = np.zeros(len(rows), bool)
    starts[:1] = True
    for name in AUCTION_KEY:
        values = rows[name].to_numpy() if rows[name].dtype.kind in "iuM" else pd.factorize(rows[name])[0]
        starts[1:] |= values[1:] != values[:-1]
    first = np.flatnonzero(starts)
    return rows[AUCTION_KEY].iloc[first].astype({"market_zone": "str"}), np.diff(first, append=len(rows))


def auction_of(rows: pd.DataFrame, auctions: pd.DataFrame) -> Ints:
    """For each row, the position of its auction in `auctions`, or -1."""
    keys, lengths = auction_runs(rows)
    wanted, known = (pd.MultiIndex.from_frame(frame[AUCTION_KEY]) for frame in (keys, auctions))
    return np.asarray(known.get_indexer(wanted)).repeat(lengths)


@compiled
def _stack(n: int, curve: Ints, price: Floats, mw: Floats, sell: bool) -> tuple[Ints, Floats, Floats]:
    starts = np.zeros(n + 1, np.int64)
    for k in curve:
        starts[k + 1] += 1
    starts = np.cumsum(starts)
    free, rows = starts[:-1].copy(), np.empty(len(curve), np.int64)
    for row, k in enumerate(curve):
        rows[free[k]] = row
        free[k] += 1

    offsets, prices, totals = np.zeros(n + 1, np.int64), np.empty(len(curve)), np.empty(len(curve))
    end = 0
    for k in range(n):
        own = rows[starts[k] : starts[k + 1]]
        for row in own[np.argsort(price[own], kind="mergesort")]:
            if mw[row] <= 0:
                continue
            if end > offsets[k] and prices[end - 1] == price[row]:
                totals[end - 1] += mw[row]
            else:
                prices[end], totals[end] = price[row], mw[row]
                end += 1
        offsets[k + 1] = end
        running = 0.0
        for step in range(end - offsets[k]):
            at = offsets[k] + step if sell else end - 1 - step
            running += totals[at]
            # Rounding far below any bid's precision makes the sum independent of the order of the bids.
            totals[at] = np.rint(running * 1e7) / 1e7
    return offsets, prices[:end].copy(), totals[:end].copy()


@compiled
def _sample(offsets: Ints, prices: Floats, totals: Floats, grid: Floats, sell: bool) -> Floats:
    out = np.zeros((len(offsets) - 1, len(grid)))
    for k in range(len(out)):
        at, end = offsets[k], offsets[k + 1]
        for column, price in enumerate(grid):
            while at < end and (prices[at] <= price if sell else prices[at] < price):
                at += 1
            if sell and at > offsets[k]:
                out[k, column] = totals[at - 1]
            elif not sell and at < end:
                out[k, column] = totals[at]
    return out


@dataclass(frozen=True, eq=False)
class CurveBatch:
    """Step curves of one side. Curve k has the knots `offsets[k]:offsets[k + 1]`, and may have none."""

    side: Side
    offsets: Ints
    prices: Floats
    quantities: Floats

    @classmethod
    def from_bids(cls, side: Side, n: int, curve: ArrayLike, price: ArrayLike, mw: ArrayLike) -> CurveBatch:
        """Stack raw bids into `n` curves. `curve` gives each bid's curve, from 0 to n - 1."""
        index = np.array(curve, np.int64)
        if len(index) and not 0 <= index.min() <= index.max() < n:
            raise ValueError(f"expected curve numbers from 0 to {n - 1}, got {index.min()} to {index.max()}")
        return cls(side, *_stack(n, index, np.array(price, float), np.array(mw, float), side == Side.SELL))

    @classmethod
    def of(cls, side: Side, curves: Sequence[StepCurve]) -> CurveBatch:
        """Lay single curves end to end."""
        return cls(
            side,
            np.cumsum([0, *map(len, curves)], dtype=np.int64),
            np.concatenate([np.empty(0), *(curve.prices for curve in curves)]),
            np.concatenate([np.empty(0), *(curve.quantities for curve in curves)]),
        )

    def take(self, rows: ArrayLike) -> CurveBatch:
        """The curves at these positions, or under this mask."""
        index = np.arange(len(self))[np.asarray(rows)] if np.size(rows) else np.empty(0, np.int64)
        sizes = np.diff(self.offsets)[index]
        offsets = np.append(0, sizes.cumsum())
        knots = np.repeat(self.offsets[index] - offsets[:-1], sizes) + np.arange(offsets[-1])
        return CurveBatch(self.side, offsets, self.prices[knots], self.quantities[knots])

    def sample(self, prices: ArrayLike) -> Floats:
        """Every curve's quantity at the same rising prices, with shape (curves, prices)."""
        grid = np.array(prices, float)
        if (np.diff(grid) < 0).any():
            raise ValueError("expected rising prices to sample at")
        return _sample(self.offsets, self.prices, self.quantities, grid, self.side == Side.SELL)

    @property
    def steps(self) -> Floats:
        """The quantity bid at each knot of each curve."""
        filled = np.diff(self.offsets) > 0
        if self.side == Side.SELL:
            sizes, outermost = np.diff(self.quantities, prepend=0.0), self.offsets[:-1][filled]
        else:
            sizes, outermost = -np.diff(self.quantities, append=0.0), self.offsets[1:][filled] - 1
        sizes[outermost] = self.quantities[outermost]
        return sizes

    def total(self) -> StepCurve:
        """The sum of all the curves."""
        return StepCurve.from_bids(self.side, self.prices, self.steps)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, k: int) -> StepCurve:
        k = range(len(self))[k]
        knots = slice(self.offsets[k], self.offsets[k + 1])
        return StepCurve(self.side, self.prices[knots], self.quantities[knots])

    def __iter__(self) -> Iterator[StepCurve]:
        return (self[k] for k in range(len(self)))


@dataclass(frozen=True, eq=False)
class Auctions:
    """Supply and demand of many auctions. Row k of `keys` (the `AUCTION_KEY` columns, sorted) names pair k."""

    keys: pd.DataFrame
    supply: CurveBatch
    demand: CurveBatch

    @classmethod
    def from_bids(cls, bids: pd.DataFrame) -> Auctions:
        """Stack every row of `bids`, which has the key columns, `side`, `price` and `quantity_mw`."""
        runs, lengths = auction_runs(bids)
        groups = runs.groupby(AUCTION_KEY, sort=True)
        keys, auction = groups.size().index.to_frame(index=False), groups.ngroup().to_numpy().repeat(lengths)
        price, mw = bids["price"].to_numpy(), bids["quantity_mw"].to_numpy()
        sells = (bids["side"] == Side.SELL.value).to_numpy()
        supply, demand = (
            CurveBatch.from_bids(side, len(keys), auction[rows], price[rows], mw[rows])
            for side, rows in ((Side.SELL, sells), (Side.BUY, ~sells))
        )
        return cls(keys, supply, demand)

    def take(self, rows: ArrayLike) -> Auctions:
        """The auctions at these positions, or under this mask."""
        index = np.arange(len(self))[np.asarray(rows)] if np.size(rows) else np.empty(0, np.int64)
        keys = self.keys.iloc[index].reset_index(drop=True)
        return Auctions(keys, self.supply.take(index), self.demand.take(index))

    def rows_of(self, market: Market, zone: str) -> Ints:
        """The positions of the auctions that set the price of `zone`, coupled or not."""
        names = [name for name in self.keys["market_zone"].unique() if zone in market.members(name)]
        return np.flatnonzero(self.keys["market_zone"].isin(names))

    def side(self, side: Side) -> CurveBatch:
        return self.supply if side == Side.SELL else self.demand

    def day_pairs(self) -> tuple[Ints, Ints]:
        """The positions of auctions, and of those in the same period and market zone on the day before."""
        today = self.keys.reset_index()
        before = today.assign(delivery_date=today["delivery_date"] + pd.Timedelta(days=1))
        pairs = today.merge(before, on=AUCTION_KEY)
        return pairs["index_x"].to_numpy(np.int64), pairs["index_y"].to_numpy(np.int64)

    def clear(self, gap_rule: GapRule = "midpoint") -> pd.DataFrame:
        """`keys` with each crossing's `price`, `volume_mw`, `low`, `high` and `status`."""
        s, d = self.supply, self.demand
        low, high, volume = cross_ragged(s.offsets, s.prices, s.quantities, d.offsets, d.prices, d.quantities).T
        price, status = settle(low, high, gap_rule)
        names = [kind.value for kind in status]
        return self.keys.assign(price=price, volume_mw=volume, low=low, high=high, status=names)

    def __len__(self) -> int:
        return len(self.keys)
