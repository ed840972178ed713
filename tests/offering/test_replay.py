import numpy as np
import pytest
from scipy.optimize import linprog

from bidcurve.curves import StepCurve
from bidcurve.offering.replay import ReplayAuction, block_auction, replay


@pytest.mark.parametrize("seed", range(10))
def test_the_replay_equals_a_welfare_maximising_auction(seed):
    rng = np.random.default_rng(seed)
    price, mw = rng.normal(10, 30, 20), rng.uniform(10, 100, 20)
    sign, cost = np.where(np.arange(20) < 12, 1, -1), price[:4] - 3
    auction = linprog(sign * price, A_eq=[sign], b_eq=[0], bounds=[(0, size) for size in mw])
    cleared = auction.eqlin.marginals[0]
    period = ReplayAuction(StepCurve.sell(price[4:12], mw[4:12]), StepCurve.buy(price[12:], mw[12:]), mw[:4])
    result = replay([period], price[None, :4], cost[None])
    assert result.price[0] == pytest.approx(cleared)
    assert result.margin[0] == pytest.approx(auction.x[:4] @ (cleared - cost))


def test_displacement_ties_and_losses():
    rivals, mw, cost = StepCurve.sell([0, 50, 90], [100, 100, 100]), np.array([100.0]), np.array([[40.0]])

    def outcome(price, displacement):
        result = replay([block_auction(rivals, mw, 150, displacement, 3000)], np.array([[price]]), cost)
        return result.price[0], result.margin[0]

    assert outcome(45.0, 0) == (45, 50 * 5)
    assert outcome(50.0, 0) == (50, 25 * 10)
    assert outcome(30.0, 0) == (30, -50 * 10)
    assert outcome(45.0, 100) == (50, 100 * 10)
    assert outcome(55.0, 0) == (50, 0)


def test_an_auction_that_does_not_clear_pays_nothing():
    period = ReplayAuction(StepCurve.sell([50], [10]), StepCurve.buy([5], [10]), np.array([10.0]))
    result = replay([period], np.array([[40.0]]), np.array([[30.0]]))
    assert np.isnan(result.price[0]) and result.margin[0] == 0
