from datetime import UTC, date, datetime

import pytest

from bidcurve.errors import UsageError
from bidcurve.european_zones import RULES
from bidcurve.markets import GME, JEPX, OMIE, BidRules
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
    assert OMIE.latest_published(datetime(2024, 7, 1, 11, 29, tzinfo=UTC)) == date(2024, 7, 1)
    assert OMIE.latest_published(datetime(2024, 7, 1, 11, 30, tzinfo=UTC)) == date(2024, 7, 2)
    assert GME.last_known_bids(date(2024, 7, 10)) == date(2024, 7, 1)
    assert [OMIE.limits(date(2021, 7, day)) for day in (6, 7)] == [(0, 180.3), (-500, 3000)]
    for market in (OMIE, GME):
        assert [market.limits(date(2022, 5, day))[1] for day in (10, 11)] == [3000, 4000]
        assert [market.limits(date(2026, 5, day))[0] for day in (28, 29)] == [-500, -600]


def own(**settings):
    return Settings(markets={"own": settings}).market("own")


def test_a_market_of_your_own_moves_to_quarter_hours_and_keeps_its_stored_days():
    hourly = {"timezone": "Europe/Brussels", "zones": ["ES"]}
    moved = own(**hourly, quarter_hours_from="2025-10-01")
    assert [moved.n_periods(day) for day in (date(2025, 9, 30), date(2025, 10, 1))] == [24, 96]
    assert moved.structure == own(**hourly).structure
    assert own(**hourly).n_periods(date(2025, 10, 1)) == 24 and own(**hourly).service is None


@pytest.mark.parametrize(
    ("zone", "periods", "holiday", "closes"),
    [("DE-LU", 96, "10-03", 11), ("FI", 96, "12-06", 11), ("IE_SEM", 48, "03-17", 11), ("CH", 24, "08-01", 10)],
)
def test_an_entsoe_zone_brings_its_rules(zone, periods, holiday, closes):
    market, day = own(zones=[zone]), date(2026, 1, 15)
    assert (market.service, market.n_periods(date(2025, 9, 30)), market.n_periods(day)) == ("entsoe", 24, periods)
    assert market.period_starts(day)[0] == datetime(2026, 1, 14, 23, tzinfo=UTC)
    assert market.closes_at(day) == datetime(2026, 1, 14, closes, tzinfo=UTC)
    assert market.is_holiday(date.fromisoformat(f"2025-{holiday}"))


@pytest.mark.parametrize(
    ("zones", "day", "limits"),
    [
        (["RS"], date(2026, 5, 5), (0, 4000)),
        (["RS"], date(2026, 5, 6), (-500, 4000)),
        (["RS"], date(2026, 6, 1), (-500, 4000)),
        (["RS", "CH"], date(2026, 5, 5), (-500, 4000)),
        (["PT"], date(2021, 7, 6), (0, 180.3)),
        (["FR"], date(2026, 6, 1), (-600, 4000)),
    ],
)
def test_price_limits_follow_the_zone(zones, day, limits):
    assert own(zones=zones).limits(day) == limits


def test_settings_beat_a_zones_rules():
    market, day = own(zones=["FI"], entsoe=True, timezone="Europe/Helsinki", period_minutes=60), date(2026, 1, 15)
    assert market.n_periods(day) == 24 and market.closes_at(day) == datetime(2026, 1, 14, 11, tzinfo=UTC)


def test_every_listed_zone_is_known_to_entsoe_py_and_has_holidays():
    from entsoe.mappings import Area

    assert set(RULES) <= set(Area.__members__)
    assert all(own(zones=[zone]).is_holiday(date(2025, 1, 1)) for zone in RULES)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[fitting]\nnode = 3", "fitting.node: no such setting"),
        ("[fitting\n", "line 1"),
        ('[markets.x]\ntimezone = "Mars/Base"\nzones = ["A"]', "IANA time zone"),
        ('[markets.omie]\ntimezone = "UTC"\nzones = ["A"]', "built in"),
        ('[markets.x]\nzones = ["ATLANTIS"]', "expected a timezone"),
        ('[markets.x]\nzones = ["FR", "CH"]', "share one auction"),
        ('[markets.x]\nzones = ["FR"]\nperiod_minutes = 15\nquarter_hours_from = 2025-10-01', "30 or 60"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, text, said):
    with pytest.raises(UsageError, match=f"bidcurve.toml.*{said}"):
        Settings.load(put(tmp_path, "bidcurve.toml", text))


def test_variables_override_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDCURVE_FITTING__NODES", "7")
    fitting = Settings.load(put(tmp_path, "bidcurve.toml", "[fitting]\nnodes = 5\ntraining_days = 9")).fitting
    assert (fitting.nodes, fitting.training_days) == (7, 9)


def test_bid_rules_are_the_exchanges_unless_set_and_leave_stored_hashes_alone():
    plain = Settings(markets={"nl": {}})
    changed = Settings(markets={"nl": {"lot_mw": 1}, "gme": {"price_tick": 0.5, "max_steps": 6}})
    assert plain.market("nl").bid_rules == BidRules(0.1, 0.1, 256)
    assert changed.market("nl").bid_rules == BidRules(0.1, 1, 256)
    assert changed.market("gme").bid_rules == BidRules(0.5, 0.001, 6)
    assert changed.model_dump() == plain.model_dump()
    assert all(repr(changed.market(name)) == repr(plain.market(name)) for name in ("nl", "gme"))
