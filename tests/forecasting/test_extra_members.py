"""Models that join `best`. Its built-in members are replaced by the naive forecast here, which keeps this quick."""

from dataclasses import replace

import numpy as np
import pytest

from bidcurve import MarketData
from bidcurve.days import DAY, DayRange
from bidcurve.errors import BidcurveError, UsageError
from bidcurve.forecasting import (
    ModelUnavailable,
    Prediction,
    backtest_prices,
    declare_model,
    forecast_prices,
    model_names,
    registry,
)
from bidcurve.forecasting.combination import combine
from bidcurve.forecasting.members import LATER_MEMBERS, MEMBERS, parts_of
from bidcurve.forecasting.models.naive import naive
from bidcurve.forecasting.point import Point
from bidcurve.forecasting.spec import ModelSpec
from bidcurve.queries.freshness import Freshness
from bidcurve.stages.forecast.backtest import backtest
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.forecast.plan import ModelSelection
from tests.forecasting.toy import TARGET, open_home, sql

pytestmark = pytest.mark.usefixtures("short_calibration")
SETTINGS = '[forecast]\nmodels = ["best"]\ndays = 1\nuse_drivers = false\nextra_members = [{}]\n'


@pytest.fixture(autouse=True)
def naive_members(monkeypatch):
    for name in (*MEMBERS, *LATER_MEMBERS):
        monkeypatch.setitem(registry._BUILT_IN, name, ModelSpec(naive, reach=registry._BUILT_IN[name].reach))


class Pretrained:
    """A built-in model that runs only on request, needs weights, takes a parameter and has its own quantiles."""

    has_weights, calls = True, 0

    def __call__(self, known, width=1.0):
        self.calls += 1
        if not self.has_weights:
            raise ModelUnavailable("download the weights")
        prices = known.prices[-7:].mean(axis=0)
        return Prediction(prices, quantiles=prices[..., None] + [-width, width], quantile_levels=[0.1, 0.9])


@pytest.fixture
def pretrained(monkeypatch):
    monkeypatch.setitem(registry._ON_REQUEST, "big", ModelSpec(model := Pretrained()))
    return model


def test_a_good_member_earns_weight_on_the_days_that_it_reaches(market, toy_data):
    by_day = {day.date(): rows["price"].to_numpy() for day, rows in toy_data.prices.groupby("delivery_date")}

    @declare_model(reads=["prices"], reach=2)
    def oracle(known, bias):
        return np.array([np.resize(by_day[known.day + lead * DAY], (24, 2)) + bias for lead in range(2)])

    plain = forecast_prices(market, toy_data.prices, TARGET, days=3)
    joined = forecast_prices(
        market, toy_data.prices, TARGET, days=3, extra_members={"o": oracle}, model_parameters={"o": {"bias": 0.1}}
    )
    actual = np.concatenate([by_day[TARGET + lead * DAY] for lead in range(3)])
    before, after = ((rows["price"] - actual).abs().groupby(rows["days_ahead"]).mean() for rows in (plain, joined))
    assert (after[[1, 2]] < 0.7 * before[[1, 2]]).all() and after[3] == before[3]


def blend_of(market, errors, days_ahead=1):
    """Blend members whose forecasts of 50 are off by `errors[name]`, over 23 days with the target last."""
    specs = registry.resolve(["best"], {"mine": declare_model(reach=7)(lambda known: None)}, ["mine"])
    points = {}
    for name in specs:
        for day, error in zip(DayRange.ending(TARGET, 23), errors.get(name, [np.nan] * 23), strict=True):
            prices = np.full((7, 24, 2), 50 + error)
            has_forecast = np.isfinite(error)
            points[day, name] = Point(prices[0], zones=("A", "B"), later=prices[1:]) if has_forecast else Point(None)
    return combine(market, TARGET, points, np.full((22, 24, 2), 50.0), days_ahead, specs=specs)[0]


def test_a_wild_member_gets_no_weight_at_all(market):
    blend = blend_of(market, {"best:week": [1.0] * 23, "mine": [1000.0] * 23}, days_ahead=2)
    assert blend.note.endswith("mine 0.00")
    np.testing.assert_allclose(blend.prices, 51)


def test_a_member_without_weight_leaves_the_quantiles_alone(market, toy_data):
    wild = declare_model(reach=2)(lambda known: np.full((2, 24, 2), 2000.0 if known.day == TARGET else 400.0))
    alone, joined = (
        forecast_prices(market, toy_data.prices, TARGET, days=2, extra_members=members)[["q10", "price", "q90"]]
        for members in ({}, {"wild": wild})
    )
    np.testing.assert_allclose(joined, alone)


