"""The report says how old its data is, and asks only for data that can be had."""

import re

import pytest

from bidcurve.errors import NoDataError
from bidcurve.queries.lookup import curve_days
from tests.interface.pages import at, finland, report_text


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Prices up to 15 January 2024, and a forecast for the 16th."""
    return finland(tmp_path_factory.mktemp("finland"))


@pytest.mark.parametrize(
    ("now", "heading", "behind"),
    [
        ("2024-01-14T15:00", "The day after tomorrow", None),
        ("2024-01-15T09:30", "Tomorrow", None),
        ("2024-01-16T07:00", "Today", "1 day"),
        ("2024-02-15T07:00", "Forecast for 2024-01-16", "31 days"),
    ],
)
def test_the_heading_and_the_warning_follow_the_age_of_the_data(home, now, heading, behind):
    top, *sections = report_text(at(home[0], now), home[1]).split("<section")
    assert re.search("<h2>(.*)</h2>", sections[0])[1] == heading and f">{heading}</a>" in top
    assert ("All checks pass" in "".join(sections)) == (behind is None)
    assert f"{behind} behind: it ends on 2024-01-15" in top if behind else 'role="alert"' not in top


def test_nobody_is_sent_to_entsoe_for_bids(home, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", "made-up")
    absent = report_text(*home).split("Not in this report")[1]
    (paragraph,) = [text for text in absent.split("<p") if "bids" in text]
    assert re.findall('id="(.*?)"', paragraph) == ["forecast-curves", "curves", "market-power", "offer"]
    assert "ENTSO-E publishes no bids" in paragraph and "--market finland --source PATH" in paragraph
    with pytest.raises(NoDataError, match="ENTSO-E publishes no bids"):
        curve_days(*home, None, None)
