"""Models by name."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from types import ModuleType
from typing import cast

from bidcurve.arrays import Floats
from bidcurve.days import MOST_DAYS_AHEAD
from bidcurve.errors import UsageError
from bidcurve.forecasting.data.history import History, with_lags
from bidcurve.forecasting.models.boosting import boosting
from bidcurve.forecasting.models.curves import curves
from bidcurve.forecasting.models.day_network import day_network
from bidcurve.forecasting.models.driver_regression import ARX_DRIVERS
from bidcurve.forecasting.models.kernel import kernel
from bidcurve.forecasting.models.lear import lear, lear_ensemble, short_lear
from bidcurve.forecasting.models.methods import METHODS
from bidcurve.forecasting.models.naive import naive, naive_week
from bidcurve.forecasting.models.network import network
from bidcurve.forecasting.models.prediction import Model, Prediction
from bidcurve.forecasting.models.ranks import next_day_ranks, week_ranks
from bidcurve.forecasting.models.targets import TARGETS, makes_curves, target_model, target_reads

BEST, RANKS = "best", "best:ranks"
#: `best` as it would be without the weather. The names of its members end in `_NO_WEATHER` too.
_NO_WEATHER = "-no-weather"
BEST_NO_WEATHER = BEST + _NO_WEATHER
#: The models that combine members.
BLENDS = (BEST, BEST_NO_WEATHER)

#: The members of `best` for the next auction, and their weights before any errors are known.
MEMBERS = {
    "curves": 1.0,
    "best:network": 0.38,
    "best:kernel": 0.32,
    "best:day-network": 0.25,
    "best:boosting": 0.2,
    "best:lear": 0.1,
    RANKS: 1.3,
}
#: The same for the days after it.
LATER_MEMBERS = {"best:week": 1.0}
#: Built-in names that give way to a user's model, which may have had the name first.
_YIELDING = ("network", "lear-ensemble")


@dataclass(frozen=True)
class ModelSpec:
    """A model, the inputs that it reads beside prices, whether it forecasts curves, and how far ahead."""

    model: Model
    reads: frozenset[str] = frozenset()
    makes_curves: bool = False
    #: It is part of the configuration, so raise it when forecasts should no longer be scored with earlier ones. A
    #: member of `best` with an empty version leaves the configuration of `best` as it was without it.
    version: str = "1"
    #: How many days ahead it forecasts. With more than one, its `Prediction` has `later` prices.
    reach: int = 1


#: What a model reads if it takes drivers. Some of those are derived from the weather.
DRIVER_SOURCES = frozenset({"drivers", "weather"})


def _run_with_lags(model: Model, known: History) -> Prediction | Floats:
    return model(with_lags(known))


def _on_drivers(model: Model, version: str = "1") -> ModelSpec:
    """Declare a model that reads the drivers, and takes the lags of late series as further drivers."""
    return ModelSpec(partial(_run_with_lags, model), DRIVER_SOURCES, version=version)


def _paper_entry(target: str, method: str) -> ModelSpec:
    model, version = partial(target_model, target, method), "2" if target == "step-coef" else "1"
    spec = _on_drivers(model, version) if method == ARX_DRIVERS else ModelSpec(model, version=version)
    return replace(spec, reads=spec.reads | target_reads(target), makes_curves=makes_curves(target))


_BUILT_IN = {
    "naive": ModelSpec(naive, reach=MOST_DAYS_AHEAD),
    "naive-week": ModelSpec(naive_week, reach=MOST_DAYS_AHEAD),
    "lear": _on_drivers(lear, version="2"),
    "lear-ensemble": _on_drivers(lear_ensemble),
    "curves": replace(_on_drivers(curves, version="2"), reads=DRIVER_SOURCES | {"curves"}, makes_curves=True),
    "network": _on_drivers(network),
    "best:network": _on_drivers(network),
    "best:day-network": _on_drivers(day_network),
    "best:kernel": _on_drivers(kernel, version="2"),
    "best:lear": _on_drivers(short_lear),
    "best:boosting": _on_drivers(boosting, version="2"),
    RANKS: ModelSpec(next_day_ranks, DRIVER_SOURCES, version=""),
    "best:week": replace(_on_drivers(week_ranks, version=""), reach=MOST_DAYS_AHEAD),
} | {f"{target}/{method}": _paper_entry(target, method) for target in TARGETS for method in METHODS}
_BUILT_IN |= {
    member + _NO_WEATHER: replace(_BUILT_IN[member], reads=_BUILT_IN[member].reads - {"weather"})
    for member in (*MEMBERS, *LATER_MEMBERS)
}


def model_names() -> list[str]:
    """The names of the built-in models."""
    return [
        *BLENDS,
        *(name for name in _BUILT_IN if not name.startswith(f"{BEST}:") and not name.endswith(_NO_WEATHER)),
    ]


@cache
def _load(file: str, source: str) -> Model:
    module = ModuleType(f"bidcurve_model_{abs(hash((file, source)))}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, file, "exec"), vars(module))
    except Exception as error:
        raise UsageError(f"{file} cannot be loaded: {error!r}") from error
    if not callable(function := getattr(module, "forecast", None)):
        raise UsageError(f"{file}: expected a function `forecast(known)`")
    return cast(Model, function)


@dataclass(frozen=True)
class FileModel:
    """A user's model. It travels as source text, so a worker on another machine needs no copy of the file."""

    file: str
    source: str

    def __post_init__(self) -> None:
        _load(self.file, self.source)

    def __call__(self, known: History) -> Prediction | Floats:
        return _load(self.file, self.source)(known)


