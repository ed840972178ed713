"""What counts as evidence in a file that someone made: its name, its remarks, and its other columns."""

import json
import shlex

import pytest

from bidcurve.errors import SourceError
from bidcurve.sources.table.roles import flag
from tests.builders import put
from tests.sources.series import ORDINARY, known, own_market, parsed
from tests.sources.test_price_rule import PRICES, suggested, text

BERLIN = own_market("DE_LU", timezone="Europe/Berlin")
PLAIN = text("price", "{p}")
ROWS = [line.split(",") for line in PLAIN.splitlines()[1:]]


@pytest.fixture
def read(tmp_path):
    return lambda content, name="export.csv", market=BERLIN, **settings: parsed(
        put(tmp_path, name, content), market, **settings
    )


def reply(**outside):
    return json.dumps(outside | {"data": [{"time": time, "price": float(price)} for time, price in ROWS]})


def page(above="", below=""):
    rows = "".join(f"<tr><td>{time}<td>{price}" for time, price in ROWS)
    return f"<html><body>{above}<table><tr><th>time<th>price{rows}</table>{below}</body></html>"


HARMLESS = {
    **{name: (PLAIN, f"{name}.csv") for name in ("forecast_inputs", "prices_for_forecast", "oil_rig", "prices_DE_FR")},
    **{title: (text("price", "{p}", title=title),) for title in ("Spot prices, not intraday", "Dates in UK format")},
    **{each: (text(each, "{p}"),) for each in ("German price", "Price Berlin", "Börsenpreis (€)", "Price excl. VAT")},
    "columns worked out from the price": (text("price,price_ma7,revenue (EUR)", "{p},{x},{x}"),),
    "a remark": (text("price,comment", "{p},the load is estimated"),),
    "a currency beside other numbers": (text("price,currency,mood", "{p},EUR,{x}"),),
    "another column's currency": (text("price,fx,fx_currency", "{p},4.3,PLN"),),
    "a fuel that has a column": (text("price,ttf", "{p},{x}"), "gas_prices.csv"),
    "a unit under any header": (text("price,measure", "{c},ct/kWh"),),
    "a unit in a footnote": (text("price", "{c}") + "Prices in ct/kWh,\n",),
    "a page's links": (page("<div><a>Intraday</a></div><h1>Prices</h1>"),),
}  # fmt: skip


@pytest.mark.parametrize("file", HARMLESS.values(), ids=HARMLESS)
def test_what_is_harmless_needs_no_flag(read, file):
    assert read(*file).rows["prices"]["price"].tolist() == pytest.approx(PRICES)


AGAINST = {
    "says 'gas'": (PLAIN, "gas_prices.csv"),
    "says 'ttf'": (PLAIN, "ttf_2024.csv"),
    "says 'FR'": (text("price", "{p}", title="Prices for France"),),
    "says 'ES'": (PLAIN, "Spain.csv"),
    "in PLN,": (text("price,paid_in", "{p},PLN"),),
    "in PLN/MWh": (PLAIN + "\nAll prices in PLN/MWh\n",),
    "in USD": (text("price", "${p}"),),
    "in CHF": (reply(cur="CHF"),),
    "says 'forecast'": (reply(is_forecast=True),),
    "says 'rtm'": (reply(run="RTM"),),
    "says 'imbalance'": (reply(description="Imbalance prices as the grid operator publishes them for each zone"),),
    "says 'realtime'": (page("<h1>Real-time prices</h1>" + "".join(f"<p>{each}</p>" for each in "abcde")),),
    "in NOK/MWh": (page(below="<p>All prices in NOK/MWh</p>"),),
}


@pytest.mark.parametrize(("said", "file"), AGAINST.items(), ids=AGAINST)
def test_evidence_counts_wherever_it_stands(read, said, file):
    with pytest.raises(SourceError, match=said) as asked:
        read(*file)
    assert read(*file, columns=suggested(asked.value)).rows["prices"]["price"].tolist() == PRICES


def test_a_city_does_not_say_which_of_a_countrys_zones_it_is(read):
    with pytest.raises(SourceError, match="'oslo' is not understood"):
        read(text("Price Oslo", "{p}"), market=own_market("NO2", timezone="Europe/Oslo"))


def test_prices_per_kwh_without_a_unit_are_asked_about(read):
    content = "time,price\n" + "".join(f"{time},{float(price) / 1000:.5f}\n" for time, price in ROWS)
    with pytest.raises(SourceError, match="look like prices per kWh") as asked:
        read(content)
    assert read(content, columns=suggested(asked.value)).rows["prices"]["price"].tolist() == pytest.approx(PRICES)


def test_a_word_that_is_no_unit_does_not_stop_bids(read):
    content = text("side,block_price,Angebotene Menge (MW)", "sell,5,20", "buy,9,10")
    assert read(content).rows["bids"][["price", "quantity_mw"]].iloc[0].tolist() == [5, 20]


def test_a_wide_tables_messages_are_short(read):
    header, cells = ",".join(f"f{number}x" for number in range(30)), ",".join(["{x}"] * 30)
    assert "'f7x' (not understood), and 22 more" in read(text(f"price,{header}", f"{{p}},{cells}")).notes[1]
    for columns in ({}, {"price": "missing"}):
        with pytest.raises(SourceError, match="and 22 more"):
            read(text(header, cells), columns=columns)


@pytest.mark.parametrize("header", ["Prix de l'heure", "l'écart ($/MWh)"])
def test_a_suggested_flag_survives_the_shell(header):
    assert shlex.split(flag("price", header)) == ["--column", f"price={header}"]


def test_the_row_numbers_of_a_filtered_frame_are_no_driver(tmp_path):
    rows = known(ORDINARY)[["start", "demand"]]
    rows[rows.index != 5].to_parquet(path := tmp_path / "demand.parquet")
    assert set(parsed(path, BERLIN).rows["drivers"]["name"]) == {"demand"}
