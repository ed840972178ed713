import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidcurve.curves import CurveBatch, EncodedCurve, Side, StepCurve, residual_demand
from tests.builders import random_curves

encode = EncodedCurve.from_steps

# Mestre et al. (2022), Table 2.
D1, D2 = StepCurve("buy", [0, 15, 27], [300, 200, 180]), StepCurve("buy", [0, 55], [160, 50])
S1 = StepCurve("sell", [10, 20, 30, 40], [100, 150, 170, 200])
S2, S3 = StepCurve("sell", [0, 5, 60], [25, 45, 150]), StepCurve("sell", [20, 35, 50], [70, 90, 130])

bids = st.lists(st.tuples(st.integers(-50_000, 400_000).map(lambda n: n / 100), st.integers(0, 9_999)), max_size=6)
scalars = st.integers(-20, 20).map(lambda n: n / 4)


def build(kind, pairs):
    prices, quantities = np.array(pairs, float).reshape(-1, 2).T
    if kind == "eoc":
        return encode(StepCurve.buy(prices[::2], quantities[::2])) - encode(
            StepCurve.sell(prices[1::2], quantities[1::2])
        )
    return StepCurve.from_bids(kind, prices, quantities)


def same(a, b):
    knots = np.union1d(a.prices, b.prices)
    at = np.concatenate([knots, (knots[1:] + knots[:-1]) / 2, [-1e4, 1e4]])
    return np.allclose(a(at), b(at), atol=1e-6)


def test_the_papers_example():
    assert (D1 + D2)(12) == 250
    assert (S1 + S2)(12) == 145
    assert residual_demand(D1 + D2, S1 + S2 + S3, S3)(12) == 105


def test_equations_8_11_and_12_agree():
    d1, d2, s1, s2, s3 = map(encode, (D1, D2, S1, S2, S3))
    by_8 = encode(D1 + D2) - encode(S1 + S2)
    assert same(by_8, d1 + d2 - (s1 + s2 + s3) + s3)
    assert same(by_8, (d1 - s1) + (d2 - s2))


@pytest.mark.parametrize("kind", ["sell", "buy", "eoc"])
@given(bids, bids, bids, scalars, scalars)
def test_vector_space_axioms(kind, first, second, third, c, d):
    x, y, z, zero = (build(kind, pairs) for pairs in (first, second, third, []))
    assert type(x + y) is type(c * x) is type(x)
    assert same(x + (y + z), (x + y) + z) and same(c * (d * x), (c * d) * x)
    assert same(x + y, y + x)
    assert same(c * (x + y), c * x + c * y) and same((c + d) * x, c * x + d * x)
    assert same(x + zero, x) and same(1 * x, x) and same(x + -x, zero)
    assert same(sum([x, y]), x + y) and same(np.float64(c) * x, x * c)


@pytest.mark.parametrize("side", ["sell", "buy"])
@given(bids)
def test_curves_equal_the_sum_of_their_bids(side, pairs):
    curve = build(side, pairs)
    for price in (price + step for price, _ in pairs for step in (-0.005, 0, 0.005)):
        expected = sum(mw for bid, mw in pairs if (bid <= price if side == "sell" else bid >= price))
        assert curve(price) == encode(curve)(price) == expected


def test_ramps_survive_at_the_cap_and_between_close_prices():
    assert len(encode(StepCurve.sell([3999.99, 4000], [1, 1]))) == 4
    close = StepCurve.buy([1.0, 1.0 + 1e-9, np.nextafter(1.0 + 1e-9, 2)], [1, 2, 4])
    assert list(encode(close)(close.prices)) == [7, 6, 4]


def test_supply_and_demand_steps_do_not_mix():
    with pytest.raises(TypeError, match="from_steps"):
        D1 - S1


@pytest.mark.parametrize(
    ("prices", "mw", "said"), [([1], [1, 2], "shapes"), ([np.nan], [1], "finite"), ([1], [-1], "0 or more")]
)
def test_bad_bids_are_refused(prices, mw, said):
    with pytest.raises(ValueError, match=said):
        StepCurve.sell(prices, mw)


def test_the_inverse_of_a_monotone_curve():
    residual = residual_demand(D1 + D2, S1 + S2)
    assert residual.inverse(100) == pytest.approx(15, abs=1e-5)
    assert residual.solve(105) == pytest.approx((10, 15))
    assert np.isnan(residual.inverse(1e6))
    with pytest.raises(ValueError, match="monotone"):
        EncodedCurve([0, 1, 2], [0, 5, 1]).inverse(2)


@pytest.mark.parametrize("side", Side)
def test_batches_equal_single_curves(side):
    random = np.random.default_rng(1)
    curve, price, mw = random.choice([0, 1, 3], 60), random.integers(-5, 15, 60), random.integers(0, 99, 60) / 10
    batch, grid = CurveBatch.from_bids(side, 5, curve, price, mw), np.arange(-6, 16, 0.5)
    singles = [StepCurve.from_bids(side, price[curve == k], mw[curve == k]) for k in range(5)]
    assert batch.sample(grid) == pytest.approx(np.array([single(grid) for single in singles]))
    assert same(batch.total(), sum(singles))
    assert same(batch.take([3, 2, 0])[0], singles[3]) and len(batch.take([])) == 0
    assert len(list(random_curves(0, side))) == 6
