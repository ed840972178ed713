"""Settings for the daily forecast and backtests."""

from bidcurve.settings.base import Section


class ForecastSettings(Section):
    """`[forecast]`: the daily forecast and backtests."""
