"""What only looks like a statement of time moves no row, and a damaged time or a remark costs no more than it must."""

from datetime import date

import pandas as pd
import pytest

from bidcurve.errors import SourceError
from tests.builders import put
from tests.sources.series import expected, known, own_market, parsed, series

MARKET = own_market("HUB")
DAYS = known("2024-07-15", tz="Europe/Brussels")
WALL, UTC = DAYS["start"].dt.tz_localize(None), DAYS["start"].dt.tz_convert(None)


@pytest.fixture
def read(tmp_path):
    def parse(times, title="", below="", name="table.csv", rows=DAYS, market=MARKET, **settings):
        text = pd.DataFrame(times).assign(price=rows["price"]).to_csv(index=False)
        return parsed(put(tmp_path, name, f"{title}\n" * bool(title) + text + below), market, **settings)

    return parse


def is_right(found, rows=DAYS):
    return series(found.rows["prices"]) == expected(rows) and not found.cut_short


@pytest.mark.parametrize(
    "said",
    [
        {"title": "GMT Capital Research"},
        {"title": "Local time, converted from UTC"},
        {"title": "Query: 2024-07-14 22:00 UTC - 2024-07-17 22:00 UTC"},
        {"title": "All times in CET (GMT+1)"},
        {"name": "prices_utc.csv"},
    ],
)
def test_a_clock_that_may_not_be_that_of_the_rows_is_asked_about(read, said):
    with pytest.raises(SourceError, match="--column timezone=Europe/Brussels"):
        read({"time": WALL}, **said)
    assert is_right(read({"time": WALL}, **said, columns={"timezone": "Europe/Brussels"}))


@pytest.mark.parametrize(
    ("times", "said"),
    [
        (UTC, {"title": "Exported from our database, all times in UTC"}),
        (UTC, {"below": "All times are in UTC\n"}),
        (WALL, {"title": "Saved on Saturday, 20 July 2024, UTC"}),
        (WALL, {"title": "CET prices"}),
        (WALL, {"title": "Hour 1 is the hour ending at 01:00"}),
    ],
)
def test_each_clause_of_a_title_or_a_remark_speaks_for_itself(read, times, said):
    assert is_right(read({"time": times}, **said))


def test_a_title_that_speaks_of_ends_is_asked_about_if_the_times_start_at_midnight(read):
    assert is_right(read({"time": WALL + pd.Timedelta(hours=1)}, title="Times are period ending"))
    with pytest.raises(SourceError, match=r"start at 00:00.*--column start=time"):
        read({"time": WALL}, title="Times are period ending")


@pytest.mark.parametrize(
    "more",
    [
        {"hour": UTC.dt.hour},
        {"period": WALL.dt.hour // 8 + 1},
        {"date": "2024-12-01", "timestamp": "2024-12-01 10:13:22"},
        {"Start time UTC+02:00": WALL + pd.Timedelta(hours=1), "Start time UTC": UTC},
    ],
)
def test_features_and_bookkeeping_beside_the_times_cost_nothing(read, more):
    assert is_right(read({"time": WALL} | more))


@pytest.mark.parametrize(
    "times",
    [
        {"DATE_GMT": UTC.dt.date, "TIME_GMT": UTC.dt.time, "SETTLEMENT_DATE": WALL.dt.date},
        {"Datum": UTC.dt.date, "von": UTC.dt.time, "Zeitzone von": "UTC"},
    ],
)
def test_a_time_of_day_goes_with_its_date_and_its_clock(read, times):
    assert is_right(read(times))


def test_an_hour_that_is_written_once_holds_for_its_quarters(read):
    rows = known("2025-11-03", 1, 15)
    quarter = (rows["number"] - 1) % 4 + 1
    hour = (rows["start"].dt.hour + 1).astype(str).where(quarter == 1, "")
    assert is_right(read({"date": rows["day"], "hour": hour, "quarter": quarter}, rows=rows), rows)


def test_ends_in_doubt_are_asked_about(read):
    rows = known("2025-11-03", 1, 15)[40:50]
    times = {"SETTLEMENTDATE": rows["end"].dt.tz_localize(None)}
    with pytest.raises(SourceError, match="--column end=SETTLEMENTDATE"):
        read(times, rows=rows)
    with pytest.raises(SourceError, match="expected 1 to 24"):
        read({"date": DAYS["end"].dt.date, "hour ending": DAYS["end"].dt.hour})


@pytest.mark.parametrize("said", [{"title": "Auction of 14.07.2024"}, {"name": "prices_2024-07-20T101500.csv"}])
def test_the_day_of_the_auction_or_the_export_is_no_day_of_delivery(read, said):
    with pytest.raises(SourceError, match="--column date=YYYY-MM-DD"):
        read({"hour": DAYS["number"][:24]}, **said)


@pytest.mark.parametrize("remark", ["(72 rows)", "© 2024 The Exchange", "Notes:\n1. In euros, rounded, no tax"])
def test_a_remark_below_the_table_may_start_with_a_figure(read, remark):
    assert is_right(read({"time": WALL}, below=remark + "\n"))


@pytest.mark.parametrize("line", ["2042-07-16 06:00:00,0.25", "2024-07"])
def test_a_far_off_or_broken_row_costs_the_day_of_the_rows_around_it(tmp_path, line):
    lines = pd.DataFrame({"time": WALL, "price": DAYS["price"]}).to_csv(index=False).splitlines()
    found = parsed(put(tmp_path, "table.csv", "\n".join([*lines[:31], line, *lines[32:], ""])), MARKET)
    assert list(found.cut_short) == [date(2024, 7, 16)] and "line 32" in str(found.cut_short[date(2024, 7, 16)])
    assert series(found.rows["prices"]) == expected(DAYS[DAYS["day"] != "2024-07-16"])
