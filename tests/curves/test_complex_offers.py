"""OMIE lists matched blocks and scalable orders at an extreme price. They must count once, and in the right place."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidcurve.analysis.killed import killed_supply
from bidcurve.curves import Auctions, effective_bids
from bidcurve.demo import auction, files, market
from bidcurve.markets import DEMO
from tests.builders import put, read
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


def supply_error(day, folder, unit_codes):
    """Effective less true supply in MW, at each price of each auction."""
    name, content = next(iter(files.day_files(day, small_bidders=3, unit_codes=unit_codes).items()))
    found = effective_bids(read(put(folder, name, content), DEMO)).query("side == 'sell'")
    steps = [
        rows.astype({"market_zone": str}).groupby([*KEY, "price"])["quantity_mw"].sum()
        for rows in (found, true_supply(day))
    ]
    return steps[0].sub(steps[1], fill_value=0).sort_index().groupby(KEY).cumsum()


@pytest.mark.parametrize("day", DAYS)
def test_with_unit_codes_supply_is_the_true_curve(day, tmp_path):
    assert supply_error(day, tmp_path, unit_codes=True).abs().max() < 1e-6


@pytest.mark.parametrize("day", DAYS)
def test_without_them_its_total_is_right(day, tmp_path):
    assert supply_error(day, tmp_path, unit_codes=False).groupby(KEY).last().abs().max() < 1e-6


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
