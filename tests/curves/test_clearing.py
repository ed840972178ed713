import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from bidcurve.curves import Auctions, CrossingStatus, StepCurve, cross, effective_bids, price_at, residual_demand

sell, buy = StepCurve.sell, StepCurve.buy
bids = st.lists(st.tuples(st.integers(-5, 10), st.integers(1, 6)), min_size=1, max_size=6).map(lambda b: np.array(b).T)


@given(bids, bids)
def test_the_crossing_is_the_welfare_optimum(sales, purchases):
    found = cross(sell(*sales), buy(*purchases))
    sign = np.repeat([1, -1], [sales.shape[1], purchases.shape[1]])
    price, mw = np.concatenate([sales, purchases], axis=1)
    # A small reward for volume picks the largest among equal optima.
    best = linprog(sign * price - 1e-3, A_eq=[sign], b_eq=[0], bounds=[(0, each) for each in mw])
    assert found.volume_mw == pytest.approx(best.x[sign > 0].sum())
    if found.status == CrossingStatus.NONE:
        assert found.volume_mw == 0 and np.isnan(found.price)
        return
    # The clearing prices are those that minimise the dual: the sum of all surpluses.
    grid = np.arange(-6, 11.5, 0.5)
    surplus = np.array([(sign * (p - price)).clip(min=0) @ mw for p in grid])
    clearing = grid[np.isclose(surplus, surplus.min())]
    assert (found.low, found.high, found.price) == (clearing[0], clearing[-1], clearing.mean())


def test_the_rules_for_ties_gaps_and_no_crossing():
    tie = cross(sell([10, 30], [100, 100]), buy([30, 50], [60, 120]))
    assert (tie.price, tie.volume_mw, tie.status) == (30, 180, "crossed")
    gap = cross(sell([-20], [100]), buy([10], [100]))
    assert (gap.price, gap.status) == (-5, "gap")
    assert cross(sell([-20], [100]), buy([10], [100]), "lowest").price == -20
    assert cross(sell([60], [1]), buy([50], [1])).status == cross(sell([], []), buy([50], [1])).status == "no-crossing"


def test_rounding_in_sums_does_not_hide_a_gap():
    assert cross(sell([1, 2, 9], [0.1, 0.2, 5]), buy([6], [0.3])).price == 4


def test_wrong_curves_are_refused():
    with pytest.raises(ValueError, match="sell curve and then"):
        cross(buy([1], [1]), sell([1], [1]))
    with pytest.raises(ValueError, match="monotone"):
        cross(-sell([1], [1]), buy([1], [1]))


@given(bids, bids, st.integers(1, 8), st.sampled_from(["midpoint", "lowest"]))
def test_price_impact_equals_clearing_again(sales, purchases, added, rule):
    supply, demand = sell(*sales), buy(*purchases) + buy([20], [9])
    again = cross(supply + sell([-500], [added]), demand, rule)
    assert price_at(residual_demand(demand, supply), added, rule) == pytest.approx(again.price, abs=1e-4)


def frame(rows):
    columns = ["side", "status", "price", "quantity_mw", "unit", "kind"]
    return pd.DataFrame(rows, columns=columns).assign(
        delivery_date=pd.Timestamp("2024-02-01"), period=1, market_zone="MI"
    )


def test_effective_curves_drop_killed_offers_and_keep_the_rest():
    offered = [
        ("sell", "offered", p, mw, unit, None)
        for p, mw, unit in [(0, 100, "A"), (20, 80, "K"), (40, 50, "B"), (70, 30, "C")]
    ]
    matched = [
        ("sell", "matched", p, mw, unit, None) for p, mw, unit in [(-500, 25, "MIEU"), (0, 100, "A"), (40, 20, "B")]
    ]
    purchases = [
        ("buy", "offered", 99, 145, "D", None),
        ("buy", "offered", 10, 9, "E", None),
        ("buy", "matched", 99, 145, "D", None),
    ]
    auctions = Auctions.from_bids(effective_bids(frame(offered + matched + purchases)))
    assert list(auctions.supply[0]([-500, 20, 40, 70])) == [25, 125, 175, 205]
    assert list(auctions.demand[0]([10, 99])) == [154, 145]
    assert auctions.clear()["price"][0] == 40


def test_a_matched_block_does_not_extend_the_curve_too():
    rows = [
        ("sell", "offered", 90, 60, "BLOCK", "block"),
        ("sell", "matched", -500, 60, "BLOCK", "block"),
        ("sell", "offered", 95, 40, "LOST", "block"),
        ("sell", "offered", 30, 10, "A", "simple"),
        ("sell", "matched", 30, 10, "A", "simple"),
    ]
    assert list(Auctions.from_bids(effective_bids(frame(rows))).supply[0]([30, 90, 95])) == [70, 70, 110]
