"""Which column is the day-ahead price: the right rows, or one question whose flag gives them."""

# ruff: noqa: E501
import re
import shlex

import pandas as pd
import pytest

from bidcurve.errors import SourceError
from bidcurve.sources.format import WrongFileError
from tests.builders import put
from tests.sources.series import own_market, parsed

EURO, DOLLAR = own_market("DE_LU"), own_market("WEST", price_unit="USD/MWh")
PRICES = [round(41.25 + 1.5 * (hour * 7 % 24), 2) for hour in range(24)]


def text(header, *lines, title=""):
    """A day of hours. In a line, `{p}` is the price, `{c}` a tenth of it, `{x}` a decoy and `{n}` counts from 1."""
    starts = pd.date_range("2024-02-13", periods=24, freq="h")
    rows = [
        f"{start:%F %R}," + line.format(p=price, c=round(price / 10, 4), x=round(price * 0.7 + 3, 2), n=at + 1)
        for line in lines
        for at, (start, price) in enumerate(zip(starts, PRICES, strict=True))
    ]
    return "\n".join([*filter(None, [title]), f"time,{header}", *rows, ""])


@pytest.fixture
def read(tmp_path):
    return lambda content, market=EURO, name="export.csv", **settings: parsed(
        put(tmp_path, name, content), market, **settings
    )


def suggested(error):
    role, _, header = shlex.split(re.search(r"--column ('[^']+'|[^\s;]*[^\s;.,])", str(error))[1])[0].partition("=")
    return {role: header}


def currency(unit):
    return own_market("DE_LU", price_unit=unit)


LOADED = {
    "an analyst's": (EURO, text("price,mood,is_weekend,weekday", "{p},{x},False,Tuesday")),
    "NYISO": (DOLLAR, text("Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)", "CAPITL,61757,{x},0.5,-1.5", "WEST,61752,{p},0.7,-2.5")),
    "NYISO's reports": (DOLLAR, text("Zone Name,Zone PTID,DAM Zonal LBMP,DAM Zonal Price Version", "WEST,61752,{p},1")),
    "PJM": (DOLLAR, text("pnode_id,pnode_name,voltage,type,system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,row_is_current,version_nbr", "51288,WEST,,HUB,{x},{p},0.5,0.2,True,1", "51289,EAST,,HUB,{x},{x},0.5,0.2,True,1")),
    "ERCOT": (DOLLAR, text("SettlementPoint,SettlementPointPrice", "HB_PAN,{x}", "WEST,{p}")),
    "MISO": (DOLLAR, text("Node,Type,Value,USD/MWh", "WEST,Hub,LMP,{p}", "WEST,Hub,MCC,{x}", "WEST,Hub,MLC,{x}")),
    "SPP": (DOLLAR, text("Settlement Location,Pnode,LMP,MLC,MCC,MEC", "WEST,W1,{p},0.1,0.2,{x}", "SOUTH,S1,{x},0.1,0.2,{x}")),
    "gridstatus with two markets": (DOLLAR, text("Market,Location,Location Type,LMP,Energy,Loss", "REAL_TIME_HOURLY,WEST,Zone,{x},{x},1", "DAY_AHEAD_HOURLY,WEST,Zone,{p},{x},1")),
    "forecasts among the rows": (EURO, text("price,Type", "{x},FORECAST", "{p},ACTUAL")),
    "a flag for forecasts": (EURO, text("price,is_forecast", "{x},1", "{p},0")),
    "an unknown market beside the day-ahead": (EURO, text("price,Market", "{x},XBID", "{p},DAM")),
    "actual prices beside the day-ahead": (EURO, text("price,Type", "{x},Actual", "{p},Day Ahead")),
    "OTE": (EURO, text("Cena (EUR/MWh),Cena (Kč/MWh),Množství (MWh)", "{p},{x},3000.5")),
    "EPIAS in lira": (currency("TRY/MWh"), text("PTF (TL/MWh),PTF (USD/MWh),PTF (EUR/MWh)", "{p},{x},{x}")),
    "EPIAS in euros": (EURO, text("PTF (TL/MWh),PTF (USD/MWh),PTF (EUR/MWh)", "{x},{x},{p}")),
    "eurocents": (EURO, text("Price (Eurocent/kWh)", "{c}")),
    "öre": (currency("SEK/MWh"), text("Pris (öre/kWh)", "{c}")),
    "pence": (currency("GBP/MWh"), text("Price (p per kWh)", "{c}")),
    "a market in cents": (currency("ct/kWh"), text("Price (ct/kWh)", "{p}")),
    "a currency that only the market knows": (currency("GEL/MWh"), text("Price (GEL/MWh)", "{p}")),
    "a unit in the title": (EURO, text("price", "{c}", title="unit: ct/kWh")),
    "a unit in a column": (EURO, text("price,unit", "{c},ct/kWh")),
    "the day-ahead beside an unknown price": (EURO, text("Day-ahead price,reBAP (EUR/MWh)", "{p},{x}")),
    "a length in the header": (EURO, text("Price 60 min", "{p}")),
}  # fmt: skip


