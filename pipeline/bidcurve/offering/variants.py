"""The stochastic offer, and the variants that it is compared with."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Literal

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.offering.milp import solve_milp
from bidcurve.offering.problem import Offer, OfferProblem, SolveStatus
from bidcurve.offering.search import search
from bidcurve.offering.structured import best_mix, solve_structured

_SOLVERS = {"structured": solve_structured, "milp": solve_milp}


def _check_limits(gap: float, time_limit: float) -> None:
    if not (gap > 0 and time_limit >= 0):
        raise ValueError(f"expected a gap above 0 and a time limit of 0 or more, got {gap:g} and {time_limit:g}")


def _tick_limits(problem: OfferProblem, tick: float) -> OfferProblem:
    """The limits drawn in to whole ticks. The cost-based offer stays allowed, whole or not."""
    low = np.minimum((np.ceil(problem.low / tick - 1e-9) * tick).round(10), problem.cost_based)
    high = np.maximum((np.floor(problem.high / tick + 1e-9) * tick).round(10), problem.cost_based)
    return replace(problem, low=low, high=high)


def _on_ticks(problem: OfferProblem, prices: Floats, tick: float) -> Floats:
    """The best nearby offer in whole ticks."""
    steps = prices / tick
    # Rounding one price moves the scenarios that the others just undercut, so a tick lower is tried too.
    nearby = [np.rint(steps), np.floor(steps), np.floor(steps) - 1, np.ceil(steps)]
    offers = [(whole * tick).round(10).clip(problem.low, problem.high) for whole in nearby]
    return best_mix(problem, [problem.cost_based, *offers])


def solve(
    problem: OfferProblem,
    solver: Literal["structured", "milp"] = "structured",
    gap: float = 1e-4,
    time_limit: float = 60,
    tick: float | None = None,
) -> Offer:
    """The stochastic offer: one set of prices for all scenarios, never worse than the cost-based one.

    The solver stops at the relative `gap`, or after `time_limit` seconds with the best offer so far. With a
    `tick` the prices are then rounded, and the offer's gap includes what that costs.
    """
    if solver not in _SOLVERS:
        raise ValueError(f"expected the solver {' or '.join(_SOLVERS)}, got {solver!r}")
    _check_limits(gap, time_limit)
    if not tick:
        return _SOLVERS[solver](problem, gap, time_limit)
    offer = _SOLVERS[solver](_tick_limits(problem, tick), gap, time_limit)
    return replace(offer, prices=_on_ticks(offer.problem, offer.prices, tick))


def deterministic_prices(problem: OfferProblem, gap: float = 1e-4, time_limit: float = 60) -> Floats:
    """The best prices if the market price were sure to be its mean. `problem.profits` shows what they risk."""
    return solve(replace(problem, z=np.zeros(1), risk_weight=0.0), gap=gap, time_limit=time_limit).prices


def wait_and_see(offer: Offer, gap: float = 1e-4, time_limit: float = 60) -> Offer:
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
