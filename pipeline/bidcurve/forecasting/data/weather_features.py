"""The weather at some sites, as columns that demand, wind power and solar power rise with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.forecasting.data.drivers import DriverKey
from bidcurve.forecasting.data.seen import Seen

#: The weather variable behind each kind of series.
VARIABLES = {"demand": "temperature", "wind": "wind_speed", "solar": "radiation"}

#: Buildings are slow, so the day's mean has this share in the temperature that counts.
_DAY_SHARE = 0.4
#: Heating starts below the first and cooling above the second, in °C. A column's unit is this many degrees.
_HEATING_BELOW, _COOLING_ABOVE, _DEGREES = 16.0, 20.0, 3.0
#: The unit of radiation, in W/m².
_RADIATION = 150.0
#: A power curve is pieced together from ramps between these multiples of a site's mean speed, at whatever height.
_RAMP_ENDS = np.array([0.4, 0.8, 1.2, 1.6, 2.2])


def _with_gaps_from_other_hours(values: Floats) -> Floats:
    """Interpolate the hours that a site lacks on a day that it has most of. The last axes are (24, sites)."""
    by_day = np.moveaxis(values, -2, -1).copy()
    known = np.isfinite(by_day)
    for day in map(tuple, np.argwhere((known.mean(axis=-1) > 0.5) & ~known.all(axis=-1))):
        by_day[day] = np.interp(np.arange(by_day.shape[-1]), np.flatnonzero(known[day]), by_day[day][known[day]])
    return np.moveaxis(by_day, -1, -2)


def _filled(values: Floats) -> Floats:
    """Fill a site's short gaps from its own hours, and longer ones with the mean of the other sites."""
    if np.isfinite(values).all():
        return values
    values = _with_gaps_from_other_hours(values)
    known = np.isfinite(values)
    count = known.sum(axis=-1, keepdims=True)
    mean = np.where(known, values, 0.0).sum(axis=-1, keepdims=True) / np.where(count > 0, count, np.nan)
    return np.where(known, values, mean)


@dataclass(frozen=True, eq=False)
class SiteWeather:
    """The variable behind one `kind` of series, at each of some sites."""

    kind: str
    #: With shape (origins, 24, sites).
    own_day: Floats
    #: The later days of the last origins, with shape (last origins, 6, 24, sites), if any site has them.
    later: Floats | None

    @classmethod
    def of(cls, kind: str, weather: Mapping[DriverKey, Seen], sites: Sequence[str]) -> SiteWeather | None:
        """Gather the sites that have the variable, or return None if none has."""
        found = [weather[key] for site in sites if (key := (VARIABLES[kind], site)) in weather]
        if not found:
            return None
        issued = [each.later.mT for each in found if each.later is not None]
        own_day = _filled(np.dstack([each.values for each in found]))
        if not issued:
            return cls(kind, own_day, None)
        later = [np.full_like(issued[0], np.nan) if each.later is None else each.later.mT for each in found]
        return cls(kind, own_day, _filled(np.stack(later, axis=-1)))

    def columns(self, values: Floats, refit_row: int) -> Floats:
        """Turn `own_day` or `later` into columns of about unit size, on the last axis."""
        if self.kind == "solar":
            return values / _RADIATION
        if self.kind == "demand":
            felt = (1 - _DAY_SHARE) * values + _DAY_SHARE * values.mean(axis=-2, keepdims=True)
            degrees = np.concatenate([_HEATING_BELOW - felt, felt - _COOLING_ABOVE], axis=-1)
            return np.asarray(degrees.clip(min=0) / _DEGREES)
        past = self.own_day[:refit_row].reshape(-1, values.shape[-1])
        speed = values / (np.nansum(past, axis=0) / np.isfinite(past).sum(axis=0).clip(min=1) + 1e-3)
        ramps = [((speed - low) / (high - low)).clip(0, 1) for low, high in pairwise(_RAMP_ENDS)]
        return np.concatenate(ramps, axis=-1)
