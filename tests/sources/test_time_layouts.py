"""Made-up files with the time columns of markets around the world, on ordinary days and over both clock changes."""

# ruff: noqa: E501
import pandas as pd
import pytest

from tests.builders import put
from tests.sources.series import expected, known, own_market, parsed, series

EUROPE, AMERICA, AUSTRALIA = ("2024-03-30", "2024-10-26"), ("2024-03-09", "2024-11-02"), ("2024-04-06", "2024-10-05")
NEW_YORK, CHICAGO, BERLIN, WARSAW = "America/New_York", "America/Chicago", "Europe/Berlin", "Europe/Warsaw"
AMERICAN = "%m/%d/%Y %I:%M:%S %p"


def utc(moment):
    return moment.tz_convert("UTC")


def est(moment):
    return moment.tz_convert("Etc/GMT+5")


def ending(row):
    return row.start.hour + 1


def is_repeated(row):
    return row.start.fold == 1


def polish_hour(row):
    """The long day has 1, 2, 2A and 3. The short day has 1 and 3."""
    is_added = row.start.hour == 2 and row.end.fold == 1
    return "2A" if is_added else 3 if (row.start.hour, row.end.hour) == (1, 3) else ending(row)


def polish_time(moment):
    return f"{moment:%H}{'a' * moment.fold}:{moment:%M}"


def albertan_hour(row):
    return f"{3 if (row.start.hour, row.end.hour) == (1, 3) else ending(row):02d}{'*' * is_repeated(row)}"


