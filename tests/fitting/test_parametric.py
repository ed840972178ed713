import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq, least_squares
from scipy.special import expit

from bidcurve.curves import CurveBatch, Side, StepCurve
from bidcurve.fitting import Fits, equilibria, fit_linx, fit_logx, proposition_1
from bidcurve.fitting.logistic import LOWER, UPPER
from tests.builders import random_curves

# The means in Ciarreta et al., Tables A.2.1 and A.2.2, for coupled hours.
SUPPLY, DEMAND = [-1.8, 51.95, 0.0013, 21909.7], [34.52, 182.5, -0.0004, 19889.6]


def logistic(c, q):
    return c[0] + c[1] * expit(c[2] * (q - c[3]))


def crossing(supply, demand, supply_flat=0.0, demand_flat=0.0):
    pair = (
        Fits.from_coefficients(Side.SELL, supply, -10, supply_flat),
        Fits.from_coefficients(Side.BUY, demand, 250, demand_flat),
    )
    return equilibria(*pair).iloc[0]


@pytest.mark.parametrize("side", Side)
def test_lines_and_their_criteria_equal_statsmodels(side):
    curves = random_curves(1, side, steps=30)
    fits = fit_linx(curves, 20, 80)
    for k, curve in enumerate(curves):
        inside = (curve.prices >= 20) & (curve.prices <= 80)
        ols = sm.OLS(curve.prices[inside], sm.add_constant(curve.quantities[inside])).fit()
        assert fits.coefficients[k, :2] == pytest.approx(ols.params)
        assert (fits.aic[k], fits.bic[k]) == pytest.approx((ols.aic, ols.bic))
        assert fits.flat_mw[k] == curve(20 if side == Side.SELL else 80)


@pytest.mark.parametrize(("side", "truth"), [(Side.SELL, SUPPLY), (Side.BUY, DEMAND)])
def test_a_logistic_is_recovered_with_one_sign(side, truth):
    mw = np.linspace(17_000, 26_000, 40)[:: 1 if side == Side.SELL else -1]
    fits = fit_logx(CurveBatch.of(side, [StepCurve(side, logistic(truth, mw), mw)]), -100, 300)
    assert fits.coefficients[0] == pytest.approx(truth, rel=1e-4)
    assert fits.status[0] == "fitted"


@pytest.mark.parametrize("side", Side)
def test_logistic_fits_are_as_good_as_scipys(side):
    curves = random_curves(2, side, count=300, steps=25)
    fits = fit_logx(curves, 0, 100)
    assert np.array_equal(fits.coefficients, fit_logx(curves, 0, 100, threads=1).coefficients)
    for k in range(0, 300, 10):
        price, mw = curves[k].prices, curves[k].quantities
        x, y = (mw - mw[0]) / (mw[-1] - mw[0]), (price - price[0]) / np.ptp(price)
        best = least_squares(lambda c, x=x, y=y: logistic(c, x) - y, [0, 1, 6, 0.5], bounds=(LOWER, UPPER))
        assert fits.sse[k] <= 1.01 * 2 * best.cost * np.ptp(price) ** 2
        assert fits.sse[k] == pytest.approx(((logistic(fits.coefficients[k], mw) - price) ** 2).sum())


def test_thin_curves_say_what_became_of_them():
    curves = CurveBatch.of(Side.SELL, [StepCurve.sell(range(n), [10] * n) for n in (0, 1, 2, 4, 5)])
    fits = fit_logx(curves, 0, 100)
    assert list(fits.status) == ["too-thin", "too-thin", "linear-fallback", "linear-fallback", "fitted"]
    assert fits.coefficients[3, :2] == pytest.approx([-1, 0.1]) and np.isnan(fits.aic[:2]).all()
    assert len(fit_logx(curves.take([]), 0, 1)) == 0


def test_equilibria_equal_the_closed_form_and_a_root_finder():
    assert tuple(crossing([-100, 0.01], [400, -0.015])) == (100, 20_000, "crossed")
    for demand, price_of in ((DEMAND, lambda q: logistic(DEMAND, q)), ([400, -0.015], lambda q: 400 - 0.015 * q)):
        volume = brentq(lambda q, price_of=price_of: price_of(q) - logistic(SUPPLY, q), 0, 1e5)
        found = crossing(SUPPLY, demand)
        assert (found["price"], found["volume_mw"]) == pytest.approx((price_of(volume), volume))


def test_flat_parts_and_failures():
    assert crossing([-100, 0.01], [400, -0.015], supply_flat=30_000)["price"] == pytest.approx(-10)
    assert crossing([-100, 0.01], [400, -0.015], supply_flat=22_000)["price"] == pytest.approx(70)
    assert crossing([-100, 0.01], [400, -0.015], demand_flat=25_000)["price"] == pytest.approx(150)
    assert crossing(SUPPLY, [60, 100, -0.001, 20_000])["status"] == "no-crossing"
    assert crossing([100, -0.01], [400, -0.015])["status"] == "no-crossing"
    assert crossing([np.nan, np.nan], DEMAND)["status"] == "no-fit"


def test_proposition_1_holds_exactly_when_the_curves_meet():
    random = np.random.default_rng(0)
    supply, demand = (random.uniform([-50, 10, 1, 0], [100, 150, 9, 1], (400, 4)) * [1, 1, sign, 1] for sign in (1, -1))
    excess = [logistic(demand.T, q) - logistic(supply.T, q) for q in (0, 1e3)]
    meets = (excess[0] > 0) & (excess[1] < 0)
    assert 50 < meets.sum() < 350
    assert np.array_equal(proposition_1(supply, demand), meets)
    respelt = np.column_stack([demand[:, 0] + demand[:, 1], -demand[:, 1], -demand[:, 2], demand[:, 3]])
    assert np.array_equal(proposition_1(supply, respelt), meets)
