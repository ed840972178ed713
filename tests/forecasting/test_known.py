"""What was known when: the timeline against a brute-force reading of the rule, and what a forecast says it lacked."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting import forecast_prices
from bidcurve.forecasting.data.drivers import Driver
from bidcurve.forecasting.data.known import drivers_known_for
from bidcurve.markets import JEPX, OMIE
from bidcurve.stages.forecast.daily import forecast_day
from tests.forecasting import toy, week
from tests.forecasting.week import ORIGIN

DAYS = DayRange(date(2024, 10, 20), date(2024, 11, 2))
#: A day, and either the hours from its start in UTC to the issue, or the mark of a row without an issue time.
ROW = st.tuples(st.sampled_from(list(DAYS)), st.integers(-240, 96) | st.sampled_from(["true", "false", "unstated"]))


@given(st.sampled_from([OMIE, JEPX]), st.lists(ROW, min_size=1, max_size=25, unique=True))
def test_each_origin_sees_the_latest_value_that_was_known_at_its_close(market, drawn):
    rows, known_from = [], []
    for value, (day, when) in enumerate(drawn):
        issued = datetime.combine(day, time(), UTC) + timedelta(hours=when) if isinstance(when, int) else None
        if issued or not any(row[0] == day and row[3] is None for row in rows):
            end = datetime.combine(day + DAY, time(), market.tz)
            known_from.append(issued or (end if when == "false" else market.closes_at(day)))
            stated = issued <= market.closes_at(day) if issued else {"true": True, "false": False}.get(when)
            rows.append((day, float(value), stated, issued and issued.replace(tzinfo=None)))
    frame = pd.DataFrame(rows, columns=["delivery_date", "value_mw", "known_before_auction", "issued_at"])
    frame = frame.astype({"delivery_date": "datetime64[ms]", "issued_at": "datetime64[us]"})
    frame = frame.assign(period=1, zone=market.zones[0], name="wind")
    driver = Driver.of(market, DAYS, 24, frame)

    def expected(origin, day):
        known = [(at, row[3] is None, row[1]) for at, row in zip(known_from, rows, strict=True) if row[0] == day]
        return max((each for each in known if each[0] <= market.closes_at(origin)), default=[np.nan])[-1]

    for lead in range(-3, 7):
        seen = driver.seen_from(slice(0, len(DAYS)), lead)[:, 0]
        np.testing.assert_array_equal(seen, [expected(origin, origin + lead * DAY) for origin in DAYS])
    origin = DAYS.first + 6 * DAY
    tidy = drivers_known_for(market, frame, origin).set_index("delivery_date")["value_mw"]
    np.testing.assert_array_equal(tidy.reindex(pd.to_datetime(list(DAYS))), [expected(origin, day) for day in DAYS])


@pytest.mark.parametrize(("mark", "lag"), [({"known_before_auction": False}, 2), ({}, 1)], ids=["measured", "18:00"])
def test_a_late_series_reaches_a_model_only_as_a_lag(market, mark, lag):
    prices, wind, _ = week.simulate(market)
    late = wind.assign(**mark) if mark else wind.assign(issued_utc=wind["delivery_date"] - timedelta(hours=7))
    seen = {}

    def spy(known):
        seen[known.day] = known
        return known.prices[-1]

    forecast_prices(market, week.before(prices), models={"spy": spy}, drivers=late)
    (key, values), *others = seen[ORIGIN].lagged_drivers.items()
    assert (key, others, seen[ORIGIN].drivers) == ((f"wind lag {lag}", "A"), [], {})
    np.testing.assert_allclose(values[-1], wind["wind_mw"][wind["delivery_date"] == str(ORIGIN - lag * DAY)])


@pytest.mark.parametrize(
    ("change", "settings", "reason"),
    [
        (week.before, "", "no values are stored for most of 2024-03-28, so add that day"),
        (lambda wind: wind.assign(known_before_auction=False), "", "measured, or published after the auction. Earlier"),
        (lambda wind: wind[wind["delivery_date"] >= "2024-03-22"], "", "came in time on 6 of the last 18 days"),
        (lambda wind: wind, "use_drivers = false", "because forecast.use_drivers is false"),
        (lambda wind: wind, "", None),
    ],
)
def test_a_forecast_warns_of_stored_drivers_that_it_lacked_and_says_why(tmp_path, market, change, settings, reason):
    ws = toy.open_home(tmp_path, f'[forecast]\nmodels = ["lear"]\n{settings}')
    prices, wind, _ = week.simulate(market, DayRange(ORIGIN - 18 * DAY, ORIGIN))
    toy.load(ws, market, prices=week.before(prices), drivers=change(wind))
    first, again = forecast_day(ws, market, ORIGIN), forecast_day(ws, market, ORIGIN)
    assert again.unchanged == [ORIGIN] and again.warnings == first.warnings
    assert [reason in warning for warning in first.warnings] == ([True] if reason else [])
