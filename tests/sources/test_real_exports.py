"""Real exports load as they are, and agree with other sources of the same days."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from bidcurve.curves import Auctions, effective_bids
from bidcurve.markets import GME, OMIE
from tests.builders import put, read, zipped
from tests.sources.series import own_market, parsed

KEY = ["delivery_date", "period", "zone"]


def both(one, other):
    return one.astype({"zone": str}).merge(other.astype({"zone": str}), on=KEY)


def day_lengths(rows):
    return set(rows.groupby(["delivery_date", "zone"]).size())


def agree(rows, tolerance=0):
    return ((rows["price_x"] - rows["price_y"]).abs() <= tolerance).all()


@pytest.fixture(scope="module")
def exports(data):
    return data / "analyst-exports"


@pytest.fixture(scope="module")
def analyst(exports):
    return read(exports / "omie-prices-by-an-analyst.parquet")


def test_esios_agrees_with_omie(data, exports):
    rows = both(read(exports / "esios-prices-2018-2019.csv.gz"), read(data / "iberia-2015-2019/prices.csv"))
    # For 2019's repeated hour ESIOS gives one row, with the sum of both prices.
    summed = (rows["delivery_date"] == "2019-10-27") & (rows["period"] == 3)
    assert len(rows) == 17_519 and agree(rows[~summed]) and day_lengths(rows) == {23, 24, 25}


def test_entsoes_old_portal_agrees_with_an_analysts_file(exports, analyst):
    rows = both(read(exports / "entsoe-old-portal-ES-2024.csv.gz"), analyst)
    assert len(rows) == 6647 and agree(rows) and day_lengths(rows) == {23, 24}


def test_the_analysts_file_agrees_with_omies_own(data, analyst, tmp_path):
    with zipfile.ZipFile(data / "omie-2023-2026/marginalpdbc.zip") as archive:
        names = [name for name in archive.namelist() if name[17:20] in ("033", "102") or "2025100" in name]
        rows = both(analyst, read(put(tmp_path, "some.zip", zipped({name: archive.read(name) for name in names}))))
    assert agree(rows) and day_lengths(rows) == {23, 24, 25, 96}


def test_entsoe_py_agrees_with_the_benchmark(data, exports):
    market = own_market("DE")
    entsoe = read(exports / "entsoe-py-DE-2015-2024.csv.gz", market)
    rows = both(entsoe, read(data / "epf-benchmark/DE.csv.gz", market))
    assert len(entsoe) == 87_285 and len(rows) > 26_000 and day_lengths(rows) == {23, 24, 25}
    # The benchmark has one value for the two turns of the repeated hour.
    repeated = (rows.groupby("delivery_date")["period"].transform("size") == 25) & rows["period"].isin([3, 4])
    differ = rows[~repeated & (rows["price_x"] != rows["price_y"])]
    assert len(differ) == 1 and agree(rows[repeated], 0.2), "one price has two digits swapped in one of the sources"


def test_gmes_workbook_agrees_with_its_zonal_prices(data, exports):
    book = read(exports / "Anno 2025_12.xlsx", GME)
    rows = both(book, read(data / "italy-2025-04/prices.csv.gz", GME))
    assert len(rows) == 5040 and agree(rows, 1e-4) and day_lengths(book) == {23, 24, 96, 100}


def test_entsoes_new_portal_gives_every_period_of_a_year(exports):
    path = exports / "entsoe-new-portal-FR-2025.csv.gz"
    rows, raw = read(path, own_market("FR")), pd.read_csv(path).query("Sequence == 'Without Sequence'").iloc[:, 3]
    hourly = int((rows["delivery_date"] < "2025-10-01").sum())
    assert rows["price"].tolist() == [*raw[: 4 * hourly : 4], *raw[4 * hourly :]]
    assert day_lengths(rows) == {23, 24, 96, 100}


def test_greeces_curves_add_up_to_their_published_totals(exports):
    path = exports / "20240910_EL-DAM_AggrCurves_EN_v01.xlsx"
    bids, raw = read(path, own_market("GR"), cumulative=True), pd.read_excel(path, engine="calamine")
    totals = bids.groupby(["period", bids["side"].astype(str)])["quantity_mw"].sum()
    assert np.allclose(totals, raw.groupby(["SORT", "SIDE_DESCR"])["QUANTITY"].max())
    assert Auctions.from_bids(effective_bids(bids)).clear()["price"].between(0, 1000).sum() == 24


@pytest.mark.parametrize("zone", ["BE", "DE", "FR", "NP", "PJM"])
def test_the_benchmark_loads_and_agrees_with_its_published_prices(data, zone):
    market = own_market(zone, timezone="America/New_York" if zone == "PJM" else "Europe/Brussels")
    found = parsed(data / f"epf-benchmark/{zone}.csv.gz", market, columns={"price": "OT"} if zone == "PJM" else {})
    rows = both(found.rows["prices"], read(data / f"epf-benchmark/published/{zone}.csv.gz", market))
    assert len(found.rows["drivers"]) == 2 * len(found.rows["prices"]) == 2 * 52_416
    assert len(rows) == 17_472 and agree(rows, 0.011) and day_lengths(rows) == {23, 24, 25}


def test_esios_forecasts_fill_the_markets_periods(data):
    rows = read(data / "omie-2023-2026/esios_forecasts.csv", OMIE, zone="ES")
    assert set(rows["name"]) == {"demand", "wind", "solar"} and day_lengths(rows) == {3 * 24, 3 * 96, 3 * 100}
