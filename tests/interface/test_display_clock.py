"""A market that shows its times on another clock than its auction's."""

from datetime import date

import pytest

from bidcurve.errors import UsageError
from bidcurve.markets import OMIE
from bidcurve.settings import Settings

FINLAND = '[markets.finland]\nzones = ["FI"]\n'
HELSINKI = 'display_timezone = "Europe/Helsinki"\n'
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
        (LISBON + "price_cap = 100\n", "built in; .* only its display_timezone"),
    ],
)
def test_a_wrong_display_setting_is_explained(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        settings_of(tmp_path, text)
