"""Forecasts of curves and prices, and their scores."""
