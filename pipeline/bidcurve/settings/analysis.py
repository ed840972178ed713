"""Settings for market power and residual demand."""

from pydantic import Field

from bidcurve.settings.base import Section


class AnalysisSettings(Section):
    """`[analysis]`: market power and tomorrow's residual demand."""

    bandwidth: float = Field(default=0.1, ge=0)
    """Residual demand's slope is taken from this share of the price below it to as much above."""
    min_bandwidth: float = Field(default=1.0, gt=0)
    """The least such distance, in the market's price unit, for prices near zero."""
    history_days: int = Field(default=56, ge=1)
    """Earlier days among which a comparable one is sought, and on which the shift is estimated."""
    large_shift: float = Field(default=0.1, ge=0)
    """A shift beyond this share of the cleared volume puts a warning on the forecast."""
