"""A bad row costs its day, other tables are left out with a note, and a header may be very wide."""

from datetime import date

import pytest

from bidcurve.errors import SourceError
from bidcurve.markets import OMIE
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.head import MOST_COLUMNS
from bidcurve.sources.registry import read_path
from tests.sources import series as s

DAYS = ("2024-02-13", "2024-02-14", "2024-02-15")
STAMPED = [f"{day}T{hour:02}:00+01:00,{100 * at + hour}.5" for at, day in enumerate(DAYS) for hour in range(24)]
NUMBERED = [f"{day},{hour + 1},ES,{100 * at + hour}.5" for at, day in enumerate(DAYS) for hour in range(24)]
PRICES = [100 * at + hour + 0.5 for at in range(3) for hour in range(24)]
BY_STAMP, BY_NUMBER = "time,price", "date,hour,zone,price"


def read(tmp_path, *lines, market=OMIE, zone="ES", end="\n"):
    (path := tmp_path / "table.csv").write_text("\n".join(lines) + end)
    return s.parsed(path, market, zone=zone)


def prices(found):
    return found.rows["prices"]["price"].tolist()


@pytest.mark.parametrize(
    ("header", "rows", "bad", "said"),
    [
        (BY_STAMP, STAMPED, "2024-02-14T03:00+01:00,1o3", "line 29: price: expected a number, got '1o3'"),
        (BY_STAMP, STAMPED, "2024-02-14T03:00+01:00,1e15", "line 29: price: expected a number of a believable size"),
        (BY_STAMP, STAMPED, '2024-02-14T03:00+01:00,"103,5"', "line 29: price: expected a decimal point"),
        (BY_STAMP, STAMPED, "2024-02-14T03:00+01:00,103,5", "line 29: expected 2 fields, got 3"),
        (BY_NUMBER, NUMBERED, "2024-02-14,4,103.5", "line 29: expected 4 fields, got 3"),
        (BY_NUMBER, NUMBERED, "2024-02-14", "line 29: expected 4 fields, got 1"),
        (BY_NUMBER, NUMBERED, "2024-02-14,3,ES,7", "line 28 has 102.5 at '2024-02-14 3', and line 29 has 7"),
    ],
)
def test_a_bad_row_costs_only_its_day(tmp_path, header, rows, bad, said):
    found = read(tmp_path, header, *rows[:27], bad, *rows[28:])
    assert prices(found) == PRICES[:24] + PRICES[48:]
    assert list(found.cut_short) == [date(2024, 2, 14)]
    assert said in str(found.cut_short[date(2024, 2, 14)])
    assert "gaps" not in " ".join(found.notes)


def test_a_clash_names_both_lines_as_written_and_no_useless_flag(tmp_path):
    read(tmp_path, BY_STAMP, *STAMPED[:27], STAMPED[27].replace("+01", "+00"), *STAMPED[28:])
    rows, notes = read_path(tmp_path / "table.csv", OMIE, SourceSettings(zone="ES"))
    assert len(rows) == 48
    assert notes[-1].endswith(
        "line 29 has 103.5 at '2024-02-14T03:00+00:00', and line 30 has 104.5 at '2024-02-14T04:00+01:00'"
    )


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([*STAMPED, *(f"{row}1" for row in STAMPED)], "line 74: an earlier row has the same time.*--column zone"),
        ([*STAMPED[:24], *(f"{row}x1" for row in STAMPED[24:])], "line 26: price: expected a number"),
        ([*STAMPED[:24], *(f"{row},5" for row in STAMPED[24:])], "line 26: expected 2 fields"),
        ([*STAMPED[:24], STAMPED[24].replace(",", ',"'), *STAMPED[25:]], "line 26: .*quote is never closed"),
    ],
)
def test_a_fault_that_is_not_one_days_refuses_the_table(tmp_path, rows, said):
    with pytest.raises(SourceError, match=said):
        read(tmp_path, BY_STAMP, *rows)


def test_a_bad_cell_of_another_market_costs_nothing(tmp_path):
    french = [row.replace("ES", "FR") for row in NUMBERED]
    found = read(tmp_path, BY_NUMBER, french[0] + "x1", *french[1:], *NUMBERED, zone=None)
    assert (prices(found), found.cut_short) == (PRICES, {})


