"""Made-up files in the layouts of the sites and programs that analysts use, over both clock changes."""

# ruff: noqa: E501
import pandas as pd
import pytest

from bidcurve.markets import GME, OMIE
from tests.builders import put
from tests.sources.series import AUTUMN, ORDINARY, SPRING, expected, known, own_market, parsed, series

DE, NO1, FR = own_market("DE_LU"), own_market("NO1"), own_market("FR")


def comma(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def lines(header, rows, line):
    return "\n".join([header, *map(line, rows.itertuples()), ""])


def utc(moment):
    return moment.tz_convert("UTC")


def across(rows, header, start, end=""):
    """EPEX's 25 columns: hour 3 twice, and empty where the day lacks it."""
    days = []
    for day, own in rows.groupby("day"):
        values = list(map(str, own["price"]))
        values[2:3] = {23: ["", "", values[2]], 24: [values[2], ""], 25: [values[2]]}[len(own)]
        days.append(f"{day:{start}}," + ",".join(values) + end)
    return "\n".join([header, *reversed(days), ""])


HOURS = ",".join(f"Hour {n}" for n in (1, 2, "3A", "3B", *range(4, 25)))

PRICES = {
    "ENTSO-E in UTC": (OMIE, lambda rows: lines(
        '"MTU (UTC)","Day-ahead Price [EUR/MWh]","Currency","BZN|ES"', rows,
        lambda r: f'"{utc(r.start):%d.%m.%Y %H:%M} - {utc(r.end):%d.%m.%Y %H:%M}","{r.price}","EUR"').rstrip()),
    "ENTSO-E on the Greek clock": (OMIE, lambda rows: lines(
        '"MTU (EET/EEST)","Price [EUR/MWh]","BZN|ES"', rows,
        lambda r: f'"{r.start.tz_convert("EET"):%d.%m.%Y %H:%M} - {r.end.tz_convert("EET"):%d.%m.%Y %H:%M}",{r.price}')),
    "ENTSO-E's new portal": (DE, lambda rows: lines(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"', rows,
        lambda r: "\n".join(
            f'"{r.start:%d/%m/%Y %X (%Z)} - {r.end:%d/%m/%Y %X (%Z)}","BZN|DE-LU","Sequence {n}","{r.price + n - 1}",""'
            for n in (2, 1)))),
    "ENTSO-E saved again by a spreadsheet": (FR, lambda rows: lines(
        '"MTU (CET/CEST),""Area"",""Day-ahead Price (EUR/MWh)"""', rows,
        lambda r: f'"{r.start:%d/%m/%Y %X} - {r.end:%d/%m/%Y %X},""BZN|FR"",""{r.price}"""')),
    "ENTSO-E's file library": (OMIE, lambda rows: lines(
        "DateTime(UTC)\tResolutionCode\tAreaCode\tAreaDisplayName\tAreaTypeCode\tMapCode\tContractType\tSequence\t"
        "Price[Currency/MWh]\tCurrency\tUpdateTime(UTC)", rows,
        lambda r: "\n".join(
            f"{utc(r.start):%F %X}\tPT60M\t10Y{zone}\t{name} ({zone})\tBZN\t{zone}\tDay-ahead\t \t{price}\tEUR\t"
            f"{r.day:%F} 12:0{r.number % 9}:00"
            for zone, name, price in (("ES", "Spain", r.price), ("FR", "France", 1))))),
    "entsoe-py": (DE, lambda rows: rows.set_index("start")["price"].rename_axis(None).rename("DE_LU").to_csv()),
    "a series without a name": (DE, lambda rows: rows.set_index("start")["price"].rename_axis(None).rename(0).to_csv()),
    "a series without a header": (DE, lambda rows: rows.set_index("start")["price"].to_csv(header=False)),
    "ESIOS": (OMIE, lambda rows: lines(
        "id;name;geoid;geoname;value;datetime", rows,
        lambda r: "\n".join(
            f"600;Precio mercado SPOT Diario;{n};{name};{r.price + n - 3};{r.start.isoformat()}"
            for n, name in ((1, "Portugal"), (2, "Francia"), (3, "España"), (8828, "Países Bajos"))))),
    "ESIOS's API": (OMIE, lambda rows: lines(
        ",value,datetime,datetime_utc,tz_time,geo_id,geo_name", rows,
        lambda r: f"{r.Index},{r.price},{r.start.isoformat()},{utc(r.start):%FT%XZ},{utc(r.start):%FT%X}.000Z,3,España")),
    "Nord Pool": (NO1, lambda rows: lines(
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)", rows,
        lambda r: f"{r.start:%d.%m.%Y %X};{r.end:%d.%m.%Y %X};{r.price};3.5")),
    "Nord Pool's old files": (own_market("Oslo"), lambda rows: lines(
        "Elspot Prices in EUR/MWh;;;;\nData was last updated 31-12-2024;;;;\n;Hours;SYS;Oslo;Kr.sand", rows,
        lambda r: f"{r.day:%d-%m-%Y};{r.start:%H}\u00a0-\u00a0{(r.start.hour + 1) % 24:02d};1,5;{comma(r.price)};2")),
    "Energinet": (own_market("DK1"), lambda rows: lines(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR", rows[::-1],
        lambda r: f"{utc(r.start):%F %R};{r.start:%F %R};DK1;{comma(7.46 * r.price)};{comma(r.price)}")),
    "EPEX": (FR, lambda rows: across(
        rows, f"# 01/11/2024 13:01:02 : Prices - EPEX Spot Market Auction - france\nDelivery day,{HOURS},Minimum,Baseload",
        "%d/%m/%Y", ",1.5,2.5")),
    "SMARD": (DE, lambda rows: lines(
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;∅ Anrainer DE/LU [€/MWh] "
        "Originalauflösungen;Dänemark 1 [€/MWh] Originalauflösungen;DE/AT/LU [€/MWh] Originalauflösungen", rows,
        lambda r: f"{r.start:%d.%m.%Y %R};{r.end:%d.%m.%Y %R};{comma(r.price)};1,5;2,5;-")),
    "SMARD in English": (DE, lambda rows: lines(
        "Start date;End date;Germany/Luxembourg [€/MWh] Calculated resolutions;Italy (North) [€/MWh]", rows,
        lambda r: f"{r.start:%b %d, %Y %I:%M %p};{r.end:%b %d, %Y %I:%M %p};{r.price};1,234.50")),
    "SMARD's old files": (DE, lambda rows: lines(
        "Datum;Anfang;Ende;Deutschland/Luxemburg[€/MWh]", rows,
        lambda r: f"{r.day:%d.%m.%Y};{r.start:%R};{r.end:%R};{comma(r.price)}")),
    "Energy-Charts": (DE, lambda rows: lines(
        'Date (GMT+1),Day Ahead Auction (DE-AT-LU),Day Ahead Auction (DE-LU)\n,"Price (EUR/MWh, EUR/tCO2)",'
        '"Price (EUR/MWh, EUR/tCO2)"', rows,
        lambda r: r.start.isoformat(timespec="minutes") + (f",{r.price}," if r.Index < 30 else f",,{r.price}"))),
    "Energy-Charts' API": (DE, lambda rows: lines(
        "unix_seconds,price,unit", rows, lambda r: f"{r.start.timestamp():.0f},{r.price},EUR / MWh")),
    "GME": (GME, lambda rows: lines(
        "Data;Ora;Mercato;PUN;Nord;Centro Nord", rows,
        lambda r: f"{r.day:%d/%m/%Y};{r.number};MGP;1,5;{comma(r.price)};2,5")),
    "GME's API": (GME, lambda rows: lines(
        "FlowDate,Hour,Market,Zone,Price,Period", rows, lambda r: f"{r.day:%Y%m%d},{r.number},MGP,NORD,{r.price},0")),
    "OMIE's prices, joined": (OMIE, lambda rows: lines(
        "Año;Mes;Día;Hora;MarginalPT;MarginalES", rows, lambda r: f"{r.day:%Y;%m;%d};{r.number};1.5;{r.price}")),
    "OMIEData": (OMIE, lambda rows: "DATE,CONCEPT," + ",".join(f"H{n}" for n in range(1, 26)) + "".join(
        f"\n{day:%F},{name}," + ",".join([*map(str, own["price"] + extra), "", ""][:25])
        for day, own in rows.groupby("day") for name, extra in (("PRICE_SP", 0), ("PRICE_PT", 1), ("ENER_IB", 9)))),
    "Ember": (OMIE, lambda rows: lines(
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)", rows,
        lambda r: f"Spain,ESP,{utc(r.start):%F %X},{r.start:%F %X},{r.price}")),
    "Open Power System Data": (OMIE, lambda rows: lines(
        "utc_timestamp,cet_cest_timestamp,AT_price_day_ahead,ES_price_day_ahead", rows,
        lambda r: f"{utc(r.start):%FT%XZ},{r.start:%FT%X%z},1,{r.price}")),
    "gridstatus": (own_market("HB_NORTH"), lambda rows: lines(
        "Time,Interval Start,Interval End,Location,Location Type,Market,LMP,Energy,Congestion", rows,
        lambda r: f"{r.start},{r.start},{r.end},HB_NORTH,Trading Hub,DAY_AHEAD_HOURLY,{r.price},1,2")),
    "hour ending": (DE, lambda rows: lines(
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point Price", rows,
        lambda r: f"{r.day:%m/%d/%Y},{r.start.hour + 1:02d}:00,{'NY'[r.start.fold]},{r.price}")),
    "hours in UTC": (DE, lambda rows: lines(
        "Date (UTC),Hour,Price", rows, lambda r: f"{utc(r.start):%F},{utc(r.start).hour},{r.price}")),
    "the ends of periods": (DE, lambda rows: lines("Period end,Price", rows, lambda r: f"{r.end:%F %R},{r.price}")),
    "pandas with two levels": (OMIE, lambda rows: pd.concat(
        {("price", "PT"): rows["price"] + 1, ("price", "ES"): rows["price"], ("load", "ES"): rows["demand"]}, axis=1
        ).set_index(rows["start"].rename("time")).to_csv()),
    "a model's features": (DE, lambda rows: rows[["start", "price"]].assign(
        hour=rows["start"].dt.hour, month=3, price_lag_24=1.0, price_forecast=2.0, is_weekend=True).to_csv()),
    "cents, and a footer": (DE, lambda rows: lines(
        "Zeitstempel;Preis (ct/kWh)", rows, lambda r: f"{r.start:%d.%m.%Y %R};{r.price / 10:.4f}".replace(".", ",").replace(",", ".", 2)
        ) + "Average;1,5\nSource: our desk, 2024\n"),
    "serial numbers": (DE, lambda rows: lines(
        "Date,Price", rows,
        lambda r: f"{(r.start.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.7f},{r.price}")),
}  # fmt: skip


