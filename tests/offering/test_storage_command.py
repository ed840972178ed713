"""The storage stage and its commands."""

import numpy as np
import pandas as pd
import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.markets import OMIE
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.storage import stored_plans
from bidcurve.report.storage import storage as report_section
from bidcurve.runtime.ledger import StageReport, fingerprints
from bidcurve.stages.decide.storage import plan_plant, plan_storage
from bidcurve.stages.force import force_stages
from bidcurve.stages.forecast.daily import forecast_day
from tests.offering.small_market import DAYS, LAST, SHORT_DAY, configured, load, simulate

PLANT = '[storage.plants.Lake]\nmarket = "omie"\nmw = 200\nmwh = 800\n'


@pytest.fixture
def ws(storage_ws):
    return storage_ws


@pytest.fixture
def storage(cli):
    return lambda *flags, day=LAST: cli("storage", "--market", "omie", "--date", day, "--mw", 200, "--mwh", 800, *flags)


@pytest.mark.usefixtures("stored_forecasts")
def test_a_plan_is_feasible_printed_stored_and_reported(ws, storage):
    flags = ("--efficiency", 0.81, "--charge-mw", 150, "--start-mwh", 100, "--end-mwh", 333)
    ran = storage(*flags, day=SHORT_DAY)
    plan, (stored,) = ran.table, stored_plans(ws, OMIE)
    assert stored.path(ws, "plan").read_text() == ran.out and "REMIT" in ran.err and "Warning" not in ran.err
    assert ran.out.startswith("delivery_date,period,charge_mw,discharge_mw,level_mwh,price,price_without,start,end\n")
    level = 100 + (0.9 * plan["charge_mw"] - plan["discharge_mw"] / 0.9).cumsum()
    assert len(plan) == 23 and level.tolist() == pytest.approx(plan["level_mwh"].tolist(), abs=1e-4)
    assert plan["level_mwh"].between(0, 800).all() and 333 <= plan["level_mwh"].iloc[-1] <= 333 + 0.1 / 0.9
    assert plan["charge_mw"].max() <= 150 and plan["discharge_mw"].max() <= 200
    assert (plan["price"] < plan["price_without"])[plan["discharge_mw"] > 50].all()
    assert plan.loc[1, ["start", "end"]].tolist() == ["2025-03-30 01:00:00+01:00", "2025-03-30 03:00:00+02:00"]
    assert plan[["price", "price_without"]].equals(plan[["price", "price_without"]].round(2))
    assert report_section(ws, OMIE)[""].headlines["Expected profit"] == f"{stored.summary['profits'].mean():,.0f}"

    bids = storage(*flags, "--bids", "--no-limit-prices", day=SHORT_DAY).table.set_index("period")
    for side, column, price in (("buy", "charge_mw", 4000), ("sell", "discharge_mw", -500)):
        own, planned = bids[bids["side"] == side], plan.set_index("period")[column]
        assert own["price"].eq(price).all() and own["quantity_mw"].equals(planned[planned > 0])


def test_a_changed_future_leaves_the_plan_and_bids_as_they_were(ws, storage):
    day, bids = LAST - DAY, simulate()[0]
    storage("--end-mwh", "auto", day=day)
    (before,) = stored_plans(ws, OMIE)
    load(ws, bids=bids.assign(price=bids["price"] + 3 * bids["period"])[bids["delivery_date"] >= day])
    storage("--end-mwh", "auto", "--plant", "Again", day=day)
    (after,) = stored_plans(ws, OMIE, plant="Again")
    assert after.periods.equals(before.periods) and after.bids.equals(before.bids)


@pytest.mark.usefixtures("stored_forecasts")
def test_the_study_ranks_the_plans_and_profit_per_mw_falls_with_size(ws, cli):
    plant = ("--mw", 600, "--mwh", 2400, "--efficiency", 1)
    study = ("storage-study", "--market", "omie", "--from", LAST - DAY, "--to", "2100-01-01", *plant)
    ran = cli(*study)
    assert ran.out.startswith("plan,predicted_profit,realised_profit\n") and f"Only {LAST - DAY}" in ran.err
    predicted, realised = (ran.table.set_index("plan")[name] for name in ("predicted_profit", "realised_profit"))
    assert list(realised.index) == ["curves", "price-taker", "perfect"]
    assert realised["price-taker"] < realised["curves"] < realised["perfect"] == predicted["perfect"]
    assert predicted["price-taker"] > 1.5 * predicted["curves"]
    per_mw = cli(*study, "--sizes", "6,600").table.pivot(index="mw", columns="plan", values="profit_per_mw")
    assert (per_mw.loc[600] < per_mw.loc[6]).all() and per_mw.loc[600, "competing"] < per_mw.loc[600, "perfect"]


def test_without_curves_prices_are_taken_as_given_and_it_says_so(tmp_path, cli):
    (home := tmp_path / "prices-only").mkdir()
    rows = [(day, period, "ES", 50 + 30 * np.sin(period / 4)) for day in DAYS for period in range(1, 25)]
    load(configured(home), prices=pd.DataFrame(rows, columns=["delivery_date", "period", "zone", "price"]).round(2))
    plant = ("--market", "omie", "--mw", 5000, "--mwh", 5000)
    ran = cli("storage", *plant, "--date", LAST, home=home)
    assert "takes prices as given" in ran.err and ran.table["price"].equals(ran.table["price_without"])
    study = cli("storage-study", *plant, "--from", LAST, "--to", LAST, home=home)
    assert (
        "the replay takes prices as given" in study.err
        and np.ptp(profits := study.table["realised_profit"]) < 1e-3 * profits[0]
    )


