from datetime import UTC, date, datetime

import pytest

from bidcurve.errors import UsageError
from bidcurve.markets import GME, JEPX, OMIE
from bidcurve.settings import Settings
from tests.builders import put


@pytest.mark.parametrize(
    ("market", "day", "periods"),
    [
        (OMIE, "2024-03-31", 23),
        (OMIE, "2025-09-30", 24),
        (OMIE, "2024-10-27", 25),
        (JEPX, "2024-03-31", 48),
        (GME, "2026-03-29", 92),
        (OMIE, "2025-10-01", 96),
        (OMIE, "2025-10-26", 100),
    ],
)
def test_periods_in_a_day(market, day, periods):
    day = date.fromisoformat(day)
    assert market.n_periods(day) == len(market.period_starts(day)) == periods


def test_periods_at_the_same_clock_time():
    spring, ordinary, quarters = date(2025, 3, 30), date(2025, 3, 29), date(2025, 10, 1)
    assert OMIE.same_times(spring, ordinary)[:4] == [1, 2, 4, 5]
    assert OMIE.same_times(ordinary, spring)[:4] == [1, 2, 2, 3]
    assert OMIE.same_times(quarters, ordinary)[3:5] == [1, 2]


def test_what_is_published_when():
    assert OMIE.latest_published(datetime(2024, 7, 1, 10, 59, tzinfo=UTC)) == date(2024, 7, 1)
    assert OMIE.latest_published(datetime(2024, 7, 1, 11, 0, tzinfo=UTC)) == date(2024, 7, 2)
    assert GME.last_known_bids(date(2024, 7, 10)) == date(2024, 7, 2)
    assert [OMIE.limits(date(2021, 7, day)) for day in (6, 7)] == [(0, 180.3), (-500, 3000)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[fitting]\nnode = 3", "fitting.node: no such setting"),
        ("[fitting\n", "line 1"),
        ('[markets.x]\ntimezone = "Mars/Base"\nzones = ["A"]', "IANA time zone"),
        ('[markets.omie]\ntimezone = "UTC"\nzones = ["A"]', "built in"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, text, said):
    with pytest.raises(UsageError, match=f"bidcurve.toml.*{said}"):
        Settings.load(put(tmp_path, "bidcurve.toml", text))


def test_variables_override_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDCURVE_FITTING__NODES", "7")
    fitting = Settings.load(put(tmp_path, "bidcurve.toml", "[fitting]\nnodes = 5\ntraining_days = 9")).fitting
    assert (fitting.nodes, fitting.training_days) == (7, 9)