@pytest.mark.parametrize(("market", "write"), PRICES.values(), ids=PRICES)
def test_an_export_gives_the_known_prices(tmp_path, market, write):
    for first in (SPRING, AUTUMN):
        rows = known(first)
        found = parsed(put(tmp_path, "prices.csv", write(rows)), market)
        assert series(found.rows["prices"], zone=market.zones[0]) == expected(rows) and not found.cut_short


DRIVERS = {
    "ENTSO-E's load": (OMIE, "demand", lambda rows: lines(
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|ES","Actual Total Load [MW] - BZN|ES"', rows,
        lambda r: f'"{r.start:%d.%m.%Y %R} - {r.end:%d.%m.%Y %R}","{r.demand}","1"')),
    "ENTSO-E's wind and solar": (OMIE, "wind_onshore", lambda rows: lines(
        '"MTU (CET/CEST)","Generation - Wind Offshore  [MW] Day Ahead/ BZN|ES","Generation - Wind Onshore  [MW] Day '
        'Ahead/ BZN|ES","Generation - Wind Onshore [MW] Intraday / BZN|ES"', rows,
        lambda r: f'"{r.start:%d.%m.%Y %R} - {r.end:%d.%m.%Y %R}","n/e","{r.demand}","1"')),
    "ENTSO-E's new portal": (OMIE, "solar", lambda rows: lines(
        '"MTU (CET/CEST)","Area","Production Type","Day-ahead (MW)","Current (MW)"', rows,
        lambda r: f'"{r.start:%d/%m/%Y %X} - {r.end:%d/%m/%Y %X}","BZN|ES","Solar","{r.demand}","1"')),
    "ESIOS": (OMIE, "wind", lambda rows: lines(
        "id;name;geoid;geoname;value;datetime", rows,
        lambda r: f"1777;Previsión diaria D+1 eólica;8741;Península;{r.demand};{r.start.isoformat()}")),
    "entsoe-py": (DE, "demand", lambda rows: rows.set_index("start")["demand"].rename("Forecasted Load").to_csv()),
    "gigawatts": (DE, "demand", lambda rows: lines(
        "Fecha;Hora;Demanda prevista\n;;GW", rows, lambda r: f"{r.day:%F};{r.number};{r.demand / 1000:.4f}")),
    "a long table with units": (OMIE, "demand", lambda rows: lines(
        "time,zone,variable,unit,value", rows,
        lambda r: f"{r.start},ES,load,kW,{r.demand * 1000}\n{r.start},ES,price,EUR/MWh,{r.price}")),
}  # fmt: skip


