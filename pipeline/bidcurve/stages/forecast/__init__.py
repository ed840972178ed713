"""From stored history to forecasts and their scores."""
