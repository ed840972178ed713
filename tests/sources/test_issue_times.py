"""What the table reader makes of issue times, and of the mark that a series was measured."""

import pandas as pd
import pytest

from bidcurve.errors import SourceError
from bidcurve.markets import OMIE
from bidcurve.sources.format import WrongFileError
from bidcurve.sources.table.frames import read_frame
from tests.builders import put, read
from tests.sources.series import AUTUMN, ORDINARY, QUARTER_AUTUMN, SPRING, expected, known, own_market, parsed, series

MARKET = own_market("ES", timezone="Europe/Madrid")
DAY = known(ORDINARY, 1)
WALL = DAY["start"].dt.tz_localize(None)


@pytest.fixture
def table(tmp_path):
    def parse(cells, market=MARKET, name="table.csv", **settings):
        return parsed(put(tmp_path, name, pd.DataFrame(cells).to_csv(index=False)), market, **settings)

    return parse


def issues_of(found):
    return sorted(set(map(str, found.rows["drivers"]["issued_at"])))


@pytest.mark.parametrize(
    "header",
    [
        *("Publish Time", "issued", "issueTime", "Issue date", "created_at", "Forecast time", "forecast_run"),
        *("as of", "vintage", "reference_time", "Fecha de publicación"),
    ],
)
def test_usual_headers_are_issue_times_even_in_the_first_column(table, header):
    found = table({header: "2024-02-12 09:30", "when": WALL, "demand": DAY["demand"]})
    assert issues_of(found) == ["2024-02-12 08:30:00"]
    assert series(found.rows["drivers"], "value_mw") == expected(DAY, "demand")


@pytest.mark.parametrize(
    "times",
    [
        {"forecast_time": WALL},
        {"forecast_date": ORDINARY, "hour": DAY["number"]},
        {"forecast_time": WALL, "utc": DAY["start"].dt.tz_convert("UTC")},
        {"time": WALL, "updated": "2024-03-01 10:00"},
    ],
)
def test_other_times_are_not_taken_for_issue_times(table, times):
    found = table(times | {"demand": DAY["demand"]})
    assert issues_of(found) == ["NaT"] and series(found.rows["drivers"], "value_mw") == expected(DAY, "demand")


def test_a_column_of_amounts_called_forecast_is_no_issue_time(table):
    found = table({"time": WALL, "Forecast": DAY["demand"] + 25_000}, name="load.csv")
    assert issues_of(found) == ["NaT"] and found.rows["drivers"]["value_mw"].min() == 45_000.5


CLOCKS = {
    "offset": ({"issued": "2024-02-12T06:00:40-05:00"}, {}, "2024-02-12 11:00:40"),
    "header": ({"issued_utc": "2024-02-12 06:00"}, {}, "2024-02-12 06:00:00"),
    "header's offset": ({"issued (UTC+3)": "2024-02-12 06:00"}, {}, "2024-02-12 03:00:00"),
    "cell": ({"issued": "2024-02-12 06:00 EET"}, {}, "2024-02-12 04:00:00"),
    "setting": ({"issued": "2024-02-12 06:00"}, {"timezone": "Asia/Tokyo"}, "2024-02-11 21:00:00"),
    "unix": ({"issued": 1707717640}, {}, "2024-02-12 06:00:40"),
    "compact": ({"run": "20240212060040"}, {}, "2024-02-12 05:00:40"),
    "spreadsheet": ({"issued": 45334.25}, {}, "2024-02-12 05:00:00"),
    "two columns": ({"Issue date": "2024-02-12", "Issue time": "06:15"}, {}, "2024-02-12 05:15:00"),
    "date and hour": ({"run_date": "2024-02-12", "run_hour": 0}, {}, "2024-02-11 23:00:00"),
    "a run at midnight": ({"init_time_utc": "2024-02-12 00:00"}, {}, "2024-02-12 00:00:00"),
    "named": ({"X": "2024-02-12 06:00"}, {"columns": {"issued": "X"}}, "2024-02-12 05:00:00"),
    "named twice": ({"T": "0630", "D": "2024-02-12"}, {"columns": {"issued": ("T", "D")}}, "2024-02-12 05:30:00"),
    "repeated hour": ({"issued": "2023-10-29 02:30"}, {}, "2023-10-29 01:30:00"),
    "skipped hour": ({"issued": "2023-03-26 02:30"}, {}, "2023-03-26 01:30:00"),
}


