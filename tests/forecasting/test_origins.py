"""Origins and configurations: later data changes nothing, experiments disturb nothing, and decisions name their run."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.queries.decisions import decisions_current
from bidcurve.queries.forecasts import forecast_runs, read_forecast
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.runs import is_out_of_date, out_of_date_warnings
from bidcurve.queries.scores import read_scores
from bidcurve.settings.storage import Plant
from bidcurve.stages.decide.offer import make_offer
from bidcurve.stages.decide.storage import plan_plant
from bidcurve.stages.force import force_stages
from bidcurve.stages.forecast.backtest import backtest
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.forecast.residual import build_residual_forecast
from tests.forecasting import toy, week
from tests.forecasting.toy import TARGET, sql

PLANT = Plant(market="toy", mw=50, mwh=100)
RESULTS = (
    "forecasts_ahead",
    "forecast_curves",
    "residual_forecasts",
    "storage_periods",
    "storage_bids",
    "offer_blocks",
)


@pytest.mark.parametrize("seed", range(2))
def test_later_issues_prices_and_bids_change_no_forecast_or_decision_of_an_earlier_origin(tmp_path, toy_home, seed):
    rng, market = np.random.default_rng(seed), toy_home[0].market(["toy", "slow"][seed])
    origin = TARGET - int(rng.integers(8)) * DAY
    data, close = toy_home[2].between(origin - 26 * DAY, toy.DAYS.last), market.closes_at(origin)
    data.bids = data.bids.assign(firm=np.where(data.bids["price"].between(30, 70), "Alpha", "Beta"))
    issues = week.simulate(market, DayRange(origin - 26 * DAY, origin + 9 * DAY), seed)[2]
    is_known = issues["issued_utc"].dt.tz_localize("UTC") <= close
    measured = data.drivers.drop(columns="wind_mw").assign(known_before_auction=False)
    own_day = data.drivers.drop(columns="demand_mw").rename(columns={"wind_mw": "solar_mw"})

    def until(rows, day, later=False):
        return rows[(rows["delivery_date"] <= pd.Timestamp(day)) != later]

    cuts = {
        "prices": (data.prices, origin - DAY, "price"),
        "bids": (data.bids, market.last_known_bids(origin), "quantity_mw"),
        "demand": (measured, origin - 2 * DAY, "demand_mw"),
        "solar": (own_day, origin, "solar_mw"),
    }
    ws = toy.open_home(tmp_path, '[forecast]\nmodels = ["best", "curves", "naive-week"]')
    toy.load(ws, market, wind=issues[is_known], **{name: until(rows, day) for name, (rows, day, _) in cuts.items()})
    costs = tmp_path / "costs.csv"
    costs.write_text("cost,quantity_mw\n35,100\n55,100\n")

    def results():
        reports = forecast_day(ws, market, origin), build_residual_forecast(ws, market, origin)
        assert [report.stored for report in reports] == [[origin]] * 2
        plan_plant(ws, market, "battery", PLANT, origin)
        # The network learns from the firm's own bids, which the firm knows before they are published.
        for response in ["curves"] if market.bid_lag_days else ["curves", "network"]:
            settings = ws.settings.offer.model_copy(update={"response": response, "risk_weight": len(response) / 10})
            make_offer(ws, market, "Alpha", origin, settings, costs=costs)
        return {name: sql(ws, f"FROM {name} ORDER BY ALL") for name in RESULTS}

    first = results()
    assert first["forecasts_ahead"]["days_ahead"].max() == 7 and all(map(len, first.values()))
    # Revisions of days that were known, some of them a second after the close, and all the issues that came later.
    revised = issues[is_known].drop_duplicates(["delivery_date", "period"])
    delay = pd.to_timedelta(rng.choice([1, 3600, 200_000], len(revised)), "s")
    revised = revised.assign(issued_utc=pd.Timestamp(close).tz_convert(None) + delay)
    later = {name: until(rows, day, later=True) for name, (rows, day, _) in cuts.items()}
    later = {f"later {name}": rows.eval(f"{cuts[name][2]} = 3 * {cuts[name][2]}") for name, rows in later.items()}
    wind = pd.concat([revised, issues[~is_known]]).assign(wind_mw=lambda rows: rng.uniform(0, 9000, len(rows)))
    toy.load(ws, market, bids=later.pop("later bids"), revised=wind, **later)
    assert origin in Freshness(ws, market).current("forecast")

    force_stages(ws, market, DayRange(toy.DAYS.first, origin), ["forecast", "residual_forecast"])
    with ws.warehouse.writing() as session:
        session.connection.execute("DELETE FROM storage_plans; DELETE FROM offer_runs; DELETE FROM price_responses")
    for name, rows in results().items():
        pd.testing.assert_frame_equal(rows, first[name], check_exact=True, obj=name)


def test_an_issue_that_is_dated_after_the_present_is_not_yet_known(tmp_path, market):
    ws = toy.open_home(tmp_path, '[forecast]\nmodels = ["lear"]')
    prices, _, issues = week.simulate(market, DayRange.ending(week.ORIGIN, 20))
    toy.load(ws, market, prices=week.before(prices), drivers=issues)
    close, means = market.closes_at(week.ORIGIN), []
    for hours in (5, 4, 1):
        now = close - timedelta(hours=hours)
        stored = forecast_day(replace(ws, now=lambda now=now: now), market, week.ORIGIN).stored
        means += [sql(ws, "SELECT avg(price), max(as_of) FROM forecasts_ahead").values[0].tolist()] * len(stored)
    # The issue of 09:00 UTC comes two hours before the close.
    assert [as_of for _, as_of in means] == [pd.Timestamp("2024-03-27 06:00"), pd.Timestamp("2024-03-27 10:00")]
    assert means[0][0] != means[1][0]


def test_experiments_lie_beside_the_daily_forecast_and_the_views_prefer_it(copy_home, market):
    ws, days = copy_home(settings='[forecast]\nmodels = ["price/ar-dh"]'), DayRange.ending(TARGET, 2)

    def windows():
        return sql(ws, "SELECT DISTINCT delivery_date, window_days FROM price_forecasts ORDER BY 1")[
            "window_days"
        ].tolist()

    forecast_day(ws, market, TARGET)
    daily = sql(ws, "FROM forecasts_ahead ORDER BY ALL")
    for window in (20, 30, 20):
        report = backtest(ws, market, days, None, window)
        assert windows() == [window, 1456]
    assert report.unchanged == list(days) and len(sql(ws, "FROM model_runs")) == 5
    backtest(ws, market, days, None, 20, force=True)
    assert sql(ws, f"FROM forecasts_ahead WHERE delivery_date = '{TARGET}' ORDER BY ALL").equals(daily)
    assert forecast_day(ws, market, TARGET).unchanged == [TARGET]

    changed = toy.open_home(ws.home, '[forecast]\nmodels = ["price/ar-dh"]\nwindow_days = 30')
    assert forecast_day(changed, market, TARGET).unchanged == [TARGET] and windows() == [20, 30]
    assert forecast_day(ws, market, TARGET).unchanged == [TARGET] and windows() == [20, 1456]


def test_a_decision_rests_on_the_corrected_forecast_and_is_out_of_date_with_its_run(tmp_path, market, toy_data):
    closed = toy.open_home(tmp_path, '[forecast]\nmodels = ["naive"]')
    data = toy_data.between(TARGET - 12 * DAY, TARGET - DAY)
    toy.load(closed, market, prices=data.prices)
    ws = replace(closed, now=lambda: market.closes_at(TARGET) - timedelta(hours=1))

    def publish(price):
        toy.load(ws, market, prices=toy_data.between(TARGET - DAY, TARGET - DAY).prices.assign(price=price))

    def plan(ws):
        made = plan_plant(ws, market, "battery", PLANT, TARGET)
        run_id = made.summary["forecast_run"]
        (price,) = set(sql(ws, f"FROM model_prices WHERE run_id = '{run_id}'")["price"])
        assert abs(made.periods["price_without"].mean() - price) < 150
        return run_id, price, " ".join(made.summary["warnings"])

    publish(612.0)
    forecast_day(ws, market, TARGET)
    first, price, _ = plan(ws)
    assert price == 612 and not is_out_of_date(Freshness(ws, market), TARGET, first)
    publish(60.0)
    assert is_out_of_date(Freshness(ws, market), TARGET, first)
    assert "the plan of battery" in decisions_current(Freshness(ws, market))
    backtest(ws, market, DayRange.of(TARGET), ["naive"], 10)
    second, price, _ = plan(ws)
    assert price == 60 and not is_out_of_date(Freshness(ws, market), TARGET, second)
    assert decisions_current(Freshness(ws, market)) is None

    # After the close, only what had been issued could have been bid on.
    run_id, price, warnings = plan(closed)
    assert (run_id, price) == (first, 612) and "Data or settings changed later" in warnings


def test_a_week_never_joins_days_from_other_data_or_another_configuration(tmp_path, market, toy_data):
    ws, settings = toy.open_home(tmp_path, '[forecast]\nmodels = ["naive"]'), '[forecast]\nmodels = ["naive"]\ndays = 3'
    prices = toy_data.between(TARGET - 12 * DAY, TARGET - DAY).prices
    early = {"now": lambda: market.closes_at(TARGET) - timedelta(hours=1)}
    toy.load(ws, market, prices=prices.assign(price=612.0))
    forecast_day(replace(ws, **early), market, TARGET)
    ws = replace(toy.open_home(tmp_path, settings), **early)
    toy.load(ws, market, prices=prices.assign(price=60.0))
    assert "is out of date" in out_of_date_warnings(ws, market, forecast_runs(ws, market).iloc[0])[0]
    forecast_day(ws, market, TARGET)
    assert out_of_date_warnings(ws, market, forecast_runs(ws, market).iloc[0]) == []
    rows = read_forecast(ws, market, days=7)
    assert (set(rows["price"]), set(rows["days_ahead"])) == ({60}, {1, 2, 3})

    days = DayRange.ending(TARGET - 2 * DAY, 3)
    backtest(ws, market, days, None, 8, days_ahead=3)
    assert len(forecast_runs(ws, market, days.first, days=3)) == 3
    backtest(ws, market, days)
    assert forecast_runs(ws, market, days.first, days=3)["window_days"].tolist() == [1456]


def test_an_experiment_that_cannot_run_hides_no_forecast_and_a_tie_goes_to_the_daily_window(copy_home, market):
    ws, days = copy_home(), DayRange.ending(TARGET, 2)
    backtest(ws, market, days, ["price/ar-dh", "naive"])
    shown, board = (
        sql(ws, "FROM price_forecasts WHERE model != 'naive' ORDER BY ALL"),
        read_scores(ws, market).leaderboard(),
    )
    assert "cannot forecast" in backtest(ws, market, days, ["price/ar-dh", "naive"], 7).notes[0]
    assert sql(ws, "FROM price_forecasts WHERE model != 'naive' ORDER BY ALL").equals(shown)
    assert read_scores(ws, market).leaderboard().equals(board)
