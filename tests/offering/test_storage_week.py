"""A store that carries its level: its plans against HiGHS, and its level from day to day."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from bidcurve.days import DAY, DayRange
from bidcurve.markets import OMIE
from bidcurve.offering.residual import ResidualScenarios
from bidcurve.offering.storage.midnight import PricedDay, plans_over_days
from bidcurve.offering.storage.planning import expected_plan, given_prices
from bidcurve.offering.storage.store import Store
from bidcurve.offering.storage.week import LaterDay, week_value
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.storage import plans_are_current, stored_plans
from bidcurve.settings.storage import Plant
from bidcurve.stages.decide.storage import plan_plant, plan_storage
from bidcurve.stages.decide.storage_replay import level_left, replay_plan
from bidcurve.stages.decide.storage_study import study_storage
from bidcurve.stages.forecast.daily import forecast_day
from tests.offering.small_market import LAST, SHORT_DAY, configured

LAKE = Plant(market="omie", mw=50, mwh=800, start_mwh=300, end_mwh="auto")
LISTED = '[storage.plants.Lake]\nmarket = "omie"\nmw = 50\nmwh = 800\nstart_mwh = 300\nend_mwh = "auto"\n'


@pytest.fixture
def ws(storage_ws):
    ws = configured(storage_ws.home, LISTED)
    with ws.warehouse.kept_open():
        yield ws


def highs_profit(stores, prices, end_mwh):
    """The variables are the MWh that enter and that leave the store."""
    store, day = stores[0], np.repeat(np.arange(len(stores)), [each.periods for each in stores])
    level, of_day = np.kron([1, -1], np.tri(len(day))), np.kron([0, 1], np.arange(len(stores))[:, None] == day)
    most = [store.mwh - store.start_mwh, store.start_mwh, min(store.release_limit_mwh, 1e9)]
    return -linprog(
        np.append(prices / store.one_way, store.wear - prices * store.one_way),
        np.vstack([level, -level, of_day]),
        np.repeat(most, [len(day), len(day), len(stores)]),
        level[-1:],
        [end_mwh - store.start_mwh],
        [(0, stores[d].most_in) for d in day] + [(0, stores[d].most_out) for d in day],
    ).fun


@pytest.mark.parametrize(("mwh", "limit"), [(20.0, np.inf), (240.0, np.inf), (20.0, 27.0), (80.0, 40.0)])
def test_foresight_over_several_days_earns_what_highs_finds(mwh, limit):
    rng, lengths = np.random.default_rng(0), [(24, 1.0), (23, 1.0), (48, 0.5), (24, 1.0)]
    stores = [Store(*length, 10.0, 8.0, mwh, 0.92, 2.0, 5.0, np.nan, 0.1, limit) for length in lengths]
    prices = [rng.uniform(10, 90, store.periods) + rng.uniform(0, 80) for store in stores]
    plans = plans_over_days([PricedDay(s, given_prices(p)) for s, p in zip(stores, prices, strict=True)], 12.3)
    rises = [store.rise_for(mw) for store, mw in plans]
    levels, released = 5 + np.concatenate(rises).cumsum(), [-each.clip(max=0).sum() for each in rises]
    assert levels.min() > -1e-6 and levels.max() < mwh + 1e-6 and levels[-1] == pytest.approx(12.3)
    assert max(released) <= limit + 1e-6
    earned = sum(mw @ each * store.hours for (store, mw), each in zip(plans, prices, strict=True)) - 2 * sum(released)
    assert 0.995 < earned / highs_profit(stores, np.concatenate(prices), 12.3) < 1 + 1e-6


@pytest.mark.parametrize(("later_price", "end_mwh"), [(200.0, 100), (5.0, 0)])
def test_the_store_fills_before_dear_days_and_empties_before_cheap_ones(later_price, end_mwh):
    store, today = Store(24, 1.0, 10.0, 10.0, 100.0, 0.9, 0.0, 50.0, np.nan, 0.1), np.full((2, 24), 50.0)
    week, residual = [LaterDay(today * 0 + later_price, 1.0, np.arange(24))] * 6, ResidualScenarios.unmoved(today)
    plan = expected_plan(store, residual, week_value(store, residual, week).expected)
    assert 50 + store.rise_for(plan).sum() == pytest.approx(end_mwh, abs=0.5)


@pytest.mark.usefixtures("stored_forecasts")
def test_each_day_starts_from_what_the_last_really_left_as_in_the_study(ws):
    days = DayRange(LAST - DAY, LAST)
    plans = [plan_plant(ws, OMIE, "Lake", LAKE, day) for day in days]
    first, second = (replay_plan(ws, plan) for plan in plans)
    assert [plan.summary["start_from"] for plan in plans] == ["default", "replay"]
    assert first.start_mwh == 300 != first.end_mwh == plans[1].summary["start_mwh"] == second.start_mwh
    assert first.against == "curves" and first.periods["profit"].sum() == pytest.approx(first.profit)
    assert "No earlier plan" in plans[0].summary["warnings"][0]

    study = study_storage(ws, OMIE, [LAKE], days)
    rows, totals = study.days.groupby("plan"), study.sizes.set_index("plan")
    assert rows.get_group("curves")["realised_profit"].tolist() == pytest.approx([first.profit, second.profit])
    assert rows["end_mwh"].first().to_numpy() == pytest.approx(rows["start_mwh"].last().to_numpy())
    assert rows["end_mwh"].last()["perfect"] == pytest.approx(second.end_mwh)
    assert totals.loc["perfect", "realised_profit"] >= first.perfect_profit + second.perfect_profit


@pytest.mark.usefixtures("stored_forecasts")
def test_a_day_without_results_is_taken_to_end_as_planned(ws):
    planned = plan_plant(ws, OMIE, "Lake", LAKE, SHORT_DAY).summary["end_mwh"]
    start = level_left(ws, OMIE, "Lake", SHORT_DAY + 2 * DAY, 0)
    assert (start.mwh, start.source) == (planned, "plan")
    assert "are not loaded" in start.warnings[0] and "rested since" in start.warnings[1]


@pytest.mark.usefixtures("stored_forecasts")
def test_the_daily_plan_follows_the_day_before_unless_its_level_was_given(ws):
    def is_current():
        state = Freshness(ws, OMIE)
        return plans_are_current(state, "storage", LAST, state.marks["storage"][LAST])

    forecast_day(ws, OMIE, LAST)
    assert plan_storage(ws, OMIE, LAST).stored and is_current()
    before = plan_plant(ws, OMIE, "Lake", LAKE, LAST - DAY)
    assert not is_current() and plan_storage(ws, OMIE, LAST).stored and is_current()
    assert stored_plans(ws, OMIE, LAST)[0].summary["start_mwh"] == replay_plan(ws, before).end_mwh
    plan_plant(ws, OMIE, "Lake", LAKE, LAST, start_mwh=7)
    assert plan_storage(ws, OMIE, LAST).unchanged and stored_plans(ws, OMIE, LAST)[0].summary["start_mwh"] == 7


@pytest.mark.usefixtures("stored_forecasts")
def test_without_a_weeks_forecast_the_day_stands_in_and_the_plan_says_so(ws, monkeypatch):
    with_week = plan_plant(ws, OMIE, "Lake", LAKE, LAST, start_mwh=0).summary
    monkeypatch.setenv("BIDCURVE_FORECAST__DAYS", "1")
    without = plan_plant(configured(ws.home), OMIE, "Lake", LAKE, LAST, start_mwh=0).summary
    assert not len(with_week["warnings"]) and "No forecast reaches past" in without["warnings"][0]


@pytest.mark.usefixtures("stored_forecasts")
def test_a_study_sells_the_first_days_energy_only_once(ws, cli):
    plant = ("--mw", 10, "--mwh", 40, "--start-mwh", 40, "--end-mwh", 0)
    ran = cli("storage-study", "--market", "omie", "--from", LAST - DAY, "--to", LAST, *plant)
    days = pd.read_csv(next(ws.home.glob("offers/storage-study*/days.csv")))
    assert days.groupby("delivery_date")["start_mwh"].max().tolist() == [40, 0]
    assert (ran.table["stock_value"] < 0).all() and "Only the first day" in ran.err
