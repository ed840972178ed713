"""The stochastic offer, and the variants that it is compared with."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.offering.problem import Offer, OfferProblem, SolveStatus, tail_weights
from bidcurve.offering.residual import PRICE_DECIMALS
from bidcurve.offering.search import Found, search
from bidcurve.offering.structured import best_mix, solve_structured

#: After rounding, prices are improved a tick at a time for at most this many rounds.
_TICK_ROUNDS = 10


def _structured(problem: OfferProblem, gap: float, time_limit: float) -> Offer[OfferProblem]:
    def best_for(part: OfferProblem, weights: Floats, start: Floats, precision: float, deadline: float) -> Found:
        return search(part, part.z[None], weights[None], start, precision, deadline)

    # Profit nearly always rises with z, and then the weights of the lowest z close the gap at once.
    return solve_structured(problem, best_for, tail_weights(len(problem.z), problem.cvar_level), gap, time_limit)


def _milp(problem: OfferProblem, gap: float, time_limit: float) -> Offer[OfferProblem]:
    from bidcurve.offering.milp import solve_milp

    return solve_milp(problem, gap, time_limit)


_SOLVERS = {"structured": _structured, "milp": _milp}


def _check_limits(gap: float, time_limit: float) -> None:
    if not (gap > 0 and time_limit >= 0):
        raise ValueError(f"expected a gap above 0 and a time limit of 0 or more, got {gap:g} and {time_limit:g}")


def _one_tick_away(problem: OfferProblem, prices: Floats, tick: float) -> Iterator[Floats]:
    """Yield the offers in which one block moves a tick in every period, as far as its limits and neighbours allow."""
    for block in np.flatnonzero((problem.high > problem.low).any(axis=0)):
        low = np.maximum(problem.low[:, block], prices[:, :block].max(axis=1, initial=-np.inf))
        high = np.minimum(problem.high[:, block], prices[:, block + 1 :].min(axis=1, initial=np.inf))
        for step in (-1, 1):
            moved = prices.copy()
            moved[:, block] = ((np.rint(prices[:, block] / tick) + step) * tick).round(PRICE_DECIMALS).clip(low, high)
            yield moved


def _on_ticks(problem: OfferProblem, prices: Floats, tick: float) -> Floats:
    """The best nearby offer in whole ticks."""
    steps = prices / tick
    # Rounding one price moves the scenarios that the others just undercut, so a tick lower is tried too.
    nearby = [np.rint(steps), np.floor(steps), np.floor(steps) - 1, np.ceil(steps)]
    offers = [(whole * tick).round(PRICE_DECIMALS).clip(problem.low, problem.high) for whole in nearby]
    best = best_mix(problem, [problem.cost_based, *offers])
    for _ in range(_TICK_ROUNDS):
        start, best = best, best_mix(problem, [best, *_one_tick_away(problem, best, tick)])
        if np.array_equal(start, best):
            break
    return best


def solve(
    problem: OfferProblem,
    solver: Literal["structured", "milp"] = "structured",
    gap: float = 1e-4,
    time_limit: float = 60,
    tick: float | None = None,
) -> Offer[OfferProblem]:
    """The stochastic offer: one set of prices for all scenarios, never worse than the cost-based one.

    The solver stops at the relative `gap`, or after `time_limit` seconds with the best offer so far. With a
    `tick`, by default the problem's, the best whole ticks nearby are then found. The gap includes what that costs.
    """
    if solver not in _SOLVERS:
        raise ValueError(f"expected the solver {' or '.join(_SOLVERS)}, got {solver!r}")
    _check_limits(gap, time_limit)
    if not (tick := tick or problem.tick):
        return _SOLVERS[solver](problem, gap, time_limit)
    offer = _SOLVERS[solver](problem.on_ticks(tick), gap, time_limit)
    return replace(offer, prices=_on_ticks(offer.problem, offer.prices, tick))


def deterministic_prices(problem: OfferProblem, gap: float = 1e-4, time_limit: float = 60) -> Floats:
    """The best prices if the market price were sure to be its mean. `problem.profits` shows what they risk."""
    return solve(replace(problem, z=np.zeros(1), risk_weight=0.0), gap=gap, time_limit=time_limit).prices


def wait_and_see(offer: Offer[OfferProblem], gap: float = 1e-4, time_limit: float = 60) -> Offer[OfferProblem]:
    """The best prices for each scenario, had it been known: shape (scenarios, periods, blocks).

    The search starts from the stochastic `offer`, so no scenario earns less than it does there.
    """
    _check_limits(gap, time_limit)
    problem, deadline = offer.problem, time.monotonic() + time_limit
    z = problem.z[:, None]
    found = search(problem, z, np.ones_like(z), offer.prices, gap / 2, deadline)
    best = Offer(problem, found.prices, problem.objective(found.bound.sum(axis=1)), SolveStatus.OPTIMAL)
    if best.gap <= gap:
        return best
    return replace(best, status=SolveStatus.TIME_LIMIT if time.monotonic() > deadline else SolveStatus.STALLED)
