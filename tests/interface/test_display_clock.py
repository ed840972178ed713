"""A market that shows its times on another clock than its auction's."""

import sys
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from bidcurve.days import DayRange
from bidcurve.errors import UsageError
from bidcurve.markets import OMIE
from bidcurve.report.figures import clock_figure
from bidcurve.report.month import month
from bidcurve.report.track_record import _clock_footnote
from bidcurve.settings import Settings
from tests.interface.pages import FINLAND, HELSINKI, finland, report_text

LISBON = '[markets.omie]\ndisplay_timezone = "Europe/Lisbon"\n'


def settings_of(tmp_path, text):
    (tmp_path / "bidcurve.toml").write_text(text)
    return Settings.load(tmp_path / "bidcurve.toml")


def test_the_display_clock_enters_nothing_that_is_hashed(tmp_path):
    plain, shown = settings_of(tmp_path, FINLAND), settings_of(tmp_path, FINLAND + HELSINKI + LISBON)
    assert shown.model_dump_json() == plain.model_dump_json()
    assert repr(shown.all_markets()) == repr(plain.all_markets())
    assert repr(OMIE).endswith("simulated=False, service='omie')")
    assert plain.market("omie").display_tz.key == "Europe/Madrid"
    for name, first, last in (("finland", "15 01:00 EET", "16 00:00 EET"), ("omie", "14 23:00 WET", "15 22:00 WET")):
        starts = [f"{start:%d %H:%M %Z}" for start in shown.market(name).display_starts(date(2024, 1, 15))]
        assert (starts[0], starts[-1]) == (first, last)


def test_a_variable_sets_the_display_clock(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDCURVE_MARKETS__OMIE__DISPLAY_TIMEZONE", "Europe/Lisbon")
    assert settings_of(tmp_path, FINLAND).market("omie").display_tz.key == "Europe/Lisbon"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LISBON.replace("Lisbon", "Lisboa"), "markets.omie.display_timezone: .*expected an IANA time zone"),
        (LISBON + "price_cap = 100\n", "built in; .* only display_timezone, neighbours, sites"),
    ],
)
def test_a_wrong_display_setting_is_explained(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        settings_of(tmp_path, text)


def test_the_report_gives_every_time_on_the_display_clock(tmp_path):
    page = report_text(*finland(tmp_path, HELSINKI))
    assert "Lowest, at 01:00 EET" in page and "Highest, at 00:00 EET" in page
    assert "issued on 2024-01-15 at 11:30 EET" in page and "on 2024-01-15 at 11:30 EET.</footer>" in page
    assert "2024-01-16 runs from 01:00 EET on 16 January to 01:00 EET on 17 January" in page
    assert "CET" not in page and "UTC" not in page


@pytest.mark.parametrize(
    ("clock", "day", "ticks"),
    [
        ("Europe/Lisbon", date(2024, 3, 31), {1: "23:00", 4: "03:00"}),
        ("Europe/Helsinki", date(2025, 10, 26), {1: "01:00", 21: "05:00"}),
        ("Asia/Kolkata", date(2024, 1, 15), {1: "04:30", 5: "08:30"}),
    ],
)
def test_an_axis_starts_where_the_delivery_day_does(clock, day, ticks):
    axis = clock_figure(replace(OMIE, display_timezone=clock), day, "").layout.xaxis
    assert dict(zip(axis.tickvals[:2], axis.ticktext[:2], strict=True)) == ticks and clock in axis.title.text


def test_the_month_follows_the_display_clock_through_a_clock_change(tmp_path):
    days = DayRange(date(2024, 3, 30), date(2024, 4, 1))
    ws, market = finland(tmp_path, days=days)
    first_periods = {
        None: ["30 00:00", "31 00:00", "01 00:00"],
        "Europe/Helsinki": ["30 01:00", "31 01:00", "01 01:00"],
        "UTC": ["29 23:00", "30 23:00", "31 22:00"],
    }
    for clock, expected in first_periods.items():
        shown = replace(market, display_timezone=clock)
        line = month(ws, shown)["FI"].items[0].figure.data[-1]
        times = pd.date_range(line.x0, periods=len(line.y), freq=f"{line.dx}ms")
        assert [f"{time:%d %H:%M}" for time, price in zip(times, line.y, strict=True) if price == 1] == expected
        assert bool(_clock_footnote(shown, days)) == (clock == "UTC")


def test_a_terminal_shows_when_a_plans_periods_start(cli, tmp_path, monkeypatch):
    ws, _ = finland(tmp_path / "finland", HELSINKI, DayRange(date(2023, 12, 1), date(2024, 1, 15)))
    command = ["storage", "--market", "finland", "--date", "2024-01-16", "--mw", 1, "--mwh", 1]
    assert cli(*command, home=ws.home).table["start"][0] == "2024-01-16 01:00:00+02:00"
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    rows = [line.split()[1:4] for line in cli(*command, home=ws.home).out.splitlines()]
    assert ["1", "01:00", "EET"] in rows and ["24", "00:00", "EET"] in rows
