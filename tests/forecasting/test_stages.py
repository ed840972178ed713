import shutil
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from bidcurve.curves import cross
from bidcurve.days import DAY, DayRange
from bidcurve.errors import NoDataError
from bidcurve.forecasting import forecast_prices, registry
from bidcurve.queries.forecasts import read_forecast, read_forecast_curves
from bidcurve.queries.scores import read_scores
from bidcurve.runtime.compute import Compute
from bidcurve.settings.operation import ComputeSettings
from bidcurve.stages.forecast import update as forecast_run
from bidcurve.stages.forecast.backtest import backtest, backtest_scores
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.forecast.scores import score_days
from tests.forecasting import toy
from tests.forecasting.toy import TARGET, sql

pytestmark = pytest.mark.usefixtures("short_calibration")

QUICK = ["naive", "price/ar-dh"]
ONE_DAY = "[forecast]\ndays = 1"
WEEK = DayRange(date(2024, 3, 27), TARGET)
EVERYTHING = "FROM price_forecasts JOIN price_quantiles USING (market, delivery_date, period, zone, model) ORDER BY ALL"


def test_chunks_order_processes_and_the_daily_run_all_give_the_same_numbers(copy_home, market, toy_data):
    whole, pieces = copy_home("whole"), copy_home("pieces")
    parallel = replace(whole, compute=Compute(ComputeSettings(workers=2)))
    assert backtest(parallel, market, WEEK).stored == list(WEEK)
    forecast_day(pieces, market, TARGET)
    for days in reversed(DayRange(WEEK.first, TARGET - DAY).chunks(4)):
        backtest(pieces, market, days)
    pd.testing.assert_frame_equal(sql(whole, EVERYTHING), sql(pieces, EVERYTHING), check_exact=True)

    counts = sql(whole, "SELECT model, count(*) AS n FROM price_forecasts GROUP BY ALL")
    assert dict(counts.values) == dict.fromkeys(
        {*whole.settings.forecast.models} - {"best-no-weather"}, 2 * (7 * 24 - 1)
    )
    assert sql(whole, "SELECT DISTINCT quantile FROM price_quantiles ORDER BY 1")["quantile"].tolist() == [
        round(0.05 * step, 2) for step in range(1, 20)
    ]
    board = read_scores(whole, market).leaderboard().set_index(["zone", "model"])
    assert board.loc[("A", "best"), "rmae"] < 0.6

    stored = read_forecast(whole, market, models=["curves"])
    in_memory = forecast_prices(
        market, toy_data.prices, TARGET, models=["curves"], drivers=toy_data.drivers, bids=toy_data.bids
    )
    np.testing.assert_allclose(stored[["price", "q05"]], in_memory[["price", "q05"]], atol=1e-6)

    keys, supply, demand = read_forecast_curves(whole, market, short_day := date(2024, 3, 31))
    prices = keys.merge(read_forecast(whole, market, short_day, ["curves"]))["price"]
    np.testing.assert_allclose([cross(*pair).price for pair in zip(supply, demand, strict=True)], prices)
    with pytest.raises(NoDataError, match="without curves"):
        read_forecast_curves(whole, market, TARGET, "lear")


def test_only_what_rests_on_a_changed_day_is_redone(copy_home, market, toy_data):
    ws = copy_home()
    backtest(ws, market, WEEK, QUICK)
    assert backtest(ws, market, WEEK, QUICK).unchanged == list(WEEK)
    toy.load(ws, market, prices=toy_data.between("2024-03-30", "2024-03-30").prices.assign(price=77.0))
    assert backtest(ws, market, WEEK, QUICK).stored == list(DayRange(date(2024, 3, 31), TARGET))
    assert set(read_forecast(ws, market, date(2024, 3, 31), ["naive"])["price"]) == {77.0}
    assert sql(ws, "FROM daily_scores WHERE model = 'naive'").eval("abs(mae - naive_mae)").max() < 1e-12


def test_an_interrupted_backtest_resumes(copy_home, market, monkeypatch):
    ws, days, write = copy_home(), DayRange(date(2024, 2, 20), TARGET), forecast_run.write_runs

    def interrupted(ws, session, market, runs, is_daily):
        write(ws, session, market, runs, is_daily)
        if any(run.target.day == TARGET for run in runs):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(forecast_run, "write_runs", interrupted)
        backtest(ws, market, days, QUICK)
    report = backtest(ws, market, days, QUICK)
    assert report.unchanged
    assert TARGET in report.stored
    assert report.unchanged + report.stored == list(days)
    assert len(sql(ws, "FROM forecast_rows")) == 2 * 2 * (24 * len(days) - 1)


