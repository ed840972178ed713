"""Settings for nodes, weights and the fitting range."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from bidcurve.settings.base import Section


class FitSettings(Section):
    """`[fitting]`: nodes, weights and the fitting range. A change makes the next run fit stored days again."""

    nodes: Annotated[int, Field(ge=2, le=200)] | Literal["auto"] = 20
    """Nodes of the step basis on each side. `auto` adds nodes until the fit beats the previous day's curve."""
    node_method: Literal["optimal", "marginal", "conditional", "uniform"] = "optimal"
    """How nodes are placed. They are chosen anew each month."""
    weight: Literal["prices", "uniform"] = "prices"
    """Where an error counts: by the density of past clearing `prices`, or `uniform` from floor to cap."""
    training_days: int = Field(default=28, ge=1, le=366)
    """Earlier days from which nodes, weights and the fitting range are chosen."""
    range_margin: float = Field(default=0.1, ge=0)
    """How far the range of LinX and LogX reaches beyond recent prices, as a share of their span."""
    price_range: dict[str, tuple[float, float]] = Field(default={})
    """A fixed range for LinX and LogX instead, by market: `{ jepx = [0, 25] }`."""

    @field_validator("price_range")
    @classmethod
    def _rising(cls, ranges: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for market, (low, high) in ranges.items():
            if low >= high:
                raise ValueError(f"expected a low and then a high price for {market}, got {low:g} and {high:g}")
        return ranges
