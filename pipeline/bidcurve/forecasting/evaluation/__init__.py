"""Scores, statistical tests and explanations of forecasts."""