@pytest.mark.parametrize(
    "bad", ["2024-02-14T03:00+01:00,1o,Vigo", "2024-02-14T02:00+01:00,1,Vigo", "2024-02-14T03:00+01:00,9,5,Vigo"]
)
def test_a_bad_row_of_weather_costs_only_its_day(tmp_path, bad):
    rows = [f"{row[:22]},9.5,Vigo" for row in STAMPED]
    found = read(tmp_path, "time,temperature,site", *rows[:27], bad, *rows[28:], zone=None)
    assert found.rows["weather"]["delivery_date"].dt.day.tolist() == [13] * 24 + [15] * 24
    assert [error.place for error in found.cut_short.values()] == ["line 29"]


@pytest.mark.parametrize(
    "below",
    [
        ["date,summary,volume,price", "2024-02-15,Max,900.5,223.5", "2024-02-15,Min,400.5,0.5"],
        ["date,lowest,highest,mean,volume,trades", "2024-02-15,1,9,5,900,12"],
        ["date,volume", "2024-02-15,900"],
        ["date,hour,zone,volume", "2024-02-16,1,ES,900"],
        ["Traded volumes (MWh)", BY_NUMBER, "2024-02-16,1,ES,900"],
        ["Second session", BY_NUMBER, *(row + "1" for row in NUMBERED)],
    ],
)
@pytest.mark.parametrize("count", [24, 72])
def test_a_second_table_is_left_out_with_a_note(tmp_path, below, count):
    found = read(tmp_path, BY_NUMBER, *NUMBERED[:count], "", *below)
    assert (prices(found), found.cut_short) == (PRICES[:count], {})
    assert f"left out another table under a header of its own, from line {count + 3}" in " ".join(found.notes)


def test_a_second_table_with_hours_across_is_left_out(tmp_path):
    header = "date," + ",".join(f"H{hour}" for hour in range(1, 25))
    first, second = ([f"{day}," + ",".join([value] * 24) for day in DAYS] for value in ("40", "800"))
    found = read(tmp_path, "Prices (EUR/MWh)", header, *first, "Volumes (MWh)", header, *second)
    assert prices(found) == [40] * 72
    assert "from line 6" in " ".join(found.notes)


def test_summary_rows_are_left_out_with_a_note(tmp_path):
    found = read(tmp_path, BY_NUMBER, *NUMBERED, "Max,223.5", "Sum,,,1,2", "Min,0.5", end="")
    assert (prices(found), found.cut_short) == (PRICES, {})
    assert "line 74" in " ".join(found.notes)


@pytest.mark.parametrize("header", [[], ["Date,Summary,Volume,Price"]])
def test_a_summary_may_have_the_date_and_a_number_in_the_place_of_the_time(tmp_path, header):
    rows = [f"{DAYS[0]},{hour + 1},{hour:02}:00,{hour}.5" for hour in range(24)]
    found = read(tmp_path, "Date,Hour,Time,Price", *rows, *header, f"{DAYS[0]},Max,900.50,23.5")
    assert (prices(found), found.cut_short) == (PRICES[:24], {})
    assert "line 26" in " ".join(found.notes)


@pytest.mark.parametrize("summary", [[], ["Source: the exchange"], ["date,mean price", "2024-02-13,50"]])
def test_joined_files_load_whole(tmp_path, summary):
    names = ("Tuesday", "Wednesday", "Thursday")
    files = [
        [f"Prices of {name}", BY_NUMBER, *NUMBERED[24 * at : 24 * at + 24], *summary] for at, name in enumerate(names)
    ]
    assert prices(read(tmp_path, *(line for lines in files for line in lines))) == PRICES


def test_a_wide_header_is_read_whole(tmp_path):
    header = ",".join(
        ["time", *(f"A_LONG_NAME_OF_A_PRICING_NODE_IN_THE_GRID_OF_THE_MARKET_{at}" for at in range(300)), "EAST"]
    )
    rows = [row[:23] + "1," * 300 + row[23:] for row in STAMPED[:24]]
    assert prices(read(tmp_path, header, *rows, market=s.own_market("EAST"), zone=None)) == PRICES[:24]


def test_a_table_beyond_the_limit_on_columns_is_told_so(tmp_path):
    with pytest.raises(SourceError, match="more than 20,000 columns"):
        read(tmp_path, "time" + ",x" * MOST_COLUMNS, STAMPED[0] + ",1" * (MOST_COLUMNS - 1))
