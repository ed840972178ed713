"""Explanations in a toy market whose effects are known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from bidcurve.days import DAY
from bidcurve.forecasting.data.history import CannotForecast, History
from bidcurve.forecasting.evaluation.explanation import explain
from bidcurve.markets import OMIE

SUNDAY = date(2024, 10, 20)
PER_MW = {"demand": 0.01, "wind": -0.02, "solar": -0.005}
SUNDAY_EFFECT = -12.0


def world(day=SUNDAY, days=150, slots=24, twin=None):
    """A history, the true prices of `day`, and the true effect of each cause on their change."""
    rng, hours = np.random.default_rng(0), np.arange(slots) * 24 / slots
    sun = np.sin(np.pi * (hours - 6) / 12).clip(min=0)
    drivers = {
        "demand": 25_000 + 800 * rng.normal(size=(days + 1, 1)) + 200 * rng.normal(size=(days + 1, slots)),
        "wind": rng.uniform(500, 2500, (days + 1, 1)) + 50 * rng.normal(size=(days + 1, slots)),
        "solar": rng.uniform(2000, 9000, (days + 1, 1)) * sun,
    }
    if twin:
        for values in drivers.values():
            values[-2 - twin : -twin] = values[-2:]
    holidays = {date(2024, 8, 15), date(2024, 10, 12)}
    off = [each.weekday() == 6 or each in holidays for each in (day - back * DAY for back in range(days, -1, -1))]
    effects = {name: PER_MW[name] * values for name, values in drivers.items()}
    effects["calendar"] = SUNDAY_EFFECT * np.array(off)[:, None] * np.ones(slots)
    prices = sum(effects.values()) - 120 + rng.normal(0, 0.3, (days + 1, slots))
    zone_drivers = {(name, "ES"): values for name, values in drivers.items()}
    known = History(OMIE, day, days, ("ES",), prices[:-1, :, None], zone_drivers)
    return known, prices[-1], {name: effect[-1] - effect[-2] for name, effect in effects.items()}


@pytest.mark.parametrize("slots", [24, 96])
def test_known_effects_are_found_and_the_parts_add_up(slots):
    known, forecast, effects = world(slots=slots)
    found = explain(known, "ES", forecast)
    assert list(found.parts) == ["demand", "wind", "solar", "calendar", "recent prices", "remainder"]
    np.testing.assert_allclose(sum(found.parts.values()), forecast - known.prices[-1, :, 0], atol=1e-9)
    for name, effect in effects.items():
        assert abs(effect.mean()) > 1
        assert found.parts[name].mean() == pytest.approx(effect.mean(), rel=0.1), name
    assert not found.parts["solar"][:6].any()
    assert abs(found.parts["remainder"].mean()) < 1 and found.explained > 0.95


def test_what_no_cause_accounts_for_is_left_as_the_remainder():
    known, forecast, _ = world()
    plain, raised = explain(known, "ES", forecast).parts, explain(known, "ES", forecast + 30).parts
    for name in plain:
        np.testing.assert_allclose(raised[name] - plain[name], 30 * (name == "remainder"), atol=1e-9)


def test_a_spike_without_a_cause_is_expected_to_fade():
    known, _, _ = world()
    prices = known.published + 5 * np.random.default_rng(1).normal(size=(150, 1, 1))
    prices[-1] = known.published[-1] + 40
    found = explain(replace(known, published=prices), "ES", prices[-1, :, 0])
    assert -48 < found.parts["recent prices"].mean() < -28


def test_bids_get_what_they_foretell_beyond_prices():
    known, forecast, _ = world()
    withdrawn = 300 * np.random.default_rng(2).normal(size=(150, 1, 1))
    withdrawn[-1] = 1000
    # Supply that is withdrawn raises the next day's price by 1 for each 100 MW.
    prices = known.published + np.roll(withdrawn, 1, axis=0) * (np.arange(150) > 0)[:, None, None] / 100
    lines = np.tile([[-100.0, 0.01], [400.0, -0.01]], (150, 24, 1, 1, 1))
    lines[..., 0, 0] += 0.01 * withdrawn
    found = explain(replace(known, published=prices, fits={"linx-local": lines}), "ES", forecast + 10)
    assert found.parts["bids"].mean() == pytest.approx(10, abs=2.5)


def test_the_most_similar_day_had_the_same_weather_and_weekday():
    known, forecast, _ = world(twin=35)
    assert explain(known, "ES", forecast).similar_days[0] == SUNDAY - 35 * DAY


def test_missing_days_teach_nothing_and_are_never_similar():
    known, forecast, effects = world(twin=35)
    prices = known.published.copy()
    prices[-50:-30] = np.nan
    found = explain(replace(known, published=prices), "ES", forecast)
    assert SUNDAY - 35 * DAY not in found.similar_days
    assert found.parts["wind"].mean() == pytest.approx(effects["wind"].mean(), rel=0.1)


def test_too_few_days_give_a_reason():
    known, forecast, _ = world(days=9)
    with pytest.raises(CannotForecast, match="needs 14 days of prices in a row, and has 9"):
        explain(known, "ES", forecast)