def custom_entry(name: str, model: Model, version: str = "") -> ModelSpec:
    """A user's model is given everything, and may return curves."""
    if name in BLENDS or (name in _BUILT_IN and name not in _YIELDING):
        raise UsageError(f"the model name {name!r} is built in; choose another")
    return ModelSpec(model, DRIVER_SOURCES | {"curves", "step_fits", "curve_fits", "fits"}, True, version)


def members_of_best(days_ahead: int) -> dict[str, float]:
    """Return the members of `best` at one horizon, with their prior weights."""
    return MEMBERS if days_ahead == 1 else LATER_MEMBERS


def part_for(blend: str, member: str) -> str:
    """Return the name of the model that runs as one member of one of the `BLENDS`."""
    return member + blend.removeprefix(BEST)


def parts_of(name: str, days_ahead: int | None = None) -> list[str]:
    """Return the models that have to run for `name`, at one horizon or at any."""
    if name not in BLENDS:
        return [name]
    members = [*MEMBERS, *LATER_MEMBERS] if days_ahead is None else members_of_best(days_ahead)
    return [part_for(name, member) for member in members]


def is_optional(name: str) -> bool:
    """Return whether a model joins the daily forecast only once there is weather, or there are drivers."""
    return name == BEST_NO_WEATHER or name.endswith(f"/{ARX_DRIVERS}")


def reach_of(name: str, specs: Mapping[str, ModelSpec]) -> int:
    """Return how many days ahead a model forecasts, given the result of `resolve`."""
    return max(specs[part].reach for part in parts_of(name))


def resolve(names: Sequence[str], custom: Mapping[str, ModelSpec]) -> dict[str, ModelSpec]:
    """The entry of every model that has to run for `names`."""
    allowed = [*model_names(), *custom]
    if not names:
        raise UsageError("expected at least one model")
    for name in names:
        if name not in allowed:
            close = difflib.get_close_matches(name, allowed, n=1)
            plain = ", ".join(each for each in allowed if "/" not in each)
            raise UsageError(
                f"unknown model {name!r}{f' (did you mean {close[0]!r}?)' if close else ''}: expected {plain}, or "
                f"TARGET/METHOD with a target of {', '.join(TARGETS)} and a method of {', '.join(METHODS)}"
            )
    return {part: custom.get(part) or _BUILT_IN[part] for name in names for part in parts_of(name)}