def test_one_wild_day_of_a_sound_member_cannot_carry_the_later_days(market):
    blend = blend_of(market, {"best:week": [1.0] * 23, "mine": [-1.0] * 22 + [3000]}, days_ahead=2)
    assert 51 < blend.prices.max() < 55


def test_a_members_gaps_do_not_hide_the_others_errors(market):
    errors = {"best:kernel": [8.0, -8] * 11 + [8], "best:network": [1.0] * 23}
    alone, joined = blend_of(market, errors), blend_of(market, errors | {"mine": [np.nan] * 22 + [1.0]})
    assert np.abs(joined.prices - alone.prices).max() < 0.5


def test_the_prior_is_a_share_of_the_blend(market):
    specs = registry.resolve(["best"], {"mine": declare_model(prior=0.3)(lambda known: None)}, ["mine"])
    points = {
        (TARGET - back * DAY, name): Point(np.full((24, 2), 50.0), zones=market.zones)
        for back in range(23)
        for name in specs
    }
    assert combine(market, TARGET, points, np.full((22, 24, 2), 50.0), specs=specs)[0].note.endswith("mine 0.30")


def test_python_warns_of_a_member_or_a_calibration_day_that_fails(market, toy_data):
    def flaky(known):
        return known.prices[-1] + 1 // (known.day != TARGET - 3 * DAY)

    def run(day, **models):
        return forecast_prices(market, toy_data.prices, day, **models)

    place = r"ZeroDivisionError.*test_extra_members\.py, line \d+"
    with pytest.warns(UserWarning, match=f"mine failed on 2024-03-30, which weights .*{place}"):
        run(TARGET, models={"mine": flaky})
    with pytest.warns(UserWarning, match=f"member mine of best failed on 2024-03-30.*{place}"):
        run(TARGET, extra_members={"mine": flaky})
    with pytest.warns(UserWarning, match=f"best was made without its member mine .*{place}"):
        assert run(TARGET, extra_members={"mine": lambda known: 1 / 0}).equals(run(TARGET))
    with pytest.raises(BidcurveError, match=place):
        run(TARGET - 3 * DAY, models={"naive": "naive", "mine": flaky})


def test_a_member_that_returns_only_nan_is_left_out_with_a_warning(market, toy_data):
    empty = declare_model(reach=2)(lambda known: np.full((2, 24, 2), np.nan))
    with pytest.warns(UserWarning, match="without its member mine .*NaN") as said:
        forecast_prices(market, toy_data.prices, TARGET, days=2, extra_members={"mine": empty})
    assert len(said) == 1
    points = {(TARGET, name): Point(np.full((24, 2), 50.0), zones=market.zones) for name in MEMBERS}
    points[TARGET, "mine"] = Point(np.full((24, 2), np.nan), zones=market.zones)
    specs = registry.resolve(["best"], {"mine": empty}, ["mine"])
    assert "mine left out" in combine(market, TARGET, points, np.full((22, 24, 2), 50.0), specs=specs)[0].note


def test_no_member_is_missed_on_days_without_a_blend(market, toy_data):
    first = toy_data.prices["delivery_date"].min().date()
    with pytest.warns(UserWarning) as said:
        backtest_prices(market, toy_data.prices, first, first + DAY, models=["best"], extra_members=["lear"])
    (missed,) = [str(each.message) for each in said if "was made without" in str(each.message)]
    assert f"lear for {first + DAY}:" in missed


def test_a_member_joins_once_it_has_its_weights_and_is_computed_once(copy_home, market, pretrained):
    ws = copy_home(settings=SETTINGS.format('"big"') + "[forecast.model_parameters.big]\nwidth = 3")
    pretrained.has_weights = False
    report = forecast_day(ws, market, TARGET)
    assert report.stored == [TARGET] and not report.failures and pretrained.calls <= 2
    assert report.warnings == [f"best was made without its member big for {TARGET}: download the weights"]
    assert "big left out (download the weights)" in sql(ws, "FROM model_runs")["note"].item()
    assert TARGET in Freshness(ws, market).current("forecast")

    pretrained.has_weights, pretrained.calls = True, 0
    report = forecast_day(ws, market, TARGET)
    assert report.stored == [TARGET] and not report.warnings and ", big 0." in sql(ws, "FROM model_runs")["note"].item()
    assert backtest(ws, market, DayRange.of(TARGET), ["big"]).stored == [TARGET] and pretrained.calls == 23
    widths = sql(ws, "SELECT q90 - q10 AS width FROM forecasts_ahead WHERE model = 'big'")["width"]
    np.testing.assert_allclose(widths, np.full(48, 6), atol=1e-3)


