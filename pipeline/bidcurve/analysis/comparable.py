"""Tomorrow's residual demand from a comparable day, in the four steps of Vazquez, Rodilla and Batlle (4.1).

1. Choose a comparable day. 2. Take its effective curves. 3. Subtract supply from demand. 4. Shift the result
by the change in demand less renewables.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats, Ints
from bidcurve.curves import Auctions, EncodedCurve, residual_demand
from bidcurve.days import DAY
from bidcurve.errors import NoDataError
from bidcurve.markets import Market

Method = Literal["calendar", "cluster"]

_RENEWABLES = ("wind", "solar")
_CLUSTERS = 5
_DAYS_TO_ESTIMATE_SHIFT = 7


def day_type(market: Market, day: date) -> str:
    return "sunday" if day.weekday() == 6 or market.is_holiday(day) else "saturday" if day.weekday() == 5 else "working"


@dataclass(frozen=True, eq=False)
class ZoneDays:
    """One zone's past auctions and the drivers, each day laid on the clock of `day`."""

    market: Market
    zone: str
    day: date
    auctions: Auctions
    #: `delivery_date, period, zone, name, value_mw`.
    drivers: pd.DataFrame

    @cached_property
    def rows(self) -> dict[date, Ints]:
        """For each complete day, the auction at the time of each period of `day`."""
        own = self.auctions.keys.iloc[self.auctions.rows_of(self.market, self.zone)]
        return {
            stamp.date(): keys.index.to_numpy()[np.array(self.market.same_times(self.day, stamp.date())) - 1]
            for stamp, keys in own.groupby("delivery_date")
            if len(keys) == self.market.n_periods(stamp.date())
        }

    @cached_property
    def crossings(self) -> pd.DataFrame:
        return self.auctions.clear(self.market.gap_rule)

    def _excess(self, prices: Floats) -> Floats:
        return self.auctions.demand.sample(prices) - self.auctions.supply.sample(prices)

    @cached_property
    def patterns(self) -> dict[date, Floats]:
        """Each day's residual demand at a few usual prices."""
        usual = np.nan_to_num(self.crossings["price"].quantile([0.1, 0.3, 0.5, 0.7, 0.9]).to_numpy())
        excess = self._excess(usual)
        return {day: excess[rows].ravel() for day, rows in self.rows.items()}

    @cached_property
    def price_taking(self) -> dict[date, Floats]:
        """Demand above every recent price, less supply at about zero: the curves' own demand less renewables."""
        high = np.nan_to_num(self.crossings["price"].max())
        low = max(self.market.limits(self.day)[0], 0.0) + self.market.tick
        net = self.auctions.demand.sample([high])[:, 0] - self.auctions.supply.sample([low])[:, 0]
        return {day: net[rows] for day, rows in self.rows.items()}

    @cached_property
    def _driver_days(self) -> dict[date, pd.DataFrame]:
        rows = self.drivers[self.drivers["name"].isin(("demand", *_RENEWABLES))]
        rows = rows.assign(value_mw=rows["value_mw"].where(rows["name"] == "demand", -rows["value_mw"]))
        wide = rows.pivot(index=["delivery_date", "period"], columns=["zone", "name"], values="value_mw")
        return {stamp.date(): own.droplevel(0) for stamp, own in wide.groupby(level=0)}

    def driver_change(self, reference: date, day: date) -> Floats | None:
        """The change in demand less renewables, in the zones that cleared with ours on `reference`.

        None unless both days have demand and a renewable for every period.
        """
        if not {reference, day} <= set(self._driver_days):
            return None
        before, after = (
            self._driver_days[each].reindex(self.market.same_times(self.day, each)).reset_index(drop=True)
            for each in (reference, day)
        )
        change = (after - before).dropna(axis="columns")
        names = {name for zone, name in change.columns if zone == self.zone}
        if "demand" not in names or not names & set(_RENEWABLES):
            return None
        areas = self.auctions.keys["market_zone"].iloc[self.rows[reference]]
        inside = [[zone in self.market.members(area) for zone, _ in change.columns] for area in areas]
        return np.asarray((change.to_numpy() * inside).sum(axis=1))

    def known_before(self, day: date) -> list[date]:
        return [each for each in self.rows if each <= self.market.last_known_bids(day)]

    def by_calendar(self, day: date) -> date | None:
        """The last known day of the same type: working day, Saturday, or Sunday and holiday."""
        kind = day_type(self.market, day)
        return next((each for each in reversed(self.known_before(day)) if day_type(self.market, each) == kind), None)


