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
from bidcurve.wording import counted

_KEY = ["delivery_date", "period", "zone"]
_LOW, _HIGH = QUANTILES.index(0.1), QUANTILES.index(0.9)


def _naive_prices(market: Market, rows: pd.DataFrame, prices: pd.DataFrame) -> Floats:
    """Return, for each forecast, the price at the same time of the last day that its origin knew."""
    naive, timelines = np.full(len(rows), np.nan), dict[int, Timeline]()
    zone, period = rows["zone"].map(market.zones.index).to_numpy(np.int64), rows["period"].to_numpy(np.int64)
    days_ahead, groups = rows["days_ahead"].to_numpy(np.int64), rows.groupby(rows["delivery_date"].dt.date).indices
    for day, at in groups.items():
        if (slots := n_slots(market, day)) not in timelines:
            days = DayRange(min(groups) - int(days_ahead.max()) * DAY, max(groups))
            timelines[slots] = Timeline.of(market, days, slots, prices)
        known = (day - timelines[slots].days.first).days - days_ahead[at]
        naive[at] = timelines[slots].prices[known, slot_of_period(market, day)[period[at] - 1], zone[at]]
    return naive


def errors_of(market: Market, forecasts: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """A row for each forecast that has a published price, with its errors. Without `days_ahead`, all are one day ahead.

    `error` is price less forecast. `pinball` is the mean over levels a of max(a e, (a - 1) e), with e the price
    less the quantile. `below` counts the quantiles that lie below the price.
    """
    rows = forecasts.merge(prices[_KEY].assign(actual=prices["price"]), on=_KEY)
    minutes = {stamp: market.period_minutes(stamp.date()) for stamp in rows["delivery_date"].unique()}
    rows = rows.assign(days_ahead=rows.get("days_ahead", 1), period_minutes=rows["delivery_date"].map(minutes))
    gaps, levels = rows["actual"].to_numpy()[:, None] - quantile_matrix(rows), np.array(QUANTILES)
    known = np.where(np.isnan(gaps[:, 0]), np.nan, 1.0)
    return rows[[*_KEY, "model", "days_ahead", "period_minutes"]].assign(
        forecast=rows["price"],
        error=rows["actual"] - rows["price"],
        naive_error=rows["actual"] - _naive_prices(market, rows, prices),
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
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    n = len(differences)
    if n < 3:
        return np.nan, np.nan
    lags = min(int(4 * (n / 100) ** (2 / 9)), n - 2)
    variance = S_hac_simple(differences - differences.mean(), lags).item() / (n * (n - 1))
    if variance <= 1e-24:
        return np.nan, np.nan
    statistic = float(differences.mean() / np.sqrt(variance))
    return statistic, float(2 * stdtr(n - 1, -abs(statistic)))


def _in_common(errors: pd.DataFrame) -> pd.DataFrame:
    """Keep the periods that are forecast by every model that has forecasts at that horizon."""
    models = errors.groupby("days_ahead")["model"].transform("nunique")
    return errors[errors.groupby([*_KEY, "days_ahead"])["model"].transform("size") == models]


@dataclass(frozen=True, eq=False)
class Scores:
    """The errors of some models, on the periods for which all of them have a forecast. `notes` go beside them.

    `errors` are those one day ahead, which all tables but `by_horizon` show. `later_errors` has the others.
    """

    errors: pd.DataFrame
    notes: list[str]
    later_errors: pd.DataFrame | None = None

    @classmethod
    def of(cls, errors: pd.DataFrame, notes: Sequence[str] = ()) -> Scores:
        """From rows of `errors_of`."""
        priced = errors.dropna(subset="error")
        priced = priced.assign(days_ahead=priced.get("days_ahead", 1))
        next_day, later = priced[priced["days_ahead"] == 1], priced[priced["days_ahead"] > 1]
        if not len(next_day):
            raise NoDataError("there is nothing to score: no forecast for one day ahead has a published price")
        counts, common = next_day.groupby("model").size(), _in_common(next_day)
        if not len(common):
            raise NoDataError(f"{', '.join(counts.index)} have no period in common: name fewer models")
        if (shared := len(common) // len(counts)) < counts.max():
            fewest = f"{counts.idxmin()} has {counts.min():,} and {counts.idxmax()} {counts.max():,}"
            notes = [*notes, f"Models are compared on the {shared:,} prices that all of them forecast: {fewest}."]
        if not len(later):
            return cls(common, list(notes))
        later = _in_common(later)
        days = pd.concat([common, later]).groupby("days_ahead")["delivery_date"].nunique()
        if days.min() < days.max():
            fewest = (
                f"{counted(days.min(), 'day')} at horizon {days.idxmin()}, and {days.max()} at horizon {days.idxmax()}"
            )
            notes = [*notes, f"The horizons are scored on different days: {fewest}."]
        return cls(common, list(notes), later)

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

    def by_horizon(self) -> pd.DataFrame:
        """The same for each of `days_ahead`. The naive forecast repeats the last day that the origin knew."""
        return Scores(pd.concat([self.errors, self.later_errors]), self.notes)._table(["days_ahead"])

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
