"""Supply and demand curves, fits, forecasts and offers from the bids of day-ahead electricity auctions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidcurve.api import MarketData
    from bidcurve.curves import EncodedCurve, StepCurve, cross
    from bidcurve.report.figures import plot_curves, plot_forecast

__version__ = "0.1.0"
__all__ = ["EncodedCurve", "MarketData", "StepCurve", "cross", "plot_curves", "plot_forecast"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `bidcurve --help` loads none of the heavy libraries."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "api" if name == "MarketData" else "report.figures" if name.startswith("plot_") else "curves"
    return getattr(import_module(f"{__name__}.{module}"), name)