#: Each has the market's clock, its periods' minutes, the header, a row's time cells, and whether any order of rows will do.
LAYOUTS = {
    "ERCOT": (CHICAGO, 60, "DeliveryDate,HourEnding,DSTFlag", lambda r: f"{r.day:%m/%d/%Y},{ending(r):02d}:00,{'NY'[is_repeated(r)]}", True),
    "ERCOT's quarters": (CHICAGO, 15, "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag", lambda r: f"{r.day:%F},{ending(r)},{r.start.minute // 15 + 1},{'NY'[is_repeated(r)]}", True),
    "ERCOT's load": (CHICAGO, 60, "Hour Ending", lambda r: f"{r.day:%m/%d/%Y} {ending(r):02d}:00{' DST' * is_repeated(r)}", True),
    "PJM": (NEW_YORK, 60, "datetime_beginning_utc,datetime_beginning_ept", lambda r: f"{utc(r.start):{AMERICAN}},{r.start:{AMERICAN}}", True),
    "PJM's local column": (NEW_YORK, 60, "datetime_beginning_ept", lambda r: f"{r.start:{AMERICAN}}", False),
    "PJM's forecasts": (NEW_YORK, 60, "forecast_datetime_ending_utc,forecast_datetime_ending_ept,forecast_datetime_beginning_utc,forecast_datetime_beginning_ept", lambda r: f"{utc(r.end):%F %R},{r.end:%F %R},{utc(r.start):%F %R},{r.start:%F %R}", True),
    "NYISO": (NEW_YORK, 60, "Time Stamp,Time Zone", lambda r: f"{r.start:%m/%d/%Y %R,%Z}", True),
    "ISO-NE": (NEW_YORK, 60, "Date,Hour Ending", lambda r: f"{r.day:%F},{ending(r):02d}{'X' * is_repeated(r)}", True),
    "IESO": (NEW_YORK, 60, "Date,Hour (EST)", lambda r: f"{est(r.start):%F},{est(r.start).hour + 1}", True),
    "MISO": (CHICAGO, 60, "All Hours-Ending are Eastern Standard Time (EST)\nMarket Day,HE", lambda r: f"{est(r.start):%F},{est(r.start).hour + 1}", True),
    "SPP": (CHICAGO, 60, "Interval,GMTIntervalEnd", lambda r: f"{r.end:%m/%d/%Y %X},{utc(r.end):%m/%d/%Y %X}", True),
    "CAISO": ("America/Los_Angeles", 60, "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL", lambda r: f"{utc(r.start):%FT%X}-00:00,{utc(r.end):%FT%X}-00:00,{r.day:%F},{25 if is_repeated(r) else ending(r)},0", True),
    "CAISO's hours": ("America/Los_Angeles", 60, "OPR_DT,OPR_HR", lambda r: f"{r.day:%F},{25 if is_repeated(r) else ending(r)}", False),
    "AESO": ("America/Edmonton", 60, "Date (HE)", lambda r: f"{r.day:%m/%d/%Y} {albertan_hour(r)}", True),
    "AESO's API": ("America/Edmonton", 60, "begin_datetime_utc,begin_datetime_mpt", lambda r: f"{utc(r.start):%F %R},{r.start:%F %R}", True),
    "gridstatus": (CHICAGO, 60, "Time,Interval Start,Interval End", lambda r: f"{r.start},{r.start},{r.end}", True),
    "AEMO in Sydney": ("Australia/Sydney", 30, "Interval end (AEST)", lambda r: f"{r.end.tz_convert('Australia/Brisbane'):%Y/%m/%d %X}", True),
    "AEMO's periods": ("Australia/Brisbane", 30, "SETTLEMENTDATE,PERIODID", lambda r: f"{r.end:%Y/%m/%d %X},{(r.number - 9) % 48 + 1}", True),
    "IEX": ("Asia/Kolkata", 15, "Date,Hour,Time Block", lambda r: f"{r.day:%F},{ending(r)},{r.start:%R} - {r.end:%R}", True),
    "Elexon": ("Europe/London", 30, "StartTime,SettlementDate,SettlementPeriod", lambda r: f"{utc(r.start):%FT%XZ},{r.day:%F},{r.number}", True),
    "a trading day from 23:00": ("Europe/Dublin", 60, "Trading Date,Hour,Start", lambda r: f"{r.start.tz_convert(BERLIN):%F},{r.start.tz_convert(BERLIN).hour + 1},{r.start}", True),
    "a date in UTC": (BERLIN, 60, "date,local time", lambda r: f"{utc(r.start):%F},{r.start:%F %R}", False),
    "Nord Pool in Helsinki": ("Europe/Helsinki", 60, "Delivery Start (CET),Delivery End (CET)", lambda r: f"{r.start.tz_convert(BERLIN):%d.%m.%Y %X},{r.end.tz_convert(BERLIN):%d.%m.%Y %X}", False),
    "SMARD's quarters": (BERLIN, 15, "Datum,Anfang,Ende", lambda r: f"{r.day:%d.%m.%Y},{r.start:%R},{r.end:%R}", False),
    "inclusive ends": (BERLIN, 60, "from,to", lambda r: f"{r.start:%F %R},{r.start:%F %H}:59", False),
    "inclusive ends alone": (BERLIN, 60, "period end", lambda r: f"{r.start:%F %H}:59", False),
    "unmarked UTC beside local time": (BERLIN, 60, "time,local time", lambda r: f"{utc(r.start):%F %R},{r.start:%F %R}", False),
    "Energinet": (BERLIN, 15, "TimeUTC,TimeDK", lambda r: f"{utc(r.start):%FT%X},{r.start:%FT%X}", True),
    "PSE's hours": (WARSAW, 60, "Data,Godzina", lambda r: f"{r.day:%Y%m%d},{polish_hour(r)}", True),
    "PSE's API": (WARSAW, 15, "dtime,period,dtime_utc,period_utc,business_date", lambda r: f"{r.end:%F} {polish_time(r.end)}:00,{polish_time(r.start)} - {polish_time(r.end)},{utc(r.end):%F %X},{utc(r.start):%R} - {utc(r.end):%R},{r.day:%F}", True),
    "PSE's local times": (WARSAW, 15, "dtime,period,business_date", lambda r: f"{r.end:%F} {polish_time(r.end)}:00,{polish_time(r.start)} - {polish_time(r.end)},{r.day:%F}", False),
    "OTE": (BERLIN, 15, "Day,Period,Time interval", lambda r: f"{r.day:%F},{r.number},{polish_time(r.start)}-{polish_time(r.end)}", True),
    "hours beside periods": (BERLIN, 15, "date,hour,period", lambda r: f"{r.day:%F},{(r.number + 3) // 4},{r.number}", True),
    "a column of offsets": (BERLIN, 60, "time,utc_offset", lambda r: f"{r.start:%F %R},{r.start.isoformat()[-6:]}", True),
    "hours with offsets": (BERLIN, 60, "date,hour,utc_offset", lambda r: f"{r.day:%F},{r.start.hour},{r.start.utcoffset().seconds}", True),
    "a flag for summer time": (BERLIN, 60, "time,is_dst", lambda r: f"{r.start:%F %R},{bool(r.start.dst())}", True),
    "a flag beside 25 hours": (BERLIN, 60, "date,hour,DSTFlag", lambda r: f"{r.day:%F},{r.number},{'NY'[is_repeated(r)]}", True),
}  # fmt: skip


@pytest.mark.parametrize(("zone", "minutes", "header", "cells", "any_order"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_the_known_prices_and_uses_every_column(tmp_path, zone, minutes, header, cells, any_order):
    firsts = AMERICA if "America" in zone else AUSTRALIA if "Australia" in zone else EUROPE
    rows = pd.concat([known(first, 3, minutes, zone) for first in firsts])
    rows["price"] = range(len(rows))
    written = rows.sample(frac=1, random_state=0) if any_order else rows
    text = "\n".join([f"{header},price", *(f"{cells(row)},{row.price}" for row in written.itertuples()), ""])
    market = own_market("HUB", timezone=zone, period_minutes=minutes, quarter_hours_from=None)
    found = parsed(
        put(tmp_path, "prices.csv", text),
        market,
        partial_days=True,
        date_order="month-first" if "America" in zone else None,
    )
    assert series(found.rows["prices"]) == expected(rows) and not found.cut_short
    assert len(found.notes) == 1 or "OPR_INTERVAL" in found.notes[1]