@pytest.mark.parametrize(("issue", "settings", "utc"), CLOCKS.values(), ids=CLOCKS)
def test_the_clock_of_an_issue_time(table, issue, settings, utc):
    assert issues_of(table({"time": DAY["start"], "demand": 1} | issue, **settings)) == [utc]


def test_an_issue_time_that_names_no_clock_is_written_like_the_delivery_time(table):
    utc, tokyo = (DAY["start"].dt.tz_convert(zone) for zone in ("UTC", "Asia/Tokyo"))
    issue = {"issued": "2024-02-12 10:00", "demand": 1}
    assert issues_of(table({"start_utc": utc.dt.tz_localize(None)} | issue)) == ["2024-02-12 10:00:00"]
    assert issues_of(table({"start": tokyo} | issue)) == ["2024-02-12 01:00:00"]
    month_first = {"start": WALL.dt.strftime("%m/%d/%Y %H:%M"), "issued": "02/12/2024 10:00", "demand": 1}
    assert issues_of(table(month_first)) == ["2024-02-12 09:00:00"]


@pytest.mark.parametrize("issue", [{"issued": "2024-02-12"}, {"issue_date": "2024-02-12 00:00:00"}])
def test_a_date_alone_counts_from_the_end_of_its_day(table, issue):
    found = table({"time": WALL, "demand": 1} | issue)
    assert issues_of(found) == ["2024-02-12 23:00:00"] and not found.rows["drivers"]["known_before_auction"].any()
    assert "from the end of its day" in " ".join(found.notes)


def test_an_issue_time_in_merged_cells_holds_for_the_rows_below(table):
    issued = ["2024-02-12 09:00"] + [""] * 11 + ["2024-02-12 15:00"] + [""] * 11
    rows = table({"time": WALL, "issued": issued, "demand": 1}).rows["drivers"]
    assert rows["issued_at"].dt.hour.tolist() == [8] * 12 + [14] * 12


def test_one_second_after_the_close_is_too_late(table):
    issued = ["2024-02-12 12:00:00"] * 12 + ["2024-02-12 12:00:01"] * 12
    rows = table({"time": WALL, "issued": issued, "demand": 1}).rows["drivers"]
    assert rows["known_before_auction"].tolist() == [True] * 12 + [False] * 12


def test_bad_issues_are_refused_with_their_line(table):
    with pytest.raises(SourceError, match=r"table.csv, line 25: issued: expected a date .* got '2024-02-31'"):
        table({"time": WALL, "issued": ["2024-02-12 09:00"] * 23 + ["2024-02-31"], "demand": 1})
    with pytest.raises(SourceError, match=r"line 26: .* same time and issue time"):
        table({"time": [*WALL, WALL[0]], "issued": "2024-02-12 09:00", "demand": range(25)})


@pytest.mark.parametrize("first", [SPRING, AUTUMN, QUARTER_AUTUMN])
@pytest.mark.parametrize("layout", ["clock", "clock, by delivery", "hours"])
def test_every_issue_is_kept_over_clock_changes_and_partial_days(table, first, layout):
    hours = known(first)
    issued = pd.to_datetime([first], utc=True)[0] + pd.to_timedelta([-20, 4, 10], "h")
    parts = [hours[7 + at : -5 - at].assign(issued=time, demand=hours["demand"] + at) for at, time in enumerate(issued)]
    rows = pd.concat(parts).sort_values("start" if "delivery" in layout else "issued", kind="stable")
    times = {"date": rows["day"], "hour": rows["number"]} if layout == "hours" else {"time": rows["start"]}
    times = {name: each.dt.tz_localize(None) if name == "time" else each for name, each in times.items()}
    found = table(pd.DataFrame(times | {"issued": rows["issued"], "demand": rows["demand"]}))
    size = 4 if first == QUARTER_AUTUMN else 1
    for time, part in zip(issued.tz_localize(None), parts, strict=True):
        values = expected(part, "demand").items()
        wanted = {(day, size * hour - back): value for (day, hour), value in values for back in range(size)}
        assert series(found.rows["drivers"], "value_mw", issued_at=time) == wanted
    assert not found.cut_short and len(found.notes) == 1 + (size > 1)


