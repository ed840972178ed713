"""Choosing the step basis's nodes from training curves (Alonso and Li, 2023, section 3)."""

from __future__ import annotations

from enum import StrEnum

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.curves import CurveBatch, Side
from bidcurve.fitting.step_basis import StepBasis, integrate
from bidcurve.fitting.weights import PriceWeight

#: With more distinct bid prices than this, the optimal grid is sought among a selection of them.
CANDIDATES = 600


class NodeMethod(StrEnum):
    MARGINAL = "marginal"
    CONDITIONAL = "conditional"
    UNIFORM = "uniform"
    OPTIMAL = "optimal"


def _inner_steps(curves: CurveBatch, weight: PriceWeight) -> tuple[Floats, Floats]:
    """The price and size of every step that lies strictly between the floor and the cap."""
    inside = (curves.prices > weight.floor) & (curves.prices < weight.cap)
    return curves.prices[inside], curves.steps[inside]


def _quantiles(prices: Floats, mass: Floats | None, count: int) -> Floats:
    """`count` distinct prices at even quantiles, or all of them if there are no more."""
    # Counting needs only a sort, which is several times as quick as finding each price's place.
    distinct, found = np.unique(prices, return_counts=True) if mass is None else np.unique(prices, return_inverse=True)
    if len(distinct) <= count:
        return distinct
    shares = (found if mass is None else np.bincount(found, mass)).cumsum()
    at = np.searchsorted(shares, shares[-1] * np.arange(1, count + 1) / (count + 1))
    # A very common price is hit by several quantiles. The extra ones move on to its neighbours.
    order = np.arange(count)
    at = np.minimum(np.maximum.accumulate(at - order), len(distinct) - count) + order
    return np.asarray(distinct[at])


def _paper_cuts(method: NodeMethod, prices: Floats, sizes: Floats, count: int, weight: PriceWeight) -> Floats:
    if not len(prices):
        return prices
    if method == NodeMethod.UNIFORM:
        return np.linspace(weight.floor, prices.max(), count + 2)[1:-1]
    large = sizes >= np.quantile(sizes, 0.75) if method == NodeMethod.CONDITIONAL else slice(None)
    return _quantiles(prices[large], None, count)


def _candidates(prices: Floats, sizes: Floats, count: int, weight: PriceWeight, most: int | None) -> Floats:
    distinct, index = np.unique(prices, return_inverse=True)
    if most is None or len(distinct) <= most:
        return distinct
    by_weight = distinct[np.searchsorted(distinct, weight.quantile(np.linspace(0, 1, most // 3)[1:-1])) - 1]
    density = np.gradient(weight.cdf(distinct), distinct)
    largest = distinct[np.argsort(-np.bincount(index, sizes) * np.sqrt(density), kind="stable")[: most // 2]]
    spread = _quantiles(prices, sizes, most // 6)
    # With the other methods' nodes among the candidates, the optimum can be no worse than they are.
    rivals = [_paper_cuts(rival, prices, sizes, count, weight) for rival in NodeMethod if rival != NodeMethod.OPTIMAL]
    return np.unique(np.concatenate([by_weight, largest, spread, *rivals]))


def optimal_cuts(curves: CurveBatch, weight: PriceWeight, candidates: Floats, count: int) -> Floats:
    """The `count` rising candidates that, as inner nodes, give the least total loss over all the curves.

    The loss is a constant less the sum, over cells, of (integral of C W)² / (integral of W). That sum adds
    up over cells, so dynamic programming finds its maximum. Between two neighbouring bid prices it is convex
    in a node's position, so with every bid price as a candidate no grid at all does better.
    """
    if len(candidates) <= count:
        return candidates
    edges = np.concatenate([[0.0], weight.cdf(candidates), [1.0]])
    sums = integrate(curves, weight, edges)[0]
    running = np.column_stack([np.zeros(len(curves)), sums.cumsum(axis=1)])
    # Taking out each curve's mean changes no loss, and spares the differences below from cancelling.
    running -= running[:, -1:] * edges
    gram = running.T @ running
    mass = edges - edges[:, None]
    gain = np.diag(gram) + np.diag(gram)[:, None] - 2 * gram
    gain = np.divide(gain, mass, out=np.zeros_like(gain), where=mass > 1e-12)
    gain[np.tri(len(edges), dtype=bool)] = -np.inf

    best, came_from = gain[0], []
    for _ in range(count):
        options = best[:, None] + gain
        came_from.append(options.argmax(axis=0))
        best = options.max(axis=0)
    path = [len(edges) - 1]
    for previous in reversed(came_from):
        path.append(previous[path[-1]])
    return candidates[np.array(path[:0:-1], dtype=np.int64) - 1]


def choose_nodes(
    curves: CurveBatch,
    n: int,
    weight: PriceWeight,
    method: NodeMethod | str = NodeMethod.OPTIMAL,
    candidates: int | None = CANDIDATES,
) -> StepBasis:
    """A basis of `n` nodes, or fewer if the training curves have fewer distinct prices.

    `marginal` takes even quantiles of the steps' prices, and `conditional` of those in the largest quarter of
    steps. `uniform` is an even grid up to the highest price bid. `optimal` minimises the loss on `curves`;
    with `candidates=None` it tries every bid price, at a cost that grows with their number squared.
    """
    if n < 1:
        raise ValueError(f"expected at least 1 node, got {n}")
    prices, sizes = _inner_steps(curves, weight)
    if NodeMethod(method) == NodeMethod.OPTIMAL:
        cuts = optimal_cuts(curves, weight, _candidates(prices, sizes, n - 1, weight, candidates), n - 1)
    else:
        cuts = _paper_cuts(NodeMethod(method), prices, sizes, n - 1, weight)
    nodes = np.append(weight.floor, cuts) if curves.side == Side.SELL else np.append(cuts, weight.cap)
    return StepBasis(curves.side, nodes, weight)


def nodes_to_beat_naive(
    curves: CurveBatch,
    naive_loss: float,
    weight: PriceWeight,
    method: NodeMethod | str = NodeMethod.OPTIMAL,
    most: int = 100,
) -> tuple[StepBasis, bool]:
    """Add nodes until the mean loss is below `naive_loss`, the mean `squared_distance` to the day before.

    Returns the basis, and whether it got there within `most` nodes.
    """
    for n in range(1, most + 1):
        basis = choose_nodes(curves, n, weight, method)
        if basis.fit(curves)[1].mean() < naive_loss:
            return basis, True
        if len(basis.nodes) < n:
            break
    return basis, False