def _by_cluster(past: ZoneDays) -> date | None:
    """The last day of the cluster that tomorrow most likely falls in.

    With drivers that is the cluster whose days they resemble. Without, it is the commonest among the last
    three days of tomorrow's type.
    """
    days = past.known_before(past.day)
    if len(days) < 2 * _CLUSTERS:
        return None
    # Every run imports this module, and scipy's clustering is slow to import.
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(np.array([past.patterns[day] for day in days]), "ward")
    cluster = pd.Series(fcluster(tree, _CLUSTERS, "maxclust"), days)
    changes = {day: change for day in days if (change := past.driver_change(day, past.day)) is not None}
    if len(changes) >= len(days) / 2:
        chosen = (
            pd.Series({day: np.mean(change**2) for day, change in changes.items()}).groupby(cluster).mean().idxmin()
        )
    else:
        alike = [
            cluster[day] for day in reversed(days) if day_type(past.market, day) == day_type(past.market, past.day)
        ]
        if not alike:
            return None
        chosen = max(alike[:3], key=alike[:3].count)
    return max(day for day in days if cluster[day] == chosen)


def _shift_from_ends(past: ZoneDays, reference: date) -> Floats | None:
    """A forecast of the change in the price-taking ends, by one regression pooled over the periods."""
    net = past.price_taking

    def regressors(day: date, base: date) -> Floats:
        known = past.known_before(day)
        alike = [each for each in known if day_type(past.market, each) == day_type(past.market, day)][-5:] or known[-5:]
        # The latest news, whatever the type of day: how far the last day lay from its own comparable day.
        earlier = past.by_calendar(known[-1])
        news = net[known[-1]] - net[earlier] if earlier and known[-1] != base else np.zeros(len(net[base]))
        week = next((each for each in reversed(known) if (day - each).days % 7 == 0), base)
        return np.column_stack(
            [np.mean([net[each] for each in alike], axis=0) - net[base], net[week] - net[base], news]
        )

    pairs = [(day, base) for day in past.known_before(past.day) if (base := past.by_calendar(day))]
    if len(pairs) < _DAYS_TO_ESTIMATE_SHIFT:
        return None
    x = np.concatenate([regressors(day, base) for day, base in pairs])
    y = np.concatenate([net[day] - net[base] for day, base in pairs])
    return np.asarray(regressors(past.day, reference) @ np.linalg.lstsq(x, y)[0])


def _reference(past: ZoneDays, method: Method) -> tuple[date, str]:
    """The comparable day, and how it was in fact chosen."""
    known = past.known_before(past.day)
    if not known:
        raise NoDataError(
            f"no complete day of {past.zone} curves is stored up to {past.market.last_known_bids(past.day)}"
        )
    if method == "cluster" and (found := _by_cluster(past)):
        return found, "cluster"
    found = past.by_calendar(past.day)
    return (found, "calendar") if found else (known[-1], "last-day")


def forecast_residual_demand(
    past: ZoneDays, method: Method = "calendar", large_shift: float = 0.1
) -> tuple[pd.DataFrame, list[EncodedCurve]]:
    """A new entrant's residual demand in each period of `past.day`, and a frame that says how each was made."""
    reference, chosen_by = _reference(past, method)
    shift, source = past.driver_change(reference, past.day), "drivers"
    if shift is None:
        shift, source = _shift_from_ends(past, reference), "price-taking-ends"
    rows = past.rows[reference]
    if shift is None:
        shift, source = np.zeros(len(rows)), "none"
    frame = pd.DataFrame(
        {
            "period": np.arange(1, len(rows) + 1),
            "reference_date": reference,
            "reference_period": past.auctions.keys["period"].to_numpy()[rows],
            "chosen_by": chosen_by,
            "shift_mw": shift,
            "shift_source": source,
            "large_shift": np.abs(shift) > large_shift * past.crossings["volume_mw"].to_numpy()[rows],
        }
    )
    curves = (residual_demand(past.auctions.demand[row], past.auctions.supply[row]) for row in rows)
    return frame, [curve.shifted(mw) for curve, mw in zip(curves, shift, strict=True)]


def changes_between_days(past: ZoneDays, killed: Floats) -> tuple[pd.DataFrame, str]:
    """Day-to-day changes in `killed` MW, one value an auction, and in demand less renewables, with its source.

    Only consecutive days of one type are paired, as in the paper's Figure 6.
    """
    pairs = [
        day
        for day in past.rows
        if day - DAY in past.rows and day_type(past.market, day) == day_type(past.market, day - DAY)
    ]
    net = {day: change for day in pairs if (change := past.driver_change(day - DAY, day)) is not None}
    source = "drivers" if net and len(net) >= len(pairs) / 2 else "price-taking-ends"
    if source != "drivers":
        net = {day: past.price_taking[day] - past.price_taking[day - DAY] for day in pairs}
    rows = [
        (period, *values)
        for day, change in net.items()
        for period, values in enumerate(
            zip(change, killed[past.rows[day]] - killed[past.rows[day - DAY]], strict=True), 1
        )
    ]
    return pd.DataFrame(rows, columns=["period", "net_demand_change_mw", "killed_change_mw"]), source