def test_a_users_member_follows_its_helper_and_may_fail_to_load(copy_home, market):
    ws = copy_home(settings=SETTINGS.format('"mine"') + '[forecast.model_files]\nmine = "mine.py"')
    (ws.home / "mine.py").write_text("from helper import DAYS\ndef forecast(known): return known.prices[-DAYS]")
    (note,) = backtest(ws, market, DayRange.of(TARGET)).notes
    assert "without its member mine" in note and note.endswith("mine.py, line 1")
    (ws.home / "helper.py").write_text("DAYS = 2")
    assert backtest(ws, market, DayRange.of(TARGET)).stored == [TARGET]
    (ws.home / "unrelated.py").write_text("DAYS = 3")
    assert TARGET in Freshness(ws, market).current("backtest")
    configuration = ModelSelection.of(ws, market, None).settings("best")
    (ws.home / "helper.py").write_text("DAYS = 7")
    assert TARGET not in Freshness(ws, market).current("backtest")
    assert ModelSelection.of(ws, market, None).settings("best") != configuration


def test_members_given_in_python_make_a_configuration_beside_the_daily_one(copy_home):
    ws = copy_home(settings=SETTINGS.format(""))
    data = MarketData("toy", ws.home)
    plain, joined = (data.backtest(TARGET, TARGET, extra_members=members) for members in (None, ["naive-week"]))
    assert not np.allclose(plain.leaderboard()["mae"], joined.leaderboard()["mae"])
    assert sorted("naive-week" in note for note in sql(ws, "FROM model_runs")["note"]) == [False, True]


def test_the_issued_forecast_follows_each_member_that_is_mended(copy_home, market, monkeypatch, pretrained):
    monkeypatch.setitem(registry._ON_REQUEST, "other", ModelSpec(naive, unavailable=lambda: "not installed"))
    ws = copy_home(settings=SETTINGS.format('"big", "other"'))
    ws = replace(ws, now=lambda: market.closes_at(TARGET) - DAY / 24)
    for pretrained.has_weights in (False, False, True):
        forecast_day(ws, market, TARGET)
    issued = sql(ws, "FROM model_runs WHERE issue > 0 ORDER BY issue")["note"]
    assert ["big left out" in note for note in issued] == [True, False]


def test_only_a_real_change_of_members_changes_the_configuration(tmp_path, market):
    def settings(members):
        selection = ModelSelection.of(open_home(tmp_path, SETTINGS.format(members)), market, ["best", "lear"])
        return selection.settings("best"), selection.settings("lear")

    assert settings('"curves"') == settings("")
    assert settings('"lear", "naive", "lear"') == settings('"naive", "lear"')
    best, lear = zip(*map(settings, ("", '"naive"', '"naive-week"', '"lear"')), strict=True)
    assert len(set(best)) == 4 and len(set(lear)) == 1
    for members, message in (('"best"', "is the blend itself"), ('"laer"', "extra_members: .*did you mean 'lear'")):
        with pytest.raises(UsageError, match=message):
            settings(members)


def test_the_blend_without_weather_shares_the_members_that_read_none():
    specs = registry.resolve(["best", "best-no-weather"], {}, ["lear", "naive"])
    assert parts_of("best-no-weather", 1, specs)[-2:] == ["lear:no-weather", "naive"]
    assert parts_of("best", 2, specs) == ["best:week", "naive"]
    assert specs["lear:no-weather"].reads == {"drivers"}


def test_a_model_on_request_may_be_unavailable_and_yields_its_name(market, toy_data, monkeypatch, pretrained):
    monkeypatch.setitem(registry._ON_REQUEST, "big", replace(registry._ON_REQUEST["big"], unavailable=lambda: "pip"))
    assert "big" not in model_names()
    with pytest.raises(UsageError, match="big cannot run: pip"):
        registry.resolve(["big"], {})
    with pytest.warns(UserWarning, match="without its member big .*: pip"):
        forecast_prices(market, toy_data.prices, extra_members=["big"])
    assert pretrained.calls == 0 and registry.resolve(["big"], {"big": naive})["big"].defined_at
