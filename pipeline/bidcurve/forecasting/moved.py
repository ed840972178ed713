"""Keeping the import paths of released modules alive after they moved into subpackages."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "bidcurve.forecasting"
_MOVED_INTO = {
    "data": "clock features fitted history implied inputs panel resolution timeline training",
    "models": "autoregression lasso perceptron prediction smoothers transforms",
    "uncertainty": "calibration curve_scenarios price_scale quantiles scenarios",
    "evaluation": "diagnostics explanation scores",
}
#: Each released module's path, and its path today.
NEW_PATHS = {
    f"{_PACKAGE}.{module}": f"{_PACKAGE}.{subpackage}.{module}"
    for subpackage, modules in _MOVED_INTO.items()
    for module in modules.split()
}


class _MovedModules:
    """An import hook that answers an old path with the very module at the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_PATHS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(NEW_PATHS[module.__name__])


def install() -> None:
    """Add the hook. It comes last, so it is asked only for modules that no file provides."""
    sys.meta_path.append(_MovedModules())
