"""Forecasts of prices and curves, and their scores."""

from bidcurve.forecasting.calibration import QUANTILES
from bidcurve.forecasting.frames import forecast_prices
from bidcurve.forecasting.history import CannotForecast, History
from bidcurve.forecasting.prediction import Model, Prediction
from bidcurve.forecasting.registry import model_names
from bidcurve.forecasting.scores import Scores

__all__ = ["QUANTILES", "CannotForecast", "History", "Model", "Prediction", "Scores", "forecast_prices", "model_names"]
