"""JSON, ENTSO-E's XML, web pages and XML workbooks go through the table reader."""

# ruff: noqa: E501
import json
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from bidcurve.errors import SourceError
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.format import WrongFileError
from bidcurve.sources.registry import read_path
from tests.sources import series as s

MARKET = replace(s.own_market("EE"), neighbours=())
ROWS = s.known(s.ORDINARY, days=2, tz="Europe/Brussels")
PRICES = ROWS["price"].tolist()
FRAME = ROWS[["start", "price"]].assign(load=ROWS["demand"])


class Hour:
    def __init__(self, row):
        self.price, self.number, self.day = row.price, row.number, f"{row.day:%Y-%m-%d}"
        self.local, self.wall, self.unix = (
            row.start.isoformat(),
            f"{row.start:%Y-%m-%dT%H:%M}",
            int(row.start.timestamp()),
        )
        self.utc, self.end = (f"{each.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}" for each in (row.start, row.end))


HOURS = [Hour(row) for row in ROWS.itertuples()]
PLAIN = [{"time": h.utc, "price": h.price} for h in HOURS]


def read(tmp_path, content, name="reply.json", market=MARKET, **settings):
    (path := tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return s.parsed(path, market, **settings)


def prices(found):
    return s.series(found.rows["prices"])


REPLIES = {
    "records": PLAIN,
    "lines": "\n".join(map(json.dumps, PLAIN)),
    "a zone in each record's object": {
        "deliveryDateCET": "2024-02-13", "version": 3, "updatedAt": "2024-02-12T11:55:00Z", "deliveryAreas": ["EE", "FI"], "market": "DayAhead", "currency": "EUR", "exchangeRate": 1,
        "multiAreaEntries": [{"deliveryStart": h.utc, "deliveryEnd": h.end, "entryPerArea": {"EE": h.price, "FI": 1}} for h in HOURS],
        "blockPriceAggregates": [{"blockName": "Peak", "deliveryStart": HOURS[8].utc, "deliveryEnd": HOURS[19].end, "averagePricePerArea": {"EE": {"average": 3}}}],
        "areaAverages": [{"areaCode": "EE", "price": 4}],
    },
    "milliseconds": {"object": "list", "data": [{"start_timestamp": h.unix * 1000, "end_timestamp": (h.unix + 3600) * 1000, "marketprice": h.price, "unit": "Eur/MWh"} for h in HOURS], "url": "/at/v1"},
    "an indicator": {"indicator": {"name": "Precio mercado SPOT Diario", "id": 600, "magnitud": [{"name": "Precio €/MWh", "id": 23}], "tiempo": [{"name": "Hora", "id": 4}], "values_updated_at": HOURS[0].local,
        "values": [{"value": h.price, "datetime": h.local, "datetime_utc": h.utc, "geo_id": 3, "geo_name": "Estonia"} for h in HOURS]}},
    "two currencies": {"total": 48, "dataset": "Elspotprices", "records": [{"HourUTC": h.utc[:-1], "HourDK": h.wall, "PriceArea": "EE", "SpotPriceDKK": h.price * 7, "SpotPriceEUR": h.price} for h in HOURS[::-1]]},
    "a list for each zone": {"success": True, "data": {zone: [{"timestamp": h.unix, "price": h.price + more} for h in HOURS] for zone, more in (("fi", 1), ("ee", 0))}},
    "today and tomorrow": {"priceInfo": {"current": {"price": 1, "startsAt": HOURS[3].local}, **{key: [{"price": h.price, "startsAt": h.local} for h in HOURS[at : at + 24]] for key, at in (("today", 0), ("tomorrow", 24))}}},
    "kilowatt-hours": [{"SEK_per_kWh": h.price / 90, "EUR_per_kWh": h.price / 1000, "EXR": 11.1, "time_start": h.local, "time_end": h.end} for h in HOURS],
    "dates and hours": [{"FlowDate": h.day.replace("-", ""), "Hour": str(h.number), "Market": "MGP", "Zone": "EE", "Price": str(h.price), "Period": "0"} for h in HOURS],
    "named series": {"data": {"type": "Precios", "attributes": {"title": "Precios"}}, "included": [
        {"type": title, "id": "1", "attributes": {"title": title, "color": "#fff", "last-update": HOURS[0].local, "values": [{"value": h.price + more, "percentage": 0.5, "datetime": h.local} for h in HOURS]}}
        for title, more in (("PVPC (€/MWh)", 50), ("Precio mercado spot (€/MWh)", 0))]},
    "arrays": {"license_info": "CC BY 4.0 from SMARD.de", "unix_seconds": [h.unix for h in HOURS], "price": [price / 10 for price in PRICES], "unit": "ct / kWh", "deprecated": False},
    "pairs": {"meta": {"version": 1, "created": HOURS[0].unix, "name": "Day-ahead price"}, "series": [[h.unix * 1000, h.price] for h in HOURS]},
    "keyed by time": {"prices": {h.local: h.price for h in HOURS}},
    "an array for each day": [{"date": HOURS[at].day, "prices": PRICES[at : at + 24]} for at in (0, 24)],
    "hours under their date": [{"date": HOURS[at].day, "hours": [{"hour": h.number, "price": h.price} for h in HOURS[at : at + 24]]} for at in (0, 24)],
    "zones under their time": [{"time": h.utc, "areas": [{"area": "FI", "price": 1}, {"area": "EE", "price": h.price}]} for h in HOURS],
    "an amount with its unit": [{"time": h.utc, "price": {"value": h.price / 10, "unit": "ct/kWh"}} for h in HOURS],
    "an offset for all": {"utc_offset_seconds": 0, "latitude": 59.4, "longitude": 24.7, "hourly": {"time": [h.utc[:-1] for h in HOURS], "price": PRICES}},
    "a time zone for all": {"timezone": "Europe/Tallinn", "data": [{"time": f"{pd.Timestamp(h.utc).tz_convert('Europe/Tallinn'):%Y-%m-%d %H:%M}", "price": h.price} for h in HOURS]},
    **{f"pandas {orient}": FRAME.set_index("start").to_json(orient=orient, date_format="iso") for orient in ("columns", "index", "split", "table")},
    **{f"pandas {orient} by number": FRAME.to_json(orient=orient, date_format="iso") for orient in ("columns", "index", "split")},
}  # fmt: skip


@pytest.mark.parametrize("shape", REPLIES)
def test_json_of_any_shape_gives_the_same_prices(tmp_path, shape):
    found = read(tmp_path, REPLIES[shape])
    assert prices(found) == s.expected(ROWS)
    assert set(found.rows["drivers"]["name"]) == {"demand"} if "pandas" in shape else "drivers" not in found.rows


def test_a_repeated_key_is_the_repeated_hour(tmp_path):
    rows = s.known(s.AUTUMN, days=2, tz="Europe/Brussels")
    pairs = ", ".join(f'"{row.start:%Y-%m-%d %H:%M}": {row.price}' for row in rows.itertuples())
    assert prices(read(tmp_path, f'{{"price": {{{pairs}}}}}')) == s.expected(rows)


@pytest.mark.parametrize(
    ("outside", "said"),
    [
        ({"currency": "PLN"}, "PLN"),
        ({"meta": {"priceUnit": "PLN/MWh"}}, "PLN"),
        ({"market": "Intraday"}, "Intraday"),
        ({"type": "intraday"}, "intraday|day-ahead"),
        ({"area": "FR"}, "it is for FR"),
        ({"as_of": "2024-02-11T08:00Z"}, "price forecast"),
    ],
)
def test_what_a_reply_says_outside_its_rows_counts(tmp_path, outside, said):
    with pytest.raises(SourceError, match=said):
        read(tmp_path, outside | {"data": PLAIN})


@pytest.mark.parametrize(
    ("kind", "name", "is_late"), [("day-ahead", "solar", False), ("intraday", "solar_intraday", True)]
)
def test_a_reply_says_which_forecast_it_holds(tmp_path, kind, name, is_late):
    reply = {"unix_seconds": [h.unix for h in HOURS], "forecast_values": PRICES, "production_type": "solar"}
    rows = read(tmp_path, reply | {"forecast_type": kind}).rows["drivers"]
    assert s.series(rows, "value_mw", name=name) == s.expected(ROWS)
    assert rows["known_before_auction"].eq(False).fillna(False).all() == is_late


def test_replies_for_several_places_are_weather(tmp_path):
    def site(latitude):
        hourly = {"time": [h.wall for h in HOURS], "wind_speed_100m_previous_day2": [latitude] * 48}
        units = {"time": "iso8601", "wind_speed_100m_previous_day2": "km/h"}
        return {"latitude": latitude, "longitude": 9.5, "generationtime_ms": 0.1, "utc_offset_seconds": 3600, "timezone": "Europe/Berlin", "elevation": 5, "hourly_units": units, "hourly": hourly}  # fmt: skip

    rows = read(tmp_path, [site(36), site(54)]).rows["weather"]
    assert set(zip(rows["site"], rows["name"], rows["value"], strict=True)) == {
        ("lat 36 lon 9.5", "wind_speed", 10),
        ("lat 54 lon 9.5", "wind_speed", 15),
    }
    assert rows["hour"].tolist() == [*range(1, 25)] * 4


def test_a_bad_record_costs_its_day_and_is_named_by_its_path(tmp_path):
    found = read(tmp_path, {"data": [*PLAIN[:30], PLAIN[30] | {"price": "4x4"}, *PLAIN[31:]]})
    assert prices(found) == s.expected(ROWS[:24])
    assert found.cut_short[date(2024, 2, 14)].place == "$.data[30]"


def period(points, minutes=60, end="2024-02-13T23:00Z", tag="price.amount"):
    listed = "\n".join(
        f"<Point><position>{at}</position><{tag}>{value}</{tag}></Point>" for at, value in points.items()
    )
    return f"<Period><timeInterval><start>2024-02-12T23:00Z</start><end>{end}</end></timeInterval><resolution>PT{minutes}M</resolution>\n{listed}</Period>"


def price_series(periods, curve="A03", currency="EUR", contract="A01", sequence=1):
    return (
        f"<TimeSeries><in_Domain.mRID>10Y1001A1001A39I</in_Domain.mRID><contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        f"<currency_Unit.name>{currency}</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>"
        f"<classificationSequence_AttributeInstanceComponent.position>{sequence}</classificationSequence_AttributeInstanceComponent.position>{periods}</TimeSeries>"
    )


def entsoe(*series, root="Publication", kind="<type>A44</type>"):
    made = "<createdDateTime>2024-06-01T10:00:00Z</createdDateTime>"
    return f'<?xml version="1.0"?>\n<{root}_MarketDocument xmlns="urn:iec62325">{kind}{made}{"".join(series)}</{root}_MarketDocument>'


def test_entsoes_prices_come_from_the_day_ahead_series(tmp_path):
    others = (price_series(period({1: 9}, 15), sequence=2), price_series(period({1: 8}), contract="A07"), price_series(period({1: 7}), currency="PLN"))  # fmt: skip
    found = read(tmp_path, entsoe(*others, price_series(period({1: 40.5, 3: -2, 23: 60}))), "a.xml")
    assert list(prices(found).values()) == [40.5] * 2 + [-2] * 20 + [60] * 2


def test_a_position_that_is_left_out_of_a_full_curve_is_a_gap(tmp_path):
    rows = read(tmp_path, entsoe(price_series(period({1: 40.5, 3: -2}), "A01")), "a.xml").rows["prices"]
    assert rows[["period", "price"]].to_numpy().tolist() == [[1, 40.5], [3, -2]]


@pytest.mark.parametrize(
    ("kind", "process", "source", "name", "is_late"),
    [
        ("A65", "A01", "", "demand", False),
        ("A65", "A16", "", "demand_actual", True),
        ("A69", "A01", "B19", "wind_onshore", False),
        ("A69", "A40", "B16", "solar_intraday", True),
        ("A71", "A01", "", "generation", False),
    ],
)
def test_entsoes_load_and_generation_are_drivers(tmp_path, kind, process, source, name, is_late):
    zone = "outBiddingZone_Domain.mRID" if kind == "A65" else "inBiddingZone_Domain.mRID"
    labels = f"<{zone}>10Y1001A1001A39I</{zone}><curveType>A03</curveType><MktPSRType><psrType>{source}</psrType></MktPSRType>"
    series = f"<TimeSeries>{labels}{period({1: 100, 3: 200}, 15, tag='quantity')}</TimeSeries>"
    text = entsoe(series, root="GL", kind=f"<type>{kind}</type><process.processType>{process}</process.processType>")
    rows = read(tmp_path, text, "a.xml").rows["drivers"]
    assert s.series(rows, "value_mw", name=name, zone="EE") == s.expected(ROWS[:24].assign(price=[150] + [200] * 23))
    assert rows["issued_at"].isna().all()
    assert rows["known_before_auction"].eq(False).fillna(False).all() == is_late


def page(bad=None):
    rows = "".join(
        "<tr>" + f"<td rowspan=24>{h.day}" * (h.number == 1) + f"<td>{h.number}<td><b>{bad if bad and at == 30 else str(h.price / 10).replace('.', ',')}</b>&nbsp;"
        for at, h in enumerate(HOURS)
    )  # fmt: skip
    menu = "<script>let a = '<table>';</script><table>" + "<tr><td>Menu</td></tr>" * 50 + "</table>"
    return f"<html><body>{menu}<h1>Day-ahead prices (ct/kWh)</h1><table><tr><th>Date<th>Hour<th>Value{rows}</table>"


def workbook(attributes=""):
    def cell(text, kind="String", more=""):
        return f'<Cell {more}><Data ss:Type="{kind}">{text}</Data></Cell>'

    rows = [cell("Time", more='ss:Index="2"') + cell("Price")]
    rows += [cell(f"{h.wall}:00.000", "DateTime", 'ss:Index="2"') + cell(h.price, "Number") for h in HOURS]
    table = f"<Row {attributes}/>" + "".join(f"<Row>{row}</Row>" for row in rows)
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    return f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="Spot"><Table>{table}</Table></Worksheet></Workbook>'


@pytest.mark.parametrize("text", [page(), workbook()], ids=["web page", "XML workbook"])
def test_what_sites_save_as_xls_is_read(tmp_path, text):
    assert prices(read(tmp_path, text, "export.xls")) == s.expected(ROWS)


def test_a_bad_cell_of_a_web_page_is_named_by_its_row(tmp_path):
    assert read(tmp_path, page("4x4"), "a.html").cut_short[date(2024, 2, 14)].place == "row 32 of table 2"


SOUND = entsoe(price_series(period({1: 40.5})))
#: Each has its text, what the error says, and whether a folder's run only skips it.
REFUSED = {
    "an error reply": ('{"error": true, "reason": "No data"}', "no series with times. It says: No data", True),
    "unrelated JSON": ('{"name": "app", "files": [{"size": 1}]}', "no series with times", True),
    "unrelated, damaged JSON": ('{"name": "app", // why\n}', "damaged", True),
    "an unrelated page": ("<html><table><tr><td>Not found</table>", "web page without a table", True),
    "an acknowledgement": (entsoe("<Reason><text>No matching data</text></Reason>", root="Acknowledgement"), "acknowledgement and no data: No matching data", True),
    "imbalance prices": (SOUND.replace("A44", "A85"), "type 'A85'", True),
    "cut JSON": (json.dumps(PLAIN)[:-30], r"line 1, column \d+: the JSON is damaged or cut short", False),
    "cut XML": (SOUND[:-30], "the XML is damaged or cut short", False),
    "cut page": (page()[:-30], "cut short", False),
    "cut workbook": (workbook()[:-30], "the XML is damaged or cut short", False),
    "unequal arrays": (json.dumps({"time": [h.utc for h in HOURS], "price": PRICES[1:]}), "arrays of one length", False),
    "deep JSON": ('{"a":' * 70 + json.dumps(PLAIN) + "}" * 70, "nested more than 64 deep", False),
    "very deep JSON": ('["2024-02-13",' * 100_000, "nested more than 64 deep", False),
    "deep tables": ("<table><tr><td>" * 70, "nested more than 64 deep", False),
    "a huge span": (page().replace("<th>Date", "<th colspan=999999999>Date"), "row 1 of table 2: it expands", False),
    "a huge row number": (workbook('ss:Index="999999999"'), "it expands", False),
    "a huge period": (entsoe(price_series(period({1: 1}, 15, "2100-01-01T00:00Z"))), "it expands", False),
    "a position beyond its period": (entsoe(price_series(period({25: 1}))), "line 3: expected a position from 1 to 24", False),
    "an entity": (SOUND.replace("\n", '<!DOCTYPE a [<!ENTITY b "1">]>', 1), "DOCTYPE", False),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_a_document_that_cannot_be_read_says_why(tmp_path, case):
    text, said, is_skipped = REFUSED[case]
    (path := tmp_path / "saved.txt").write_text(text)
    with pytest.raises(SourceError, match=said) as raised:
        read_path(path, MARKET, SourceSettings())
    assert isinstance(raised.value, WrongFileError) == is_skipped


def test_the_limit_on_size_holds_for_documents(tmp_path):
    (path := tmp_path / "large.json").write_text(json.dumps(PLAIN) + " " * 200_000)
    with pytest.raises(SourceError, match=r"sources\.max_file_mb"):
        read_path(path, MARKET, SourceSettings(max_file_mb=1))