@pytest.mark.parametrize(("market", "content"), LOADED.values(), ids=LOADED)
def test_a_price_with_nothing_against_it_loads(read, market, content):
    found = read(content, market).rows
    assert found["prices"]["price"].tolist() == pytest.approx(PRICES) and "drivers" not in found


ASKED = {
    "an unknown word": (EURO, text("Price Version,Zonal Blorp (EUR/MWh)", "1,{p}"), "'blorp' is not understood"),
    "a version beside an unknown column": (EURO, text("Node ID,Price Version,Blorp", "70001,1,{p}"), "could both be|not understood"),
    "an unknown price beside a plain one": (EURO, text("price,Fixing (EUR/MWh)", "{p},{x}"), "could both be"),
    "an unknown day-ahead column": (EURO, text("price,DAM Blorp", "1,{p}"), "could both be"),
    "PSE": (currency("PLN/MWh"), text("cro_pln", "{p}"), "'cro' is not understood"),
    "CAISO": (DOLLAR, text("NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,MW,GROUP", "WEST,DAM,MCC,LMP_CONG_PRC,{x},2", "WEST,DAM,MXX,LMP_XX_PRC,0,3", "WEST,DAM,LMP,LMP_PRC,{p},1"), "LMP_TYPE"),
    "Elexon": (EURO, text("DataProvider,Price,Volume", "N2EXMIDP,0,0", "APXMIDP,{p},900.5"), "DataProvider"),
    "an unknown market": (EURO, text("price,Market", "{p},XBID"), "'xbid' is not understood"),
    "an unknown label on some rows": (EURO, text("price,Source", "{p},final", "{x},modelled"), "could both be.*ignore=Source"),
    "labels that take turns": (EURO, text("price,Product", "{p},H{n}"), "If all the rows are"),
    "real-time rows": (DOLLAR, text("Market,LMP", "REAL_TIME_HOURLY,{p}"), "not the day-ahead price"),
    "a real-time header": (DOLLAR, text("pnode_id,total_lmp_rt", "51288,{p}"), "not the day-ahead price"),
    "a title": (EURO, text("price", "{p}", title="Imbalance prices"), "the title says 'imbalance'"),
    "a second auction alone": (EURO, text("Sequence,Day-ahead Price (EUR/MWh)", "Sequence 2,{p}"), "expected the day-ahead auction"),
    "a currency in the title": (EURO, text("price", "{p}", title="Elspot prices in NOK/MWh"), "in NOK/MWh"),
    "an unknown currency in a column": (EURO, text("price,currency", "{p},GEL"), "in GEL"),
    "a column that contradicts the header": (EURO, text("Price (EUR/MWh),Currency", "{p},PLN"), "in EUR or PLN"),
    "another dollar": (currency("AUD/MWh"), text("Price (US$/MWh)", "{p}"), "in USD/MWh"),
    **{unit: (EURO, text(f"Price ({unit})", "{p}"), "price_unit") for unit in ("zł/MWh", "kr/MWh", "TRY/MWh", "₾/MWh", "lek per MWh", "GEL MWh-1", "NT$ / MW h", "EUR/GJ", "EUR/MW")},
    "an unknown name in an unknown currency": (EURO, text("Blorp (GEL/MWh),load", "{p},900"), "in GEL/MWh"),
}  # fmt: skip


@pytest.mark.parametrize(("market", "content", "said"), ASKED.values(), ids=ASKED)
def test_a_doubt_is_one_question_whose_flag_works(read, market, content, said):
    with pytest.raises(SourceError, match=said) as asked:
        read(content, market)
    assert read(content, market, columns=suggested(asked.value)).rows["prices"]["price"].tolist() == PRICES


@pytest.mark.parametrize("name", ["rt_prices.csv", "Intraday 2024.csv", "price_forecast.csv"])
def test_a_files_name_may_speak_against_its_price(read, name):
    with pytest.raises(WrongFileError, match="the file's name says"):
        read(text("price", "{p}"), name=name)


@pytest.mark.parametrize("name", ["base.csv", "second_try.csv", "prices_and_load_forecast.csv", "max (1).csv"])
def test_other_names_do_not(read, name):
    assert read(text("price", "{p}"), name=name).rows["prices"]["price"].tolist() == PRICES


def test_a_counter_is_no_price_whatever_its_file_is_called(read):
    with pytest.raises(SourceError, match="look like a counter"):
        read(text("value", "{n}"), name="prices.csv")


def test_rows_marked_as_forecasts_are_left_out_even_if_they_do_not_overlap(read):
    content = text("price,Type", "{p},ACTUAL").replace("ACTUAL", "FORECAST").replace("FORECAST", "ACTUAL", 12)
    for columns in ({}, {"price": "price"}):
        assert read(content, columns=columns).rows["prices"]["price"].tolist() == PRICES[:12]
    assert read(content, columns={"ignore": "Type"}).rows["prices"]["price"].tolist() == PRICES
