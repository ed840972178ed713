"""Forecasts of prices and curves, and their scores."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bidcurve.forecasting import moved

if TYPE_CHECKING:
    from bidcurve.forecasting.data.history import CannotForecast, History
    from bidcurve.forecasting.evaluation.scores import Scores
    from bidcurve.forecasting.frames import backtest_prices, draw_scenarios, forecast_prices, score_forecasts
    from bidcurve.forecasting.models.prediction import Model, Prediction
    from bidcurve.forecasting.registry import model_names
    from bidcurve.forecasting.spec import ModelUnavailable
    from bidcurve.forecasting.uncertainty.curve_scenarios import CurveScenarios
    from bidcurve.forecasting.uncertainty.quantiles import QUANTILES
    from bidcurve.forecasting.user_models.declaration import declare_model

__all__ = [
    "QUANTILES",
    "CannotForecast",
    "CurveScenarios",
    "History",
    "Model",
    "ModelUnavailable",
    "Prediction",
    "Scores",
    "backtest_prices",
    "declare_model",
    "draw_scenarios",
    "forecast_prices",
    "model_names",
    "score_forecasts",
]

_MODULE_OF = {
    "QUANTILES": "uncertainty.quantiles",
    "CannotForecast": "data.history",
    "CurveScenarios": "uncertainty.curve_scenarios",
    "History": "data.history",
    "Model": "models.prediction",
    "ModelUnavailable": "spec",
    "Prediction": "models.prediction",
    "Scores": "evaluation.scores",
    "backtest_prices": "frames",
    "declare_model": "user_models.declaration",
    "draw_scenarios": "frames",
    "forecast_prices": "frames",
    "model_names": "registry",
    "score_forecasts": "frames",
}

moved.install()


def __getattr__(name: str) -> Any:
    """Import on first use, so that printing a stored forecast loads neither the models nor numba."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
