"""Optimal offers for a producer that moves the price, after Alcantara and Ruiz (2024)."""

from bidcurve.offering.problem import Offer, OfferProblem, PriceResponse, SolveStatus
from bidcurve.offering.variants import deterministic_prices, solve, wait_and_see

__all__ = ["Offer", "OfferProblem", "PriceResponse", "SolveStatus", "deterministic_prices", "solve", "wait_and_see"]