def test_an_issued_forecast_is_kept_whatever_runs_later(copy_home, market, toy_data):
    late, closes = copy_home(), market.closes_at(TARGET)
    early = replace(late, now=lambda: closes - timedelta(hours=1))

    def shown():
        return sql(late, f"FROM price_forecasts WHERE delivery_date = '{TARGET}' ORDER BY ALL")

    def republish(price):
        toy.load(late, market, prices=toy_data.between(TARGET - DAY, TARGET - DAY).prices.assign(price=price))

    backtest(early, market, DayRange.of(TARGET), ["naive"])
    assert shown()["issued_at"].isna().all()
    assert forecast_day(early, market, TARGET, ["naive"]).stored == [TARGET]
    assert forecast_day(early, market, TARGET, ["naive"]).unchanged == [TARGET]
    republish(11.0)
    forecast_day(early, market, TARGET, ["naive"])
    republish(22.0)
    forecast_day(replace(late, now=lambda: closes), market, TARGET, ["naive"])
    backtest(late, market, DayRange.of(TARGET), ["naive"], window_days=30)

    rows = shown()
    assert (len(rows), set(rows["price"]), set(rows["window_days"])) == (48, {11.0}, {1456})
    assert set(rows["issued_at"]) == {pd.Timestamp(datetime(2024, 4, 1, 9, tzinfo=UTC)).tz_localize(None)}
    assert len(sql(late, "FROM price_quantiles")) == 48 * 19
    assert sql(late, "SELECT issue FROM forecast_runs ORDER BY 1")["issue"].tolist() == [0, 1, 2]
    actual = toy_data.between(TARGET, TARGET).prices.query("zone == 'A'")["price"]
    assert read_scores(late, market).leaderboard()["mae"][0] == pytest.approx((actual - 11).abs().mean())
    scores = backtest_scores(late, market, DayRange.of(TARGET), ["naive"], 30)
    assert scores.leaderboard()["mae"][0] == pytest.approx((actual - 22).abs().mean())


def test_a_model_that_cannot_run_says_why_and_stores_nothing(tmp_path, market, toy_data):
    ws = toy.open_home(tmp_path)
    assert "no prices" in forecast_day(ws, market, TARGET).notes[0]
    assert forecast_day(ws, market, TARGET).unchanged == []
    toy.load(ws, market, prices=toy_data.between(TARGET - 3 * DAY, TARGET - DAY).prices)
    report = forecast_day(ws, market, TARGET, ["best", "curves", "logx-coef/var-dh", "naive"])
    assert not report.failures
    assert report.notes[0] == "best cannot forecast 2024-04-02: needs 7 days of prices in the window, and has 3"
    assert len(report.notes) == 3
    assert set(sql(ws, "FROM price_forecasts")["model"]) == {"naive"}
    with pytest.raises(NoDataError, match="best: needs 7 days"):
        read_forecast(ws, market, models=["best"])

    toy.load(ws, market, prices=toy_data.between(TARGET - 21 * DAY, TARGET - DAY).prices)
    assert forecast_day(ws, market, TARGET).notes == []
    assert read_forecast(ws, market)["model"].unique().tolist() == ["best", "lear", "naive"]
    note = sql(ws, "FROM forecast_runs WHERE model = 'best'")["note"][0]
    assert "curves left out (needs bids" in note
    assert "boosting left out" in note


def test_without_published_prices_the_crossings_stand_in_and_nothing_is_scored(tmp_path, market, toy_data):
    ws = toy.open_home(tmp_path)
    toy.load(ws, market, bids=toy_data.between(TARGET - DAY, TARGET).bids)
    backtest(ws, market, DayRange.of(TARGET), ["naive"])
    cleared = sql(ws, f"FROM clearing WHERE delivery_date = '{TARGET - DAY}' ORDER BY period, zone")
    assert read_forecast(ws, market)["price"].tolist() == cleared["price"].tolist()
    assert "stand in for the published prices of 1 day" in sql(ws, "FROM forecast_runs")["note"][0]
    with pytest.raises(NoDataError, match="nothing to score"):
        read_scores(ws, market)


def test_missing_days_and_overdue_bids_are_noted(tmp_path, market, toy_data):
    ws, data = toy.open_home(tmp_path), toy_data.between(TARGET - 16 * DAY, TARGET - DAY)
    prices = data.prices[data.prices["delivery_date"] != "2024-03-25"]
    toy.load(
        ws,
        market,
        prices=prices,
        bids=data.bids[~data.bids["delivery_date"].isin(pd.to_datetime(["2024-03-25", "2024-04-01"]))],
    )
    assert not backtest(ws, market, DayRange(TARGET - 16 * DAY, TARGET), ["curves"]).failures
    note = sql(ws, f"FROM forecast_runs WHERE delivery_date = '{TARGET}'")["note"].item()
    assert "the last bids are of 2024-03-31" in note
    assert "the window has no prices on 1 day" in note
    assert not backtest(ws, market, DayRange.of(TARGET - 15 * DAY), ["best"]).failures


