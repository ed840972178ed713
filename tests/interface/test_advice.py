"""Messages about missing bids say where bids can come from."""

from datetime import date

import pytest

from bidcurve.errors import NoDataError
from bidcurve.queries.diagnostics import diagnose
from bidcurve.settings.markets import MarketSettings
from bidcurve.stages.decide.outlook import curve_warnings

FINLAND = MarketSettings(zones=("FI",)).market("finland")


@pytest.mark.parametrize(
    ("table", "advice"), [("fit", "ENTSO-E publishes no bids"), ("normality", "Load them with `bidcurve run")]
)
def test_diagnostics_send_to_the_service_only_for_prices(ws, table, advice):
    with pytest.raises(NoDataError, match=advice):
        diagnose(ws, FINLAND, table)


def test_old_curves_are_not_to_be_renewed_from_a_service_without_bids():
    assert "ENTSO-E publishes no bids" in curve_warnings(FINLAND, date(2024, 6, 1), [date(2024, 1, 1)])[-1]
