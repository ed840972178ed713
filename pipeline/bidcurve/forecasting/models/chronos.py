"""`chronos`: a pretrained model of time series (Ansari et al. 2025), which needs no training on the market.

It sees the hourly prices of all zones together, with the drivers and the neighbours as covariates. Prices within the
hour get their shape as in the other models, so quarter-hours cost no more than hours.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.days import MOST_DAYS_AHEAD
from bidcurve.forecasting.data.expected_drivers import drivers_through_the_week, drivers_with_revisions
from bidcurve.forecasting.data.history import AROUND, REGION, CannotForecast, History, ShortZones
from bidcurve.forecasting.data.resolution import HOURS, hourly, within_hours
from bidcurve.forecasting.models.chronos_weights import Series, missing_extra, predict_quantiles
from bidcurve.forecasting.models.prediction import Model, Prediction
from bidcurve.forecasting.spec import DRIVER_SOURCES, ModelSpec, Parameters
from bidcurve.forecasting.uncertainty.quantiles import MEDIAN
from bidcurve.forecasting.weights import Weights

_DEFAULTS: Parameters = {"name": "amazon/chronos-2", "context_hours": 2048}
_FEWEST_DAYS = 2


def _with_region(known: History) -> History:
    """Add the net demand of the other zones and of the region to the drivers, each as its mean over the zones."""
    regional, later = {}, dict(known.later_drivers)
    for name in (AROUND, REGION) if known.regional_drivers else ():
        keys = [(name, zone) for zone in known.zones]
        regional[keys[0]] = np.mean([known.regional_drivers[key] for key in keys], axis=0)
        if keys[0] in later:
            later[keys[0]] = np.mean([later[key] for key in keys], axis=0)
    drivers, not_in_mw = known.zone_drivers | regional, known.not_in_mw.union(regional)
    return replace(known, zone_drivers=drivers, not_in_mw=not_in_mw, later_drivers=later)


def _known_only_for_the_past(known: History) -> dict[str, Floats]:
    """Return the late drivers and the neighbours' prices with each value on its own day, as means over the zones.

    The shape is (past days, 24), with NaN on the last days where a series has yet to come.
    """
    by_name, days = defaultdict(list), len(known.published)
    lagged = {(f"neighbours' {name} lag 1", zone): values for (name, zone), values in known.neighbour_prices.items()}
    for (name, _), values in (known.lagged_drivers | lagged).items():
        lag = int(name.rpartition(" ")[2])
        by_name[name].append(np.vstack([values[lag:], np.full((lag, HOURS), np.nan)])[:days])
    return {name: np.mean(zones, axis=0) for name, zones in by_name.items()}


def _require_context(known: History, targets: Floats) -> None:
    """Refuse the zones that have no price among `targets` (zones, hours). The model would answer them with about 0."""
    if empty := tuple(zone for zone, prices in zip(known.zones, targets, strict=True) if np.isnan(prices).all()):
        reason = f"has no prices in the {targets.shape[1]} hours that it looks back. Load them, or raise context_hours"
        raise CannotForecast(reason) if empty == known.zones else ShortZones(empty, reason)


def _predict(
    known: History, drivers: Mapping[str, Floats], days: int, weights: Weights, context_hours: int
) -> Prediction:
    """Forecast this many days, given hourly `drivers` that reach them. The price is the median."""
    by_hour, today = hourly(known), len(known.published)
    targets = by_hour.published.reshape(-1, len(known.zones))[-context_hours:].T
    _require_context(known, targets)
    past = {label: values[:today] for label, values in drivers.items()} | _known_only_for_the_past(by_hour)
    series = Series(
        targets=targets,
        past={label: values.ravel()[-context_hours:] for label, values in past.items()},
        future={label: values[today:].ravel() for label, values in drivers.items()},
        steps=days * HOURS,
    )
    by_day = predict_quantiles(weights, series).swapaxes(0, 1).reshape(days, HOURS, len(known.zones), -1)
    medians = by_day[..., MEDIAN]
    around = (by_day - medians[..., None]).repeat(known.slots // HOURS, axis=1)
    prices = np.array([within_hours(known, day) for day in medians])
    return Prediction(prices, quantiles=prices[..., None] + around)


def _next_day(known: History, weights: Weights, context_hours: int) -> Prediction:
    known.require(_FEWEST_DAYS)
    return _predict(known, drivers_with_revisions(_with_region(hourly(known))), 1, weights, context_hours)


def _week(known: History, weights: Weights, context_hours: int) -> Prediction:
    """Forecast seven days in one pass. Its first day is worse than `_next_day`'s, so only the others are used."""
    known.require_of_zones(known.observed.sum(axis=0), MOST_DAYS_AHEAD, "prices to reach beyond the next day")
    drivers = drivers_through_the_week(_with_region(hourly(known)))
    return _predict(known, drivers, MOST_DAYS_AHEAD, weights, context_hours)


def _arguments(parameters: Parameters, home: Path) -> Parameters:
    """Check the parameters of the settings, and add the defaults."""
    if unknown := sorted(parameters.keys() - _DEFAULTS.keys()):
        raise ValueError(f"expected {' or '.join(_DEFAULTS)}, got {unknown[0]!r}")
    name, hours = ({**_DEFAULTS, **parameters}[key] for key in ("name", "context_hours"))
    if not isinstance(name, str | Path) or not str(name).strip():
        raise ValueError(f"expected `name` to be a name on Hugging Face or a folder, got {name!r}")
    if not str(hours).isdecimal() or int(hours) < _FEWEST_DAYS * HOURS:
        raise ValueError(f"expected `context_hours` to be a whole number from {_FEWEST_DAYS * HOURS} up, got {hours!r}")
    return {"weights": Weights.named(str(name), home), "context_hours": int(hours)}


CHRONOS = ModelSpec(
    cast(Model, _next_day),
    DRIVER_SOURCES,
    reach=MOST_DAYS_AHEAD,
    prior=1 / 3,
    is_pretrained=True,
    later_model=cast(Model, _week),
    unavailable=missing_extra,
    prepare=_arguments,
)
