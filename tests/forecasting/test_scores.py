import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.metrics import mean_absolute_error, mean_pinball_loss, root_mean_squared_error
from statsmodels.tsa.stattools import adfuller

from bidcurve.days import DayRange
from bidcurve.errors import NoDataError
from bidcurve.forecasting import QUANTILES, Scores
from bidcurve.forecasting.evaluation.scores import diebold_mariano, errors_of
from bidcurve.queries.diagnostics import diagnose
from tests.forecasting.toy import sql


@pytest.fixture
def two_models(market, toy_data):
    prices = toy_data.between("2024-02-01", "2024-02-21").prices.query("zone == 'A'").reset_index(drop=True)
    rng, parts = np.random.default_rng(0), []
    for name, noise in (("good", 1), ("poor", 6)):
        rows = prices[24:].assign(model=name, price=prices["price"][24:] + rng.normal(0, noise, 480))
        parts.append(rows.assign(quantiles=[price + np.linspace(-2, 2, 19) for price in rows["price"]]))
    return prices, *parts


def test_the_leaderboard_agrees_with_scikit_learn(market, two_models):
    prices, good, poor = two_models
    scores = Scores.of(errors_of(market, pd.concat([poor, good]), prices))
    actual, before, quantiles = prices["price"][24:], prices["price"][:-24], np.stack(good["quantiles"])
    assert scores.leaderboard().iloc[0].to_dict() == pytest.approx(
        {
            "zone": "A",
            "model": "good",
            "periods": 480,
            "mae": (mae := mean_absolute_error(actual, good["price"])),
            "rmse": (rmse := root_mean_squared_error(actual, good["price"])),
            "rmae": mae / mean_absolute_error(actual, before),
            "theil_u": rmse / root_mean_squared_error(actual, before),
            "pinball": np.mean([mean_pinball_loss(actual, quantiles[:, k], alpha=a) for k, a in enumerate(QUANTILES)]),
            "coverage_80": actual.between(quantiles[:, 1], quantiles[:, 17]).mean(),
        }
    )
    observed = scores.calibration().query("model == 'good'")["observed"]
    np.testing.assert_allclose(observed, (actual.to_numpy()[:, None] <= quantiles).mean(axis=0))
    assert scores.by_period().query("model == 'good'")["mae"].mean() == pytest.approx(mae)
    assert scores.by_year()["year"].tolist() == [2024, 2024]
    test = scores.diebold_mariano().set_index("model")
    assert test.loc["good", "statistic"] == -test.loc["poor", "statistic"] < -5


def test_models_are_compared_on_the_periods_that_all_forecast(market, two_models):
    prices, good, poor = two_models
    poor = poor[:100].assign(price=lambda rows: rows["price"].mask(rows["period"] == 1))
    scores = Scores.of(errors_of(market, pd.concat([good, poor]), prices))
    assert scores.leaderboard()["periods"].tolist() == [95, 95]
    assert "on the 95 prices" in scores.notes[0]
    with pytest.raises(NoDataError, match="no period in common"):
        Scores.of(errors_of(market, pd.concat([good[200:], poor]), prices))


def test_diebold_mariano_agrees_with_a_case_worked_by_hand():
    # The mean is 3, and four days get one lag, with a weight of a half. The deviations -2, -1, 0, 3 have squares that
    # sum to 14, and neighbouring products that sum to 2. So the variance of the mean is (14 + 2) / (4 * 3).
    statistic, p_value = diebold_mariano(np.array([1.0, 2.0, 3.0, 6.0]))
    assert statistic == pytest.approx(3 / np.sqrt(16 / 12))
    # Student's t with three degrees of freedom has a closed form, and here t over the root of 3 is 1.5.
    assert p_value == pytest.approx(1 - 2 / np.pi * (np.arctan(1.5) + 1.5 / (1 + 1.5**2)))


def test_diebold_mariano_agrees_with_a_regression_on_a_constant():
    differences = np.convolve(np.random.default_rng(0).normal(0.1, size=202), [1, 0.6, 0.3], "valid")
    options = {"maxlags": 4, "use_correction": True}
    theirs = sm.OLS(differences, np.ones(200)).fit(cov_type="HAC", cov_kwds=options, use_t=True)
    assert diebold_mariano(differences) == pytest.approx((theirs.tvalues[0], theirs.pvalues[0]))
    assert np.isnan(diebold_mariano(np.zeros(50))).all()


def test_diagnostics_agree_with_sql_and_statsmodels(toy_home):
    ws, market, data = toy_home
    wide = data.prices.pivot(index=["delivery_date", "period"], columns="zone", values="price")
    coupling = diagnose(ws, market, "coupling").set_index("state")
    assert coupling.loc["cheaper", "percent"] == pytest.approx(100 * (wide["A"] < wide["B"]).mean())
    assert coupling.loc["coupled", "mean"] == pytest.approx(wide.query("A == B")["A"].mean())

    fitted = diagnose(ws, market, "fitted-prices").query("zone == 'B' and year == 'all'").set_index("fit")
    expected = sql(
        ws,
        """SELECT model, avg(abs(f.price - p.price)) FROM fitted_prices f JOIN prices p USING (delivery_date, period)
        WHERE zone = 'B' AND list_contains(zones, 'B') GROUP BY ALL""",
    )
    assert fitted["mae"].to_dict() == pytest.approx(dict(expected.values))
    assert diagnose(ws, market, "fit")["curves"].sum() == len(sql(ws, "FROM curve_fits"))

    days = DayRange(*pd.to_datetime(["2024-02-01", "2024-02-29"]).date)
    prices = wide.loc["2024-02-01":"2024-02-29", "A"]
    adf = diagnose(ws, market, "unit-root", days).query("zone == 'A' and series == 'price' and test == 'adf'")
    assert adf["statistic"].item() == pytest.approx(adfuller(prices, 24, "ct", None, result_object=True).statistic)
    rest = prices - prices.groupby([prices.index.get_level_values(0).day_of_week, "period"]).transform("median")
    normality = diagnose(ws, market, "normality", days).query("zone == 'A'").set_index("series")
    assert normality.loc["price", "statistic"] == pytest.approx(sm.stats.jarque_bera(rest)[0])
    assert len(normality) == 1 + 4 + 8
    assert diagnose(ws, market, "stability", days).set_index("model").loc["price/var-t", "stable"]
    assert diagnose(ws, market, "distribution", days)["statistic"].between(0, 0.3).all()