@pytest.mark.parametrize(("market", "name", "write"), DRIVERS.values(), ids=DRIVERS)
def test_an_export_gives_the_known_driver(tmp_path, market, name, write):
    rows = known(AUTUMN)
    found = parsed(put(tmp_path, "export.csv", write(rows)), market).rows["drivers"]
    assert series(found, "value_mw", name=name) == expected(rows, "demand") and set(found["unit"]) == {"MW"}
    assert found["known_before_auction"].isna().eq(found["name"] == name).all()


def test_energy_in_quarter_hours_becomes_an_hours_mean_power(tmp_path):
    rows = known(ORDINARY, minutes=15)
    text = lines(
        "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen",
        rows,
        lambda r: f"{r.start:%d.%m.%Y %R};{r.end:%d.%m.%Y %R};{comma(r.demand)}",
    )
    found = parsed(put(tmp_path, "smard.csv", text), DE).rows["drivers"]
    assert found["value_mw"].tolist() == rows["demand"].to_numpy().reshape(-1, 4).sum(axis=1).tolist()


def test_a_workbook_with_merged_headers_and_real_timestamps(tmp_path):
    rows = known(AUTUMN)
    parts = {(what, zone): rows[what] + at for what in ("price", "demand") for at, zone in enumerate(("ES", "PT"))}
    table = pd.concat(parts, axis=1).set_index(rows["start"].dt.tz_localize(None).rename("Fecha"))
    table.to_excel(tmp_path / "book.xlsx")
    found = parsed(tmp_path / "book.xlsx", OMIE).rows
    assert series(found["prices"], zone="ES") == expected(rows)
    assert series(found["drivers"], "value_mw", zone="PT") == expected(rows.assign(price=rows["demand"] + 1))


def test_parquet_keeps_its_index_and_its_time_zone(tmp_path):
    rows = known(AUTUMN)
    for zone in ("Europe/Madrid", "UTC"):
        rows[["price"]].set_index(rows["start"].dt.tz_convert(zone).rename(None)).to_parquet(tmp_path / "p.parquet")
        assert series(parsed(tmp_path / "p.parquet", DE).rows["prices"]) == expected(rows)
