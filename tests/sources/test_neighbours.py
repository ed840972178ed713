"""Neighbours' prices and drivers: which are kept, when they count as known, and that they stay apart."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from bidcurve.days import ALL_DAYS
from bidcurve.european_zones import RULES, bordering
from bidcurve.forecasting.frames import tidy_rows
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.timeline import read_rows
from bidcurve.stages.ingest.load import ingest, ingest_drivers
from tests.builders import put, sql
from tests.sources.series import ORDINARY, known, own_market, parsed

NL = own_market("NL")


def wide(*headers, **columns):
    return known(ORDINARY, 1)[["start"]].assign(**dict.fromkeys(headers, 50.5), **columns)


@pytest.fixture
def read(tmp_path):
    def read(rows, market=NL, **settings):
        return parsed(put(tmp_path, "table.csv", rows.to_csv(index=False)), market, **settings)

    return read


def series(rows):
    return set(zip(rows["zone"], rows["name"], strict=True))


@pytest.mark.parametrize(("header", "own"), [("{}-DA_price", "DE_LU"), ("{}", "HR")])
def test_every_european_zone_is_told_from_the_others(read, header, own):
    rows = wide(**{header.format(zone): at for at, zone in enumerate(RULES)})
    found = read(rows, replace(own_market(own), neighbours=tuple(RULES.keys() - {own}))).rows
    prices = pd.concat([found["prices"], found["drivers"].rename(columns={"value_mw": "price"})])
    assert dict(zip(prices["zone"], prices["price"], strict=True)) == {zone: at for at, zone in enumerate(RULES)}


def test_a_neighbours_price_is_issued_with_the_results_whatever_the_table_says(read):
    rows = read(wide("price", zone="DE-LU", known_before_auction=True)).rows["drivers"]
    said = rows[["zone", "name", "unit", "known_before_auction", "issued_at"]].drop_duplicates()
    assert said.to_numpy().tolist() == [["DE_LU", "price", "EUR/MWh", False, pd.Timestamp("2024-02-12 12:00")]]
    assert series(read(wide("price"), zone="be").rows["drivers"]) == {("BE", "price")}


def test_a_neighbours_fault_costs_only_its_own_series(read):
    rows = wide("NL price", "BE price", "NO2 price (NOK/MWh)", "ES price", "DK1 price", "DK1 precio")
    found = read(rows.assign(**{"DE load": ["1x1", *[5] * 23]}))
    assert len(found.rows["prices"]) == 24 and series(found.rows["drivers"]) == {("BE", "price")}
    for said in (
        "NO_2: it is in NOK/MWh",
        "could both be the price of DK_1",
        "DE_LU on 2024-02-13: line 2",
        "'ES price'",
    ):
        assert said in " ".join(found.notes)


def test_late_drivers_are_late_in_every_zone(read):
    rows = read(wide("NL load", "NL wind onshore", "BE wind offshore", "BE load"), late=("wind",)).rows["drivers"]
    assert series(rows[rows["known_before_auction"].notna()]) == {("NL", "wind_onshore"), ("BE", "wind_offshore")}


def test_neighbours_stay_out_of_the_views_and_follow_the_settings(ws, tmp_path):
    def state(market):
        state = Freshness(ws, market)
        hashes = [state.forecast_inputs(date(2024, 2, day)) for day in (13, 14)]
        return series(read_rows(state, ALL_DAYS, {"drivers"}).drivers), hashes

    alone = replace(NL, neighbours=())
    sources = [put(tmp_path, "a.csv", wide("NL load", "BE price", "ES price").to_csv(index=False))]
    ingest(ws, alone, sources)
    before = state(alone)
    assert ingest_drivers(ws, NL, sources, ALL_DAYS).stored and not ingest(ws, NL, sources).stored
    found, hashes = state(NL)
    assert found == {("NL", "demand"), ("BE", "price")} and state(alone) == before
    assert hashes[0] == before[1][0] and hashes[1] != before[1][1]

    ingest(ws, NL, [put(tmp_path, "b.csv", wide("DK1 load").to_csv(index=False))])
    assert series(sql(ws, "FROM neighbour_series")) == {("BE", "price"), ("DK_1", "demand")}
    assert series(sql(ws, "FROM drivers")) == {("NL", "demand")} and not Freshness(ws, NL).loaded


def test_frames_keep_neighbours():
    found = tidy_rows(NL, wide(*(f"price {zone}" for zone in ("NL", "FR", *bordering(["NL"])))), wide("BE load"))
    assert series(found.drivers) == {("BE", "demand"), *((zone, "price") for zone in NL.neighbours)}
    assert set(found.prices["zone"]) == {"NL"}