def test_the_daily_stage_plans_listed_plants_once_unless_forced(ws):
    def marked():
        with ws.warehouse.reading() as session:
            return list(fingerprints(session, OMIE, "storage"))

    assert plan_storage(ws, OMIE, LAST) == StageReport("storage")
    forecast_day(ws, OMIE, LAST)
    partly = plan_storage(configured(ws.home, PLANT + PLANT.replace("Lake", "Far") + 'zone = "FR"'), OMIE, LAST)
    assert partly.stored == [LAST] and "Far: unknown zone" in partly.failures[0].message and not marked()
    listed = configured(ws.home, PLANT)
    assert plan_storage(listed, OMIE, LAST).unchanged == marked() == [LAST]
    assert LAST in Freshness(listed, OMIE).current("storage")
    force_stages(ws, OMIE, DayRange.of(LAST), ["storage"])
    assert plan_storage(listed, OMIE, LAST).stored == [LAST]


@pytest.mark.usefixtures("stored_forecasts")
def test_without_a_date_the_next_auction_is_planned(ws, cli):
    ran = cli("storage", "--market", "omie", "--mw", 50, "--mwh", 100, "--bids")
    assert list(ran.table) == ["delivery_date", "period", "side", "price", "start", "end", "quantity_mw"]
    assert set(ran.table["delivery_date"]) == {str(SHORT_DAY)}
    assert ran.table["quantity_mw"].equals(ran.table["quantity_mw"].round(1))


@pytest.mark.usefixtures("stored_forecasts")
def test_plants_with_like_names_never_share_a_file(ws):
    first, second = PLANT.replace("Lake", '"Tâmega"'), PLANT.replace("Lake", "Tamega").replace("200", "10")
    listed = configured(ws.home, first)
    with listed.warehouse.kept_open():
        for name in ("Tâmega", "tamega!"):
            plan_plant(listed, OMIE, name, listed.settings.storage.plants["Tâmega"], LAST)
        assert stored_plans(listed, OMIE, plant="Tâmega")[0].file_stem == "tamega"
    listed = configured(ws.home, first + second)
    with listed.warehouse.kept_open():
        plan_storage(listed, OMIE, LAST)
        plans = stored_plans(listed, OMIE)
    assert {plan.path(ws, "bids") for plan in plans} == set(ws.home.glob("offers/*_bids.csv")) and len(plans) == 3
    for plan in plans:
        assert pd.read_csv(plan.path(ws, "bids"))["quantity_mw"].equals(plan.bids["quantity_mw"])


@pytest.mark.usefixtures("stored_forecasts")
def test_a_metered_level_is_kept_and_a_trial_says_what_it_changes(ws, cli):
    def said(*flags, day=LAST):
        return cli("storage", "--market", "omie", "--plant", "lake", "--date", day, *flags).err

    configured(ws.home, PLANT + 'end_mwh = "auto"\n')
    assert "Warning" not in said("--start-mwh", 700)
    again = said("--bids")
    assert "starts at 700.0 MWh, as given" in again and "Warning" not in again
    assert "as its last bids left it" in said(day=SHORT_DAY)
    trial = said("--mwh", 600)
    assert f"differ from the settings of Lake, but this is now its plan for {LAST}" in trial
    assert "starts full and not from 700 MWh" in trial and f"for {SHORT_DAY} did not come from this plan" in trial
    assert "This replaces the earlier plan of Lake" in said()


def test_a_failure_goes_when_its_plant_leaves_the_settings(ws):
    assert plan_storage(configured(ws.home, PLANT + 'zone = "FR"'), OMIE, LAST).failures
    assert Freshness(ws, OMIE).failed("storage") == {LAST}
    plan_storage(ws, OMIE, LAST)
    assert not Freshness(ws, OMIE).failed("storage")


def test_bad_requests_are_explained_and_store_no_plan(ws, storage):
    requests = [
        (["--mw", "0"], 2, "--mw: Input should be greater"),
        (["--mwh", "nan"], 2, "--mwh"),
        (["--efficiency", "85"], 2, "--efficiency"),
        (["--start-mwh", "900"], 2, "within the store's 800 MWh"),
        (["--charge-mw", "1", "--end-mwh", "800"], 2, "cannot go from 0 to 800 MWh"),
        (["--mw", "0.05"], 2, "a plant of 0.05 MW cannot bid in omie, where the smallest bid is one lot of 0.1 MW"),
        (["--charge-mw", "0.05"], 2, "set markets.omie.lot_mw"),
        (["--mwh", "0.1"], 2, "a plant that holds 0.1 MWh cannot bid"),
        (["--end-mwh", "full"], 2, '--end-mwh: expected a level of 0 MWh or more, or "auto", got full'),
        (["--max-cycles", "0"], 2, "--max-cycles"),
        (["--start-mwh", "800", "--end-mwh", "0", "--max-cycles", "0.5"], 2, "or release 399.9"),
        (["--date", "2025-03-11"], 1, "needs more past prices"),
    ]
    for flags, code, message in requests:
        ran = storage(*flags)
        assert (ran.code, ran.out) == (code, "") and message in ran.err, flags
    assert not stored_plans(ws, OMIE)
