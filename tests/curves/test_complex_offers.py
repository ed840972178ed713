"""OMIE lists matched blocks and scalable orders at an extreme price. They must count once, and in the right place."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidcurve.analysis.killed import killed_supply
from bidcurve.curves import Auctions, effective_bids
from bidcurve.demo import auction, files, market
from bidcurve.markets import DEMO, OMIE
from tests.builders import load, put, read, sql
from tests.curves.test_clearing import frame

#: Among them are split periods, withdrawn orders, and a day of 100 periods.
DAYS = [date(2025, 10, 3), date(2025, 10, 26)]
KEY = ["period", "market_zone"]


def true_supply(day):
    """From the simulated exchange, which knows the bid that each matched row came from."""
    rows, _ = auction.clear_day(market.bids(files.SEED, day, 3), market.interconnector_mw(files.SEED, day))
    sales = rows[rows["side"] == "sell"].rename(columns={"zone": "market_zone"})
    matched, offered = (sales[sales["status"] == status] for status in "CO")
    left = offered["quantity_mw"] - offered["bid"].map(matched.groupby("bid")["quantity_mw"].sum()).fillna(0)
    last = offered.join(matched.groupby(KEY)["price"].max().rename("last"), on=KEY)["last"]
    assert (left[offered["kind"] != "S"] < offered["quantity_mw"][offered["kind"] != "S"]).any()
    return pd.concat([matched, offered.assign(quantity_mw=left)[offered["price"] >= last]])


def difference(*supplies):
    """The first supply less the second in MW, at each price of each auction."""
    steps = [rows.astype({"market_zone": str}).groupby([*KEY, "price"])["quantity_mw"].sum() for rows in supplies]
    return steps[0].sub(steps[1], fill_value=0).sort_index().groupby(KEY).cumsum()


def supply_error(day, folder, unit_codes):
    name, content = next(iter(files.day_files(day, small_bidders=3, unit_codes=unit_codes).items()))
    found = effective_bids(read(put(folder, name, content), DEMO)).query("side == 'sell'")
    return difference(found, true_supply(day))


@pytest.mark.parametrize("day", DAYS)
def test_with_unit_codes_supply_is_the_true_curve(day, tmp_path):
    assert supply_error(day, tmp_path, unit_codes=True).abs().max() < 1e-6


@pytest.mark.parametrize("day", DAYS)
def test_without_them_its_total_is_right(day, tmp_path):
    error = supply_error(day, tmp_path, unit_codes=False).abs().groupby(KEY)
    print(f"each curve's largest error: mean {error.max().mean():.0f} MW, at most {error.max().max():.0f} MW")
    assert error.last().max() < 1e-6 and error.max().max() < 250


def test_real_offers_are_told_apart_by_their_sizes(ws, data):
    """A real day's unit bids and rebuilt matching, listed as OMIE lists them: a matched row for each matched step."""
    load(ws, OMIE, data / "omie-2025-06-21")
    sales = sql(ws, "FROM bids WHERE side = 'sell' ORDER BY price")
    plain, order = sales["kind"].isin(["simple", "flow"]), ["period", "unit", "kind"]
    offered = sales[~plain & (sales["status"] == "offered")]
    total = sales[~plain & (sales["status"] == "matched")].groupby(order)["quantity_mw"].sum().rename("total")
    before = offered.groupby(order)["quantity_mw"].cumsum() - offered["quantity_mw"]
    taken = (offered.join(total, on=order)["total"] - before).clip(0, offered["quantity_mw"]).round(1)
    matched = offered.assign(status="matched", price=-500.0, quantity_mw=taken)[taken > 0]
    listed = pd.concat([sales[plain], offered, matched], ignore_index=True)
    error = difference(effective_bids(listed.assign(unit=None)), effective_bids(listed)).abs().groupby(KEY)
    assert len(matched) == 350 and error.max().max() < 0.1


ORDERS = [
    ("sell", "offered", 30, 10, "SIMPLE", "simple"),
    ("sell", "matched", 30, 10, "SIMPLE", "simple"),
    ("sell", "offered", 20, 400, "KILLED", "scalable"),
    ("sell", "offered", 80, 120, "RUNS", "scalable"),
    ("sell", "offered", 90, 40, "RUNS", "scalable"),
    ("sell", "matched", -500, 120, "RUNS", "scalable"),
    ("sell", "offered", 60, 70, "BLOCKS", "block"),
    ("sell", "offered", 70, 55, "BLOCKS", "block"),
    ("sell", "matched", -500, 55, "BLOCKS", "block"),
    ("buy", "offered", 99, 185, "BUYER", "simple"),
    ("buy", "matched", 99, 185, "BUYER", "simple"),
]


@pytest.mark.parametrize("unit_codes", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_each_matched_row_uses_up_its_own_offer(unit_codes, sign):
    bids = frame(ORDERS).pipe(lambda rows: rows if unit_codes else rows.assign(unit=None))
    if sign < 0:
        bids = bids.assign(price=-bids["price"], side=np.where(bids["side"] == "sell", "buy", "sell"))
    own = effective_bids(bids).query("price != 99 * @sign")
    assert own.groupby(sign * own["price"])["quantity_mw"].sum().to_dict() == {-500: 175, 30: 10, 60: 70, 90: 40}


def test_a_minimum_volume_is_taken_from_the_first_step_though_a_later_one_has_its_size():
    bids = frame([*ORDERS[:5], ("sell", "matched", -500, 40, "RUNS", "scalable")])
    assert effective_bids(bids).set_index("price")["quantity_mw"].to_dict() == {-500: 40, 30: 10, 80: 80, 90: 40}


def test_orders_matched_above_the_price_do_not_hide_killed_ones():
    bids = frame(ORDERS)
    crossings = Auctions.from_bids(effective_bids(bids)).clear()
    assert list(killed_supply(bids, crossings)) == [400]
