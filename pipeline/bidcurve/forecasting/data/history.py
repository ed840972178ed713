"""What a model may see: only what was published before its auction closed."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from bidcurve.arrays import Bools, Floats, Ints
from bidcurve.days import DAY
from bidcurve.errors import NoDataError
from bidcurve.forecasting.data.panel import CurvePanel
from bidcurve.markets import Market

_T = TypeVar("_T")

#: Days by which the newest data may be overdue before a model refuses to run.
MOST_OVERDUE = 7
#: The names of two of a history's `regional_drivers`.
AROUND, REGION = "net demand of other zones", "net demand of the region"


class CannotForecast(NoDataError):
    """A model cannot run for this day. The message is stored as the reason."""


class ShortZones(CannotForecast):
    """A model cannot run for `zones`, and may yet run for the others."""

    OPENING = "no forecast for"

    def __init__(self, zones: tuple[str, ...], reason: str) -> None:
        super().__init__(f"{self.OPENING} {', '.join(zones)}: {reason}")
        self.zones = zones


def remembered(store: dict[Hashable, Any], key: Hashable, make: Callable[[], _T]) -> _T:
    """Return what `store` holds under `key`, and call `make` to fill it in the first time."""
    if key not in store:
        store[key] = make()
    return cast(_T, store[key])


def _nearest_known(known: Bools) -> Ints:
    """For each place on the first axis, the last known one up to it, or failing that the first known one."""
    places = np.arange(len(known)).reshape(-1, *[1] * (known.ndim - 1))
    last = np.maximum.accumulate(np.where(known, places, -1), axis=0)
    return np.where(last >= 0, last, known.argmax(axis=0))


def _frozen(values: Floats) -> Floats:
    """The models of a day share their arrays, so none may write to them."""
    values.flags.writeable = False
    return values


def fill_gaps(values: Floats) -> Floats:
    """Replace NaN by the same slot of the nearest earlier day, and a slot that is never known by its neighbour.

    >>> fill_gaps(np.array([[np.nan, 1.0], [2.0, np.nan], [3.0, 4.0]])).tolist()
    [[2.0, 1.0], [2.0, 1.0], [3.0, 4.0]]
    """
    for _ in range(2):
        if (missing := np.isnan(values)).any():
            values = np.take_along_axis(values, _nearest_known(~missing), axis=0)
        values = values.swapaxes(0, 1)
    return np.ascontiguousarray(np.nan_to_num(values))


def _covered(values: Floats) -> Bools:
    """The days of a driver that have values, or had some at most a week before."""
    has_values = np.asarray(np.isfinite(values).any(axis=1))
    return np.asarray(np.convolve(has_values, np.ones(1 + MOST_OVERDUE))[: len(values)] > 0)


def _filled_driver(values: Floats) -> Floats:
    """A short gap repeats the day before. Days that the driver does not cover get its mean day, which is no news."""
    filled, covered = fill_gaps(values), _covered(values)
    if covered.any():
        filled[~covered] = filled[covered].mean(axis=0)
    return filled


@dataclass(frozen=True, eq=False)
class History:
    """What was known when the auction for `day` closed. Arrays run over (days, slots, zones), oldest day first.

    A slot is a time on the wall clock, at the resolution of `day`. All arrays start on the same day.
    """

    market: Market
    day: date
    window_days: int
    zones: tuple[str, ...]
    #: Prices up to the day before `day`, with NaN where none is known.
    published: Floats
    #: Each usable driver by (name, zone), with shape (days + 1, slots): the last row is `day` itself.
    zone_drivers: dict[tuple[str, str], Floats] = field(default_factory=dict)
    #: Curves and fits, up to the last day whose bids were public.
    curves: CurvePanel | None = None
    fits: dict[str, Floats] = field(default_factory=dict)
    _across_days: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    _today: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    #: The keys of `zone_drivers` that are not in MW, such as a fuel price or a temperature.
    not_in_mw: frozenset[tuple[str, str]] = frozenset()
    #: The series that are not known for `day`, such as measured ones, by (`NAME lag N`, zone). Each row holds the
    #: values of N days before its own, so the shape is (days + 1, slots).
    lagged_drivers: dict[tuple[str, str], Floats] = field(default_factory=dict)
    #: Those of `zone_drivers` that are issued for the six days after `day` too, as hourly means with shape
    #: (last days, 24, 6). Each row holds what its own day's auction knew, with NaN beyond the reach of the issues.
    later_drivers: dict[tuple[str, str], Floats] = field(default_factory=dict)
    #: Those of `zone_drivers` that are issued again after their auction, with shape (days + 1, slots, 2). Each row
    #: holds the day before its own and the day before that, as they were known at its own day's auction.
    revised_drivers: dict[tuple[str, str], Floats] = field(default_factory=dict)
    #: For each zone, the net demand of the other zones, and the net demand, `demand`, `wind` and `solar` of the whole
    #: region, weighted by their effect on that zone's price. Keys are (name, zone), and shapes (days + 1, slots).
    regional_drivers: dict[tuple[str, str], Floats] = field(default_factory=dict)
    #: For each zone, a weighted mean of the neighbours' prices, by (`price`, zone). Each row holds the day before
    #: its own, so the shape is (days + 1, slots).
    neighbour_prices: dict[tuple[str, str], Floats] = field(default_factory=dict)
    #: The keys of `zone_drivers` whose values are estimated from the weather.
    from_weather: frozenset[tuple[str, str]] = frozenset()
    _derivation: Hashable = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for arrays in _daily_drivers(self).values():
            for values in arrays.values():
                _frozen(values)
        for values in (*self.later_drivers.values(), *self.fits.values()):
            _frozen(values)
        _frozen(self.published)

    @property
    def slots(self) -> int:
        return int(self.published.shape[1])

    @cached_property
    def days(self) -> list[date]:
        """The days of the window, and then `day`."""
        return [self.day - back * DAY for back in range(len(self.published), -1, -1)]

    @cached_property
    def prices(self) -> Floats:
        """`published`, with each gap filled from the day before."""
        return _frozen(fill_gaps(self.published))

    @cached_property
    def observed(self) -> Bools:
        """Whether most of a day's prices are known, with shape (days, zones)."""
        return np.asarray(np.isfinite(self.published).mean(axis=1) > 0.5)

    @cached_property
    def mw_drivers(self) -> dict[str, Floats]:
        """Those of `drivers` that are in MW, each summed over the zones."""
        totals: dict[str, Floats] = {}
        for key, values in self.zone_drivers.items():
            if key not in self.not_in_mw:
                totals[key[0]] = _frozen(totals.get(key[0], 0.0) + _filled_driver(values))
        return totals

    @cached_property
    def drivers(self) -> dict[str, Floats]:
        """Each driver without gaps, with shape (days + 1, slots).

        Only MW are summed over the zones. Any other series that differs by zone is kept apart, as `NAME ZONE`.
        """
        drivers, names = dict(self.mw_drivers), [name for name, _ in self.zone_drivers]
        for name, zone in sorted(self.not_in_mw):
            label = name if names.count(name) == 1 else f"{name} {zone}"
            drivers[label] = _frozen(_filled_driver(self.zone_drivers[name, zone]))
        return drivers

    @cached_property
    def driver_cover(self) -> Floats:
        """The share of the drivers that cover each day, with shape (days + 1,). Without drivers it is 1."""
        covered = [_covered(values) for values in self.zone_drivers.values()]
        return _frozen(np.mean(covered, axis=0) if covered else np.ones(len(self.published) + 1))

    def require(self, days: int) -> None:
        """Raise `CannotForecast` unless every zone has `days` days of prices."""
        self.require_of_zones(self.observed.sum(axis=0), days, "prices in the window")

    def require_of_zones(self, found: Ints, days: int, what: str) -> None:
        """Raise `CannotForecast` if `found` is under `days` in every zone, and `ShortZones` if it is in some."""
        if (short := found < days).any():
            reason = f"needs {days} days of {what}, and has {found[short].max()}"
            zones = tuple(zone for zone, is_short in zip(self.zones, short, strict=True) if is_short)
            raise CannotForecast(reason) if short.all() else ShortZones(zones, reason)

    def without(self, zones: tuple[str, ...]) -> History:
        """The same history, less the prices and bids of some zones."""
        kept = [place for place, zone in enumerate(self.zones) if zone not in zones]
        return replace(
            self,
            zones=tuple(self.zones[place] for place in kept),
            published=self.published.take(kept, axis=2),
            curves=self.curves and self.curves.restricted(self.curves.index.take(kept, axis=2)),
            fits={name: values.take(kept, axis=2) for name, values in self.fits.items()},
            _today={},
        )

    def last_with_bids(self, present: Bools, what: str, days: int) -> int:
        """How many days to keep so as to end on the last with bids, given which (day, zone) have them."""
        if present.shape[1] == len(self.zones):
            self.require_of_zones(present.sum(axis=0), days, f"public {what} in the window")
        complete = np.flatnonzero(present.all(axis=1))
        if len(complete) < days:
            raise CannotForecast(f"needs {days} days of public {what} in the window, and has {len(complete)}")
        if (self.market.last_known_bids(self.day) - self.days[complete[-1]]).days > MOST_OVERDUE:
            raise CannotForecast(f"the last {what} are of {self.days[complete[-1]]}, too long before")
        return int(complete[-1]) + 1

    def overdue(self, days: int) -> str:
        """A note if bids that cover this many days of the window end before the last that should be public."""
        last = self.days[days - 1]
        return f"the last bids are of {last}" if last < self.market.last_known_bids(self.day) else ""

    def earlier(self, day: date, first: date) -> History:
        """The prices and drivers from `first` on, as they stood for an earlier `day`."""
        start, stop = (max((each - self.days[0]).days, 0) for each in (first, day))
        cut = with_arrays(self, self.published[start:stop], lambda values: values[start : stop + 1])
        return replace(cut, day=day, later_drivers={})

    def shared(self, key: Hashable, make: Callable[[], _T], across_days: bool = False) -> _T:
        """`make()`, computed once for all models of the day, or for a run of days if `key` says all it rests on.

        The result should not refer to this history: the cycle would keep each day's arrays in memory long after it.
        """
        return remembered(self._across_days if across_days else self._today, key, make)


