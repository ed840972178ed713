"""Models by name."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType
from typing import cast

from bidcurve.arrays import Floats
from bidcurve.errors import UsageError
from bidcurve.forecasting.data.history import History
from bidcurve.forecasting.models.boosting import boosting
from bidcurve.forecasting.models.curves import curves
from bidcurve.forecasting.models.day_network import day_network
from bidcurve.forecasting.models.kernel import kernel
from bidcurve.forecasting.models.lear import lear, lear_ensemble, short_lear
from bidcurve.forecasting.models.methods import METHODS
from bidcurve.forecasting.models.naive import naive, naive_week
from bidcurve.forecasting.models.network import network
from bidcurve.forecasting.models.prediction import Model, Prediction
from bidcurve.forecasting.models.targets import TARGETS, makes_curves, target_model, target_reads

BEST = "best"

#: The members of `best`, and their weights before any errors are known.
MEMBERS = {
    "curves": 1.0,
    "best:network": 0.38,
    "best:kernel": 0.32,
    "best:day-network": 0.25,
    "best:boosting": 0.2,
    "best:lear": 0.1,
}
#: Built-in names that give way to a user's model, which may have had the name first.
_YIELDING = ("network", "lear-ensemble")


@dataclass(frozen=True)
class ModelSpec:
    """A model, the inputs that it reads beside prices, and whether it forecasts curves."""

    model: Model
    reads: frozenset[str] = frozenset()
    makes_curves: bool = False
    #: Changes when the model does, so that stored forecasts are made again.
    version: str = "1"


def _paper_entry(target: str, method: str) -> ModelSpec:
    version = "2" if target == "step-coef" else "1"
    return ModelSpec(partial(target_model, target, method), target_reads(target), makes_curves(target), version)


_DRIVERS = frozenset({"drivers"})
_BUILT_IN = {
    "naive": ModelSpec(naive),
    "naive-week": ModelSpec(naive_week),
    "lear": ModelSpec(lear, _DRIVERS, version="2"),
    "lear-ensemble": ModelSpec(lear_ensemble, _DRIVERS),
    "curves": ModelSpec(curves, _DRIVERS | {"curves"}, makes_curves=True, version="2"),
    "network": ModelSpec(network, _DRIVERS),
    "best:network": ModelSpec(network, _DRIVERS),
    "best:day-network": ModelSpec(day_network, _DRIVERS),
    "best:kernel": ModelSpec(kernel, _DRIVERS, version="2"),
    "best:lear": ModelSpec(short_lear, _DRIVERS),
    "best:boosting": ModelSpec(boosting, _DRIVERS, version="2"),
} | {f"{target}/{method}": _paper_entry(target, method) for target in TARGETS for method in METHODS}


def model_names() -> list[str]:
    """The names of the built-in models."""
    return [BEST, *(name for name in _BUILT_IN if not name.startswith(f"{BEST}:"))]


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
    if name == BEST or (name in _BUILT_IN and name not in _YIELDING):
        raise UsageError(f"the model name {name!r} is built in; choose another")
    return ModelSpec(model, frozenset({"drivers", "curves", "step_fits", "curve_fits", "fits"}), True, version)


def parts_of(name: str) -> list[str]:
    """The models that have to run for `name`."""
    return list(MEMBERS) if name == BEST else [name]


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
