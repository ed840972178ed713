"""Settings for the daily forecast and backtests."""

import re
from pathlib import Path

from pydantic import Field, field_validator

from bidcurve.days import MOST_DAYS_AHEAD
from bidcurve.settings.base import Section

SHORTEST_WINDOW, LONGEST_WINDOW = 7, 3660
#: Four years, in whole weeks.
DEFAULT_WINDOW = 1456
_FITS = ("step-coef", "linx-levels", "logx-levels")
#: Where two models forecast the same fit, the report shows the earlier.
_DAILY_MODELS = (
    *("best", "best-no-weather", "curves", "lear", "naive"),
    *(f"{target}/{method}" for method in ("arx-drivers", "ar-dh") for target in _FITS),
)


class ForecastSettings(Section):
    """`[forecast]`: the daily forecast and backtests."""

    models: tuple[str, ...] = Field(default=_DAILY_MODELS, min_length=1)
    """The models of the daily forecast, and of a backtest that names none. Curve models are skipped without bids, the
    method `arx-drivers` without drivers, and `best-no-weather` without weather."""
    days: int = Field(default=MOST_DAYS_AHEAD, ge=1, le=MOST_DAYS_AHEAD)
    """How many days ahead the daily forecast reaches, where 1 is the next auction. Some models reach only that."""
    window_days: int = Field(default=DEFAULT_WINDOW, ge=SHORTEST_WINDOW, le=LONGEST_WINDOW)
    """Days before each forecast that its models are fitted on, or as many of them as are stored."""
    use_drivers: bool = True
    """Whether models may use stored forecasts of demand, wind, solar and the like."""
    use_weather: bool = True
    """Whether weather is downloaded, and whether models may use the weather that is stored. It needs `use_drivers`."""
    model_files: dict[str, Path] = Field(default={})
    """Your own models by name: Python files that define `forecast(known)`, relative to the home folder."""

    @field_validator("model_files")
    @classmethod
    def _usable_names(cls, files: dict[str, Path]) -> dict[str, Path]:
        for name in files:
            if not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
                raise ValueError(f"expected a name of lower-case letters, digits, '-' and '_', got {name!r}")
        return files