def test_a_changed_fitting_range_refits_before_it_forecasts(tmp_path, market, toy_data):
    ws, data = toy.open_home(tmp_path), toy_data.between(TARGET - 2 * DAY, TARGET - DAY)
    toy.load(ws, market, prices=data.prices, bids=data.bids)
    forecast_day(ws, market, TARGET, ["linx-price/naive"])
    before = read_forecast(ws, market)["price"]
    changed = toy.open_home(tmp_path, "[fitting]\nprice_range = { toy = [10, 120] }")
    assert forecast_day(changed, market, TARGET, ["linx-price/naive"]).stored == [TARGET]
    assert set(sql(ws, "FROM curve_fits")["range_high"]) == {120}
    assert not read_forecast(ws, market)["price"].equals(before)


def test_scores_never_mix_windows_or_settings(copy_home, market):
    ws = copy_home()
    backtest(ws, market, DayRange(date(2024, 3, 20), date(2024, 3, 24)), ["lear"], window_days=20)
    backtest(ws, market, DayRange(date(2024, 3, 25), date(2024, 3, 26)), ["lear"], window_days=16)
    assert any("does not say that they were published" in note for note in read_scores(ws, market).notes)
    without = toy.open_home(ws.home, "[forecast]\nuse_drivers = false")
    assert len(backtest(without, market, DayRange(date(2024, 3, 22), date(2024, 3, 24)), ["lear"], 20).stored) == 3
    scores = read_scores(ws, market)
    assert set(scores.leaderboard()["periods"]) == {5 * 24}
    assert scores.notes[0] == (
        "Scores are for a window of 20 days. 5 forecasts under another window or other settings are left out."
    )


def test_daily_scores_wait_for_prices_and_equal_plain_sql(copy_home, market):
    ws, days = copy_home(), DayRange(toy.DAYS.last, toy.DAYS.last + DAY)
    for day in days:
        forecast_day(ws, market, day, QUICK)
    assert score_days(ws, market, days).stored == [days.first]
    assert score_days(ws, market, days).unchanged == [days.first]
    expected = sql(
        ws,
        """SELECT zone, model, avg(abs(p.price - f.price)) AS mae,
            avg(greatest(quantile * (p.price - q.price), (quantile - 1) * (p.price - q.price))) AS pinball
        FROM prices p JOIN price_forecasts f USING (delivery_date, period, zone)
        JOIN price_quantiles q USING (delivery_date, period, zone, model) GROUP BY ALL ORDER BY ALL""",
    )
    pd.testing.assert_frame_equal(sql(ws, "SELECT zone, model, mae, pinball FROM daily_scores ORDER BY ALL"), expected)


def test_a_run_cut_off_just_after_storing_its_forecast_is_marked_done_by_the_next(copy_home, market, monkeypatch):
    ws, marks = (
        toy.open_home(copy_home().home, '[forecast]\nmodels = ["naive"]'),
        "SELECT inputs, finished_at FROM stage_days WHERE stage = 'forecast'",
    )
    with monkeypatch.context() as patch:
        patch.setattr("bidcurve.stages.forecast.update.record_done", lambda *_: None)
        forecast_day(ws, market, TARGET)
    assert sql(ws, marks).empty
    assert forecast_day(ws, market, TARGET).unchanged == [TARGET]
    marked = sql(ws, marks)
    assert len(marked) == 1
    forecast_day(ws, market, TARGET)
    pd.testing.assert_frame_equal(sql(ws, marks), marked)


@pytest.fixture(scope="module")
def clean(toy_home, tmp_path_factory, short_calibration):
    """Return a home in which `best` was made with no failure."""
    ws = toy.open_home(shutil.copytree(toy_home[0].home, tmp_path_factory.mktemp("clean") / "home"), ONE_DAY)
    assert forecast_day(ws, toy_home[1], TARGET, ["best"]).stored == [TARGET]
    return ws


@pytest.mark.parametrize("broken", [TARGET, TARGET - 3 * DAY], ids=["its own day", "a calibration day"])
def test_best_is_made_again_once_a_member_that_failed_works(copy_home, clean, market, monkeypatch, broken):
    ws, lear = copy_home(settings=ONE_DAY), registry._BUILT_IN["best:lear"]

    def flaky(known):
        return 1 / 0 if known.day == broken else lear.model(known)

    with monkeypatch.context() as patch:
        patch.setitem(registry._BUILT_IN, "best:lear", replace(lear, model=flaky))
        (failure,) = forecast_day(ws, market, TARGET, ["best"]).failures
    assert failure.day == TARGET and "1 / 0" in failure.traceback and str(broken) in str(failure)
    assert len(sql(ws, "FROM failures")) == 1 and read_forecast(ws, market)["price"].notna().all()
    assert forecast_day(ws, market, TARGET, ["best"]).stored == [TARGET]
    assert sql(ws, "FROM failures").empty and sql(ws, EVERYTHING).equals(sql(clean, EVERYTHING))