def test_an_issue_may_end_after_24_quarter_hours_or_run_from_one_to_midnight(table):
    rows = known("2025-11-03", 2, 15)[:120]
    found = table({"date": rows["day"], "period": rows["number"], "issued": "2025-11-02 09:00", "demand": 1})
    assert len(found.rows["drivers"]) == 120
    rolling = table({"time": WALL + pd.Timedelta("1h"), "issued": f"{ORDINARY} 00:20", "demand": 1})
    assert rolling.rows["drivers"]["period"].tolist() == [*range(2, 25), 1]


def test_each_issue_has_its_own_resolution(table):
    hours, quarters = known("2025-11-03", 1), known("2025-11-03", 1, 15)
    both = pd.concat([hours.assign(issued="2025-10-30 09:00"), quarters.assign(issued="2025-11-02 09:00")])
    rows = table(both[["start", "issued", "demand"]]).rows["drivers"].sort_values(["issued_at", "period"])
    assert rows["value_mw"].tolist() == [*hours["demand"].repeat(4), *quarters["demand"]]


def test_an_hour_is_known_when_the_last_of_its_quarters_is(table):
    quarters = known(ORDINARY, 1, 15)
    found = table({"start": quarters["start"], "published": quarters["end"], "Actual load": quarters["demand"]})
    rows = found.rows["drivers"]
    assert rows["value_mw"].tolist() == quarters["demand"].to_numpy().reshape(24, 4).mean(axis=1).tolist()
    assert rows["issued_at"].tolist() == DAY["end"].dt.tz_convert(None).tolist() and "gap" not in str(found.notes)


def test_measurements_beside_forecasts_do_not_take_their_issue_time(table):
    both = pd.concat([DAY.assign(issued=f"2024-02-{day} 09:00", wind=day) for day in (11, 12)])
    rows = table(both[["start", "issued", "wind"]].assign(actual_wind=7)).rows["drivers"]
    measured = rows[rows["name"] == "wind_actual"]
    assert len(rows) == 72 and len(measured) == 24
    assert measured["issued_at"].isna().all() and measured["known_before_auction"].eq(False).all()


def test_a_measurement_is_not_known_before_its_period_has_ended(table):
    hourly = table({"issued": "2024-02-13 12:00", "time": WALL, "actual load": 7}).rows["drivers"]
    assert hourly["period"][hourly["issued_at"].notna()].max() == 12
    days = pd.date_range(ORDINARY, periods=20)
    daily = table({"issued": days + pd.Timedelta(hours=9), "date": days, "actual temperature": 7}).rows["drivers"]
    assert daily["issued_at"].isna().all() and daily["known_before_auction"].eq(False).all()


@pytest.mark.parametrize("run", ["run", "init_time_utc"])
def test_the_publication_counts_and_not_the_models_run(table, run):
    found = table({run: "2024-02-12 06:00", "published": "2024-02-12 13:00", "time": WALL, "wind": 7})
    assert issues_of(found) == ["2024-02-12 12:00:00"]


@pytest.mark.parametrize(("header", "amount"), [("Generated (Wh)", 1_500_000_000), ("Published [MW]", 45_000)])
def test_amounts_with_a_unit_are_not_issue_times(table, header, amount):
    assert issues_of(table({"time": WALL, header: amount + DAY["number"], "demand": 7})) == ["NaT"]