def _daily_drivers(known: History) -> dict[str, dict[tuple[str, str], Floats]]:
    """Return the fields whose arrays have a row for each of `days`, and a column for each slot."""
    names = ("zone_drivers", "lagged_drivers", "revised_drivers", "regional_drivers", "neighbour_prices")
    return {name: getattr(known, name) for name in names}


def with_arrays(known: History, published: Floats, change: Callable[[Floats], Floats]) -> History:
    """Return a history with other prices, with `change` applied to the drivers of each day, and without bids."""
    changed: dict[str, Any] = {
        name: {key: change(values) for key, values in arrays.items()} for name, arrays in _daily_drivers(known).items()
    }
    return replace(known, published=published, curves=None, fits={}, _today={}, **changed)


def input_key(known: History) -> tuple[Hashable, ...]:
    """Return what must be the same at two origins for a model to carry over what it has learned."""
    return known.zones, tuple(known.zone_drivers), known._derivation


def _with_drivers(known: History, more: dict[tuple[str, str], Floats], **changes: Any) -> History:
    """Add drivers that count as not in MW, so that none is added to another or taken for a part of net demand."""
    drivers, not_in_mw = known.zone_drivers | more, known.not_in_mw.union(more)
    return replace(known, zone_drivers=drivers, not_in_mw=not_in_mw, _today={}, **changes)


def for_zone(known: History, zone: int, names: tuple[str, ...] = (AROUND, REGION)) -> History:
    """Return the history with some of one zone's `regional_drivers` among its drivers."""
    if not known.regional_drivers:
        return known
    own = {(name, known.zones[zone]): known.regional_drivers[name, known.zones[zone]] for name in names}
    return known.shared(("for zone", zone, names), lambda: _with_drivers(known, own, regional_drivers={}))


def with_lags(known: History) -> History:
    """Return the history with its lagged series among its drivers."""
    if not known.lagged_drivers:
        return known
    return known.shared("with lags", lambda: _with_drivers(known, known.lagged_drivers, lagged_drivers={}))
