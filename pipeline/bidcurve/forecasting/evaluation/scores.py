"""Errors of forecasts, and tests between models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bidcurve.arrays import Floats
from bidcurve.days import DAY, DayRange
from bidcurve.errors import NoDataError
from bidcurve.forecasting.data.clock import n_slots, slot_of_period
from bidcurve.forecasting.data.timeline import Timeline
from bidcurve.forecasting.uncertainty.quantiles import QUANTILES, quantile_matrix
from bidcurve.markets import Market

_KEY = ["delivery_date", "period", "zone"]
_LOW, _HIGH = QUANTILES.index(0.1), QUANTILES.index(0.9)


def _with_naive(market: Market, prices: pd.DataFrame) -> pd.DataFrame:
    """Prices as `actual`, with the price at the same time of the day before as `naive`."""
    naive, minutes = np.full(len(prices), np.nan), np.zeros(len(prices), np.int64)
    zone, period = prices["zone"].map(market.zones.index).to_numpy(np.int64), prices["period"].to_numpy(np.int64)
    records: dict[int, Timeline] = {}
    groups = prices.groupby(prices["delivery_date"].dt.date).indices
    for day, rows in groups.items():
        if (slots := n_slots(market, day)) not in records:
            records[slots] = Timeline.of(market, DayRange(min(groups) - DAY, max(groups)), slots, prices)
        before = records[slots].prices[(day - min(groups)).days]
        naive[rows] = before[slot_of_period(market, day)[period[rows] - 1], zone[rows]]
        minutes[rows] = market.period_minutes(day)
    return prices[_KEY].assign(actual=prices["price"], naive=naive, period_minutes=minutes)


def errors_of(market: Market, forecasts: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """A row for each forecast that has a published price, with its errors.

    `error` is price less forecast. `pinball` is the mean over levels a of max(a e, (a - 1) e), with e the price
    less the quantile. `below` counts the quantiles that lie below the price.
    """
    rows = forecasts.merge(_with_naive(market, prices), on=_KEY)
    gaps, levels = rows["actual"].to_numpy()[:, None] - quantile_matrix(rows), np.array(QUANTILES)
    known = np.where(np.isnan(gaps[:, 0]), np.nan, 1.0)
    return rows[[*_KEY, "model", "period_minutes"]].assign(
        forecast=rows["price"],
        error=rows["actual"] - rows["price"],
        naive_error=rows["actual"] - rows["naive"],
        pinball=np.maximum(levels * gaps, (levels - 1) * gaps).mean(axis=1),
        covered=known * ((gaps[:, _LOW] >= 0) & (gaps[:, _HIGH] <= 0)),
        below=known * (gaps > 0).sum(axis=1),
    )


def summarise(errors: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The scores of each group of rows from `errors_of`.

    `rmae` is the MAE over the naive forecast's, and `theil_u` the RMSE over the naive forecast's, both on the
    periods that have a naive forecast. `coverage_80` is the share of prices from the 10 % to the 90 % quantile.
    """
    error, naive = errors["error"], errors["naive_error"]
    paired = error.where(naive.notna())
    terms = errors[by].assign(
        mae=error.abs(),
        rmse=error**2,
        naive_mae=naive.abs(),
        naive_rmse=naive**2,
        rmae=paired.abs(),
        theil_u=paired**2,
        pinball=errors["pinball"],
        coverage_80=errors["covered"],
    )
    groups = terms.groupby(by, sort=True)
    means = groups.mean()
    means[["rmse", "naive_rmse", "theil_u"]] **= 0.5
    means["rmae"] /= means["naive_mae"].where(means["naive_mae"] > 0)
    means["theil_u"] /= means["naive_rmse"].where(means["naive_rmse"] > 0)
    means.insert(0, "periods", groups.size())
    return means.reset_index()


