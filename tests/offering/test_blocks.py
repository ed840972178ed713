from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from bidcurve.curves import CurveBatch, Side, StepCurve
from bidcurve.fitting.blocks import fit_blocks


def random_curve(seed, steps):
    rng = np.random.default_rng(seed)
    return StepCurve.sell(rng.normal(30, 50, steps).round(2), rng.lognormal(3, 1.5, steps))


def problem_2_on_highs(curve, n):
    """Variables: the fitted prices, their absolute errors, and the cuts between neighbours."""
    b, p = len(curve), curve.prices
    one, none, rise = np.eye(b), np.zeros((b, b - 1)), np.diff(np.eye(b), axis=0)
    cuts = np.append(np.zeros(2 * b), np.ones(b - 1))
    constraints = [
        LinearConstraint(np.hstack([one, one, none]), lb=p),
        LinearConstraint(np.hstack([-one, one, none]), lb=-p),
        LinearConstraint(np.hstack([rise, none.T, none[1:]]), lb=0),
        LinearConstraint(np.hstack([rise, none.T, -np.ptp(p) * np.eye(b - 1)]), ub=0),
        LinearConstraint(cuts, n - 1, n - 1),
    ]
    bounds = Bounds(np.where(cuts, 0, -np.inf), np.where(cuts, 1, np.inf))
    weights = np.concatenate([np.zeros(b), curve.steps, np.zeros(b - 1)])
    return milp(weights, constraints=constraints, integrality=cuts, bounds=bounds, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize(("seed", "n"), [(0, 1), (1, 2), (2, 3), (3, 5), (4, 7), (5, 7)])
def test_the_programme_equals_highs_on_problem_2(seed, n):
    curve = random_curve(seed, 18)
    blocks = fit_blocks(CurveBatch.of(Side.SELL, [curve]), n)
    block = np.searchsorted(blocks.mw[0].cumsum(), curve.quantities - 1e-6)
    assert np.abs(blocks.prices[0, block] - curve.prices) @ curve.steps == pytest.approx(blocks.error[0])
    assert blocks.error[0] == pytest.approx(problem_2_on_highs(curve, n), rel=1e-5)


def test_the_programme_equals_trying_every_cut():
    curves = [random_curve(steps, steps) for steps in (4, 5, 6, 9, 16, 17, 33)]
    for curve, error in zip(curves, fit_blocks(CurveBatch.of(Side.SELL, curves), 4).error, strict=True):
        miss = np.abs(curve.prices[:, None] - curve.prices) * curve.steps
        spans = {(a, b): miss[:, a:b].sum(axis=1).min() for a, b in combinations(range(len(curve) + 1), 2)}
        cuts = combinations(range(1, len(curve)), 3)
        least = min(sum(spans[span] for span in pairwise((0, *inner, len(curve)))) for inner in cuts)
        assert error == pytest.approx(least, abs=1e-6)


def test_short_curves_are_split_and_empty_ones_have_no_prices():
    blocks = fit_blocks(CurveBatch.of(Side.SELL, [StepCurve.sell([5, 9], [90, 20]), StepCurve.sell([], [])]), 4)
    assert blocks.prices[0].tolist() == [5, 5, 5, 9] and np.isnan(blocks.prices[1]).all()
    assert blocks.mw.tolist() == [[30, 30, 30, 20], [0, 0, 0, 0]]
