"""A market's data over a range of days, and the one place where it is cut at an auction's close."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats, Ints
from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.data.clock import gather, row_index, zone_index
from bidcurve.forecasting.data.fitted import FitRows, fit_arrays
from bidcurve.forecasting.data.history import MOST_OVERDUE, CannotForecast, History
from bidcurve.forecasting.data.panel import CurvePanel, SampledAuctions
from bidcurve.markets import Market

#: A driver is used if it covers this share of the last so many days with prices.
_DRIVER_COVER, _DRIVER_DAYS = 0.8, 28
#: Days for which a daily quote, such as a gas price, stands while its exchange is closed.
_QUOTE_DAYS = 4


def _standing_quotes(values: Floats, in_time: Floats) -> tuple[Floats, Floats]:
    """A series with one value a day, carried over weekends and holidays. Any other is returned as it is."""
    quoted = np.isfinite(values).any(axis=1)
    if (np.fmax.reduce(values[quoted], axis=1) != np.fmin.reduce(values[quoted], axis=1)).any():
        return values, in_time
    places = np.arange(len(values))
    last = np.maximum.accumulate(np.where(quoted, places, 0))
    source = np.where(places - last <= _QUOTE_DAYS, last, places)
    return values[source], in_time[source]


@dataclass(frozen=True, eq=False)
class Timeline:
    """Arrays over (days, slots, zones), with NaN for what is missing. Models never see it: see `known_for`."""

    market: Market
    days: DayRange
    prices: Floats
    drivers: dict[tuple[str, str], Floats] = field(default_factory=dict)
    #: For each driver and day: 1 if it came before the auction, 0 if after, and NaN if its source does not say.
    in_time: dict[tuple[str, str], Floats] = field(default_factory=dict)
    curves: CurvePanel | None = None
    fits: dict[str, Floats] = field(default_factory=dict)
    _memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    not_in_mw: frozenset[tuple[str, str]] = frozenset()

    @classmethod
    def of(cls, market: Market, days: DayRange, slots: int, prices: pd.DataFrame) -> Timeline:
        """From rows of `delivery_date, period, zone, price`."""
        return cls(market, days, gather(prices["price"].to_numpy(float), zone_index(market, days, slots, prices)))

    @property
    def slots(self) -> int:
        return int(self.prices.shape[1])

    def with_drivers(self, rows: pd.DataFrame) -> Timeline:
        """Add rows of `delivery_date, period, zone, name, value_mw, known_before_auction`, and perhaps `unit`."""
        drivers, in_time, not_in_mw = {}, {}, set()
        for key, own in rows.groupby(["name", "zone"], sort=True):
            index = row_index(self.market, self.days, self.slots, own, np.zeros(len(own), np.int64), 1)[..., 0]
            drivers[key] = gather(own["value_mw"].to_numpy(float), index)
            stated = np.append(own["known_before_auction"].astype("boolean").to_numpy(float, na_value=np.nan), 1)[index]
            in_time[key] = np.where((stated == 0).any(axis=1), 0.0, stated.min(axis=1))
            if "unit" in own and (own["unit"].dropna() != "MW").any():
                not_in_mw.add(key)
        return replace(self, drivers=drivers, in_time=in_time, not_in_mw=frozenset(not_in_mw))

    def with_curves(self, sampled: SampledAuctions) -> Timeline:
        return replace(self, curves=CurvePanel.of(self.market, self.days, self.slots, sampled))

    def with_fits(self, rows: FitRows) -> Timeline:
        return replace(self, fits=fit_arrays(self.market, self.days, self.slots, rows))

    def _rows(self, first: date, last: date) -> slice:
        return slice(max((first - self.days.first).days, 0), max((last - self.days.first).days + 1, 0))

    def part(self, days: DayRange) -> Timeline:
        """Only these days, which makes a task small enough to send to a worker."""
        days = DayRange(max(days.first, self.days.first), min(days.last, self.days.last))
        rows = self._rows(days.first, days.last)
        return Timeline(
            self.market,
            days,
            self.prices[rows],
            {key: values[rows] for key, values in self.drivers.items()},
            {key: values[rows] for key, values in self.in_time.items()},
            self.curves and self.curves.restricted(self.curves.index[rows]),
            {name: values[rows] for name, values in self.fits.items()},
            not_in_mw=self.not_in_mw,
        )

    def _driver(self, key: tuple[str, str], rows: slice) -> tuple[Floats, Floats]:
        """A driver's values on some days, and its `in_time` on them."""
        values, in_time = self.drivers[key][rows], self.in_time[key][rows]
        return _standing_quotes(values, in_time) if key in self.not_in_mw else (values, in_time)

    def _usable_drivers(self, rows: slice, recent: Ints) -> dict[tuple[str, str], Floats]:
        """Copies of the drivers that came in time for the last of `rows`, and cover most of the `recent` ones."""
        usable: dict[tuple[str, str], Floats] = {}
        for key in self.drivers:
            values, in_time = self._driver(key, rows)
            cover = np.isfinite(values[recent]).any(axis=1).mean()
            if in_time[-1] == 0 or np.isfinite(values[-1]).mean() <= 0.5 or cover < _DRIVER_COVER:
                continue
            # One gas price that is stored for several zones counts once.
            own = self.drivers[key][rows].copy()
            namesakes = (other for each, other in usable.items() if each[0] == key[0] and key in self.not_in_mw)
            if not any(np.array_equal(own, other, equal_nan=True) for other in namesakes):
                usable[key] = own
        return usable

    def known_for(self, day: date, window_days: int) -> History:
        """What had been published, of the `window_days` days before `day`, when its auction closed."""
        window = self._rows(day - window_days * DAY, day - DAY)
        priced = np.asarray(np.isfinite(self.prices[window]).any(axis=1))
        zones = np.flatnonzero(priced[-1 - MOST_OVERDUE :].any(axis=0))
        if not len(zones):
            raise CannotForecast(f"no prices in the {min(MOST_OVERDUE + 1, window_days)} days before")
        days_priced = np.asarray(priced[:, zones].any(axis=1))
        start, today = window.start + int(days_priced.argmax()), window.stop
        with_bids = slice(start, self._rows(day, self.market.last_known_bids(day)).stop)

        recent = np.flatnonzero(days_priced[start - window.start :])[-_DRIVER_DAYS:]
        drivers = self._usable_drivers(slice(start, today + 1), recent)
        return History(
            self.market,
            day,
            window_days,
            tuple(self.market.zones[zone] for zone in zones),
            self.prices[start:today].take(zones, axis=2),
            drivers,
            self.curves and self.curves.restricted(self.curves.index[with_bids].take(zones, axis=2)),
            {name: values[with_bids].take(zones, axis=2) for name, values in self.fits.items()},
            self._memo,
            not_in_mw=self.not_in_mw.intersection(drivers),
        )

    def days_missing(self, day: date, window_days: int) -> int:
        """How many days of the window lack prices, after its first that has some."""
        priced = np.isfinite(self.prices[self._rows(day - window_days * DAY, day - DAY)]).any(axis=(1, 2))
        return int((np.cumsum(priced) > 0).sum() - priced.sum())

    def drivers_used(self, day: date, window_days: int) -> tuple[str, bool]:
        """A note on the drivers that `day` can use, and whether any of them may have come after its auction."""
        used = self.known_for(day, window_days).zone_drivers
        window = self._rows(day - window_days * DAY, day)
        repeated = {key for key in self.not_in_mw if key[0] in {name for name, _ in used}}
        left_out = [
            key
            for key, values in self.drivers.items()
            if key not in used and key not in repeated and np.isfinite(values[window]).any()
        ]
        groups = {"drivers": list(used), "drivers left out as late or incomplete": left_out}
        notes = [f"{label}: {', '.join(map(' '.join, keys))}" for label, keys in groups.items() if keys]
        return "; ".join(notes), any(np.isnan(self._driver(key, window)[1][-1]) for key in used)


@dataclass(frozen=True, eq=False)
class TidyRows:
    """A market's data as tidy rows, which can be laid out at any resolution."""

    market: Market
    prices: pd.DataFrame
    drivers: pd.DataFrame | None = None
    curves: SampledAuctions | None = None
    fits: FitRows | None = None

    def record(self, days: DayRange, slots: int) -> Timeline:
        record = Timeline.of(self.market, days, slots, self.prices)
        if self.drivers is not None:
            record = record.with_drivers(self.drivers)
        if self.curves is not None:
            record = record.with_curves(self.curves)
        return record if self.fits is None else record.with_fits(self.fits)