def diebold_mariano(differences: Floats) -> tuple[float, float]:
    """The statistic and two-sided p-value for a mean of zero in daily differences of loss.

    Taking whole days allows for any correlation within a day. Newey and West's variance allows for it between
    days, and the statistic is read against Student's t.
    """
    n = len(differences)
    if n < 3:
        return np.nan, np.nan
    centred, lags = differences - differences.mean(), min(int(4 * (n / 100) ** (2 / 9)), n - 2)
    products = [(1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)]
    variance = (centred @ centred + 2 * sum(products)) / (n * (n - 1))
    if variance <= 1e-24:
        return np.nan, np.nan
    statistic = float(differences.mean() / np.sqrt(variance))
    return statistic, float(2 * stdtr(n - 1, -abs(statistic)))


@dataclass(frozen=True, eq=False)
class Scores:
    """The errors of some models, on the periods for which all of them have a forecast. `notes` go beside them."""

    errors: pd.DataFrame
    notes: list[str]

    @classmethod
    def of(cls, errors: pd.DataFrame, notes: Sequence[str] = ()) -> Scores:
        """From rows of `errors_of`."""
        priced = errors.dropna(subset="error")
        counts = priced.groupby("model").size()
        common = priced[priced.groupby(_KEY)["model"].transform("size") == len(counts)]
        if not len(common):
            raise NoDataError(f"{', '.join(counts.index)} have no period in common: name fewer models")
        if (shared := len(common) // len(counts)) < counts.max():
            fewest = f"{counts.idxmin()} has {counts.min():,} and {counts.idxmax()} {counts.max():,}"
            notes = [*notes, f"Models are compared on the {shared:,} prices that all of them forecast: {fewest}."]
        return cls(common, list(notes))

    def _table(self, by: list[str]) -> pd.DataFrame:
        errors = self.errors.assign(year=self.errors["delivery_date"].dt.year)
        return summarise(errors, ["zone", "model", *by]).drop(columns=["naive_mae", "naive_rmse"])

    def leaderboard(self) -> pd.DataFrame:
        """`zone, model, periods, mae, rmse, rmae, theil_u, pinball, coverage_80`, with each zone's best first."""
        return self._table([]).sort_values(["zone", "mae"], ignore_index=True)

    def by_period(self) -> pd.DataFrame:
        """The same for each `period`, which is told apart by its length in `period_minutes`."""
        return self._table(["period_minutes", "period"])

    def by_year(self) -> pd.DataFrame:
        """The same for each `year`."""
        return self._table(["year"])

    def by_price(self) -> pd.DataFrame:
        """The same for each `fifth` of a model's forecasts, from the lowest prices, with their `mean_forecast`."""
        ranks = self.errors.groupby(["zone", "model"])["forecast"].rank(method="first", pct=True)
        errors, key = self.errors.assign(fifth=np.ceil(5 * ranks - 1e-9).astype(int)), ["zone", "model", "fifth"]
        table = Scores(errors, self.notes)._table(["fifth"])
        table.insert(len(key), "mean_forecast", errors.groupby(key)["forecast"].mean().to_numpy())
        return table

    def diebold_mariano(self) -> pd.DataFrame:
        """`zone, model, other, days, mae_difference, statistic, p_value`. Negative means that `model` is better."""
        sizes = self.errors.assign(size=self.errors["error"].abs())
        rows = []
        for zone, own in sizes.groupby("zone"):
            daily = own.pivot_table("size", "delivery_date", "model")
            for model, other in permutations(daily.columns, 2):
                differences = (daily[model] - daily[other]).to_numpy()
                rows.append((zone, model, other, len(daily), differences.mean(), *diebold_mariano(differences)))
        return pd.DataFrame(rows, columns=["zone", "model", "other", "days", "mae_difference", "statistic", "p_value"])

    def calibration(self) -> pd.DataFrame:
        """`zone, model, quantile, observed`: the share of prices at or below each quantile."""
        rows = [
            (zone, model, level, float((below <= at).mean()))
            for (zone, model), below in self.errors.dropna(subset="below").groupby(["zone", "model"])["below"]
            for at, level in enumerate(QUANTILES)
        ]
        return pd.DataFrame(rows, columns=["zone", "model", "quantile", "observed"])