@pytest.mark.parametrize(
    ("timezone", "header", "cell", "utc"),
    [
        ("America/New_York", "issued", "09:00 EST", "14:00"),
        ("America/New_York", "issued_ept", "09:00", "14:00"),
        ("America/New_York", "issued_local", "09:00", "14:00"),
        ("Europe/Madrid", "issued (PST)", "09:00", "17:00"),
        ("Asia/Shanghai", "issued", "09:00 CST", "01:00"),
    ],
)
def test_an_issue_time_keeps_its_own_clock_beside_delivery_times_in_utc(table, timezone, header, cell, utc):
    found = table({header: f"2024-02-12 {cell}", "start_utc": WALL, "wind": 7}, own_market("ES", timezone=timezone))
    assert issues_of(found) == [f"2024-02-12 {utc}:00"]


def test_issue_times_on_two_named_clocks_are_refused(table):
    with pytest.raises(SourceError, match="the issue times are in CET and UTC"):
        table({"issued": ["2024-02-12 11:30 CET", "2024-02-12 11:30 UTC"] * 12, "time": WALL, "wind": 7})


def test_prices_are_real_only_if_they_were_issued_after_their_auction(table):
    prices = {"time": WALL, "price": DAY["price"]}
    for published in ("2024-02-12 12:45", "2024-02-12"):
        assert series(table(prices | {"published": published}).rows["prices"]) == expected(DAY)
    early = prices | {"issued": "2024-02-12 09:00"}
    for forecast in (early, prices | {"forecast_date": "2024-02-12"}):
        with pytest.raises(WrongFileError, match="'price' is a price forecast"):
            table(forecast)
    beside = table(early | {"wind": 5})
    assert list(beside.rows) == ["drivers"] and "left out 'price' (a price forecast" in beside.notes[1]
    assert set(table(early, columns={"outlook": "price"}).rows["drivers"]["name"]) == {"outlook"}
    assert series(table(early, columns={"ignore": "issued"}).rows["prices"]) == expected(DAY)


def test_a_frame_may_give_issue_times():
    frame = pd.DataFrame(
        {"issued": pd.Timestamp("2024-02-12 09:00:01.5", tz="Europe/Helsinki"), "wind": 5}, DAY["start"]
    )
    rows = read_frame(frame, "drivers", MARKET, None)["drivers"]
    assert rows["issued_at"].dtype == "datetime64[us]"
    assert set(rows["issued_at"]) == {pd.Timestamp("2024-02-12 07:00:01.5")}


def test_read_shows_first_the_issue_that_the_auction_could_know(tmp_path):
    rows = pd.concat(DAY.assign(issued=f"2024-02-{day} 09:00", wind=day) for day in (14, 11, 13, 12))
    shown = read(put(tmp_path, "a.csv", rows[["start", "issued", "wind"]].to_csv(index=False)), MARKET)
    assert shown["value_mw"].tolist() == [12, 11, 13, 14] * 24
    assert "issued_at" not in read(put(tmp_path, "b.csv", DAY[["start", "demand"]].to_csv(index=False)), MARKET)


PLAIN = {"delivery_date": ORDINARY, "period": DAY["number"], "zone": "ES"}
MEASURED = {
    "plain": (PLAIN | {"actual_demand_mw": 1}, {}),
    "long": (PLAIN | {"name": "actual_demand", "value_mw": 1}, {}),
    "blank mark": (PLAIN | {"Actual load": 1, "known_before_auction": ["false"] + [""] * 23}, {}),
    "named": (PLAIN | {"Actual Total Load": 1}, {"columns": {"demand": "Actual Total Load"}}),
    "named in a long table": (PLAIN | {"series": "Demanda real", "value": 1}, {"columns": {"demand": "Demanda real"}}),
    "as the value": (PLAIN | {"series": "wind", "Actual": 1}, {"columns": {"value": "Actual"}}),
    "by the file": (PLAIN | {"value": 1}, {"name": "actual_load.csv", "columns": {"demand": "value"}}),
}


@pytest.mark.parametrize(("columns", "settings"), MEASURED.values(), ids=MEASURED)
def test_a_measured_series_keeps_its_mark(table, columns, settings):
    assert table(columns, OMIE, **settings).rows["drivers"]["known_before_auction"].tolist() == [False] * 24
