"""Residual demand: what is left for a firm to sell at each price (Mestre et al., 2022, section 5)."""

from __future__ import annotations

from bidcurve.curves.encoded import EncodedCurve
from bidcurve.curves.step import StepCurve
from bidcurve.markets import GapRule


def residual_demand(demand: StepCurve, supply: StepCurve, own_supply: StepCurve | None = None) -> EncodedCurve:
    """Demand less the supply of all the others (eq. 8). Without `own_supply`, that of a new entrant.

    >>> entrant = residual_demand(StepCurve.buy([100], [900]), StepCurve.sell([10, 30, 60], [500, 300, 400]))
    >>> entrant(20), price_at(entrant, 0), price_at(entrant, 250)
    (400.0, 60.0, 30.0)
    """
    rivals = supply if own_supply is None else supply - own_supply
    return EncodedCurve.from_steps(demand) - EncodedCurve.from_steps(rivals)


def price_at(residual: EncodedCurve, quantity_mw: float, gap_rule: GapRule = "midpoint") -> float:
    """The price if the firm sells `quantity_mw` whatever the price; negative MW are bought. NaN if it cannot."""
    low, high = residual.solve(quantity_mw)
    # Rounding takes out the width of the ramps.
    return round(low if gap_rule == "lowest" else (low + high) / 2, 5)
