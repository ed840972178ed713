"""The names and marks of drivers, the units of bids and costs, and what becomes of a `--column`."""

from datetime import date

import pytest

from bidcurve.errors import SourceError
from bidcurve.markets import JEPX, OMIE
from bidcurve.settings.sources import SourceSettings, TableSettings
from bidcurve.sources.costs import read_costs
from bidcurve.sources.registry import read_path
from tests import builders as b
from tests.builders import put
from tests.sources.series import own_market, parsed
from tests.sources.test_price_rule import EURO, PRICES, text


@pytest.fixture
def read(tmp_path):
    return lambda content, market=EURO, name="export.csv", **settings: parsed(
        put(tmp_path, name, content), market, **settings
    )


def drivers(found):
    """Each driver's first value, and whether it is marked as known only after the auction."""
    rows = found.rows["drivers"].drop_duplicates("name")
    return {row.name: (row.value_mw, row.known_before_auction is False) for row in rows.astype(object).itertuples()}


@pytest.mark.parametrize(
    ("end", "name"), [("ONSHORE", "wind_onshore"), ("OFFSHORE", "wind_offshore"), ("SOLAR", "solar")]
)
def test_an_export_keeps_the_kind_that_ends_its_name(read, end, name):
    content = text("Day-ahead (MW),Intraday (MW),Actual (MW)", "10,20,30")
    found = read(content, name=f"GUI_WIND_SOLAR_GENERATION_FORECAST_{end}_202402122300.csv")
    assert drivers(found) == {name: (10, False), f"{name}_intraday": (20, True), f"{name}_actual": (30, True)}
    assert found.driver_headers[name] == "Day-ahead (MW)"


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("Realisierter_Stromverbrauch.csv", text("Netzlast [MWh]", "7"), {"demand_actual": (7, True)}),
        ("load_metered.csv", text("mw", "7"), {"demand_metered": (7, True)}),
        ("a.csv", text("load", "7", title="Measured values"), {"demand_actual": (7, True)}),
        ("actuals.csv", text("load,load forecast", "7,8"), {"demand_actual": (7, True), "demand": (8, False)}),
        ("a.csv", text("load,Type", "7,Actual", "8,Forecast"), {"demand_actual": (7, True), "demand": (8, False)}),
        ("actual_prices.csv", text("price,load", "{p},7"), {"demand": (7, False)}),
        ("real_data.csv", text("load", "7"), {"demand": (7, False)}),
        ("a.csv", text("load", "7", title="All values in GW"), {"demand": (7000, False)}),
        ("a.csv", text("wind", "7", title="A park of 2 GW"), {"wind": (7, False)}),
    ],
)
def test_a_file_or_a_label_says_what_a_driver_is(read, name, content, expected):
    assert drivers(read(content, name=name)) == expected


def test_a_measured_series_stays_marked_under_the_users_name(read):
    for name, header in (("a.csv", "Actual Total Load [MW]"), ("actual_load.csv", "X")):
        assert drivers(read(text(header, "7"), name=name, columns={"demand": header})) == {"demand": (7, True)}
    plain = "delivery_date,period,zone,actual_demand_mw\n" + "".join(f"2024-02-13,{n},ES,7\n" for n in range(1, 25))
    assert drivers(read(plain, OMIE)) == {"actual_demand": (7, True)}


def test_bids_are_converted_or_asked_about(read):
    def first_bid(header, extra="", title="", **settings):
        content = text(f"side,{header}", f"sell,5,2000{extra}", f"buy,9,1000{extra}", title=title)
        return read(content, **settings).rows["bids"][["price", "quantity_mw"]].iloc[0].tolist()

    assert first_bid("Price (ct/kWh),Volume (kWh)") == [50, 2]
    assert first_bid("Price,Volume,Publish time", ",2024-02-12 14:20") == [5, 2000]
    assert first_bid("Bid price,Quantity", title="Prices in ct/kWh and quantities in kW") == [50, 2]
    for header, extra in (("Price (zł/MWh),Volume", ""), ("Price,Volume,Currency", ",GEL"), ("Price (XYZ),Volume", "")):
        with pytest.raises(SourceError, match=r"EUR/MWh.*--column '?price=Price"):
            first_bid(header, extra)
        assert first_bid(header, extra, columns={"price": header.split(",")[0]}) == [5, 2000]
    with pytest.raises(SourceError, match=r"'lots' is not understood.*--column 'quantity=Volume \(lots\)'"):
        first_bid("Price,Volume (lots)")


def test_costs_are_converted_or_refused(tmp_path):
    def cost(market, header, value):
        path = put(tmp_path, "costs.csv", f"{header},capacity_kw\n{value},2000\n")
        return read_costs(path, market, date(2024, 2, 13), SourceSettings())[["price", "quantity_mw"]].iloc[0].tolist()

    assert cost(OMIE, "cost/kWh", 0.07) == cost(OMIE, "Cost (€/MWh),cost_type", "70,fuel") == [70, 2]
    assert cost(JEPX, "Cost (JPY/MWh)", 11000) == cost(JEPX, "Cost (JPY/kWh)", 11) == [11, 2]
    for header, value in (("Cost (USD/MWh)", 7), ("cost_xyz", 7), ("Cost (EUR/GJ)", 7), ("cost,currency", "7,GBP")):
        with pytest.raises(SourceError, match="Give the costs in EUR/MWh"):
            cost(OMIE, header, value)


SUMMARY = "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh),エリアプライス東京(円/kWh)\n" + "".join(
    f"2024/02/13,{slot},5000,8.25,9.75\n" for slot in range(1, 49)
)


def test_an_area_price_of_jepxs_summary_is_read_for_any_market(read):
    tokyo = own_market("TOKYO", timezone="Asia/Tokyo", period_minutes=30, price_unit="JPY/kWh", quarter_hours_from=None)
    for market, header in ((JEPX, "5"), (tokyo, "エリアプライス東京(円/kWh)")):
        found = read(SUMMARY, market, columns={"price": header}).rows
        assert found["prices"]["price"].tolist() == [9.75] * 48 and "drivers" not in found
    with pytest.raises(SourceError, match="--column price=HEADER"):
        read(SUMMARY, tokyo)


def test_flags_for_other_files_leave_an_exchanges_file_alone(read):
    for columns in ({"price": "OT"}, {"price": "2", "demand": "3"}):
        assert set(read(SUMMARY, JEPX, columns=columns).rows["prices"]["price"]) == {8.25}


def test_a_flag_that_no_file_can_obey_is_refused(tmp_path):
    table, exchange = text("price_es", "{p}"), b.omie_prices()
    settings = SourceSettings().with_flags(TableSettings(columns={"price_es": "OT"}))
    for content, why in ((table, "no such column"), (exchange, "fixed layout")):
        with pytest.raises(SourceError, match=f"cannot obey --column price_es=OT.*{why}"):
            read_path(put(tmp_path, "one", content), OMIE, settings)
    both = put(tmp_path, "both.zip", b.zipped({"a.csv": text("OT", "{p}").encode(), "b.1": exchange}))
    assert read_path(both, OMIE, settings)[0]["price"].tolist()[:24] == PRICES


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"price": "Tokio"}, "no column for --column price=Tokio, and another price would be loaded"),
        ({"price": ("price", "price_gr"), "ignore": "price"}, "a column has one role"),
        ({"zone": ("wind", "load")}, "both given as zone"),
        ({"demand": ("wind", "load")}, "both given as the driver demand"),
        ({"buy": "load"}, "--column buy=load does not apply"),
        ({"firm": "load"}, "--column firm=load does not apply"),
        ({"price": "price_gr"}, "cannot be loaded.*--column price_DE_LU=price_gr"),
    ],
)
def test_a_flag_is_never_ignored(read, columns, said):
    with pytest.raises(SourceError, match=said):
        read(text("price,price_gr,wind,load", "{p},{x},5,7"), columns=columns)
