"""Commands, `MarketData` and the report on a day whose curves are only forecast."""

from datetime import date

import numpy as np
import pytest

from bidcurve import MarketData, cross
from bidcurve.days import DAY, DayRange
from bidcurve.errors import NoDataError
from bidcurve.queries.forecasts import read_forecast
from bidcurve.report.power import power
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.forecast.residual import build_residual_forecast
from tests.builders import load, put

TOMORROW = "2024-04-17"


def test_tomorrow_is_answered_from_the_forecast_curves_and_says_so(cli, demo_home):
    data = MarketData("demo", demo_home)
    stored = data.forecast().query("model == 'curves' and zone == 'PT'").set_index("period")["price"]
    flags = ["--market", "demo", "--date", TOMORROW, "--zone", "PT"]
    impact = cli("price-impact", *flags, "--mw", -1000, home=demo_home)
    assert impact.table["price"].tolist() == pytest.approx(stored.tolist(), abs=0.01)
    assert impact.table["change"].min() >= 0 < impact.table["change"].max()
    knots = cli("residual-demand", *flags, "--period", 21, home=demo_home)
    assert "This is a forecast" in impact.err and "This is a forecast" in knots.err
    assert np.interp(0, -knots.table["quantity_mw"], knots.table["price"]) == pytest.approx(stored[21], abs=0.01)

    with pytest.warns(UserWarning, match="This is a forecast") as said:
        assert cross(*data.curves(TOMORROW, 21, "PT")).price == pytest.approx(stored[21], abs=0.01)
        assert data.residual_demand(TOMORROW, 21, "PT").inverse(0) == pytest.approx(stored[21], abs=0.01)
    assert [each.filename for each in said] == [__file__] * 2
    assert "forecast" not in cli("price-impact", "--market", "demo", "--date", "2024-04-16", home=demo_home).err


def test_where_no_forecast_can_stand_in_the_error_points_to_one(demo_home):
    data = MarketData("demo", demo_home)
    for ask in (lambda: data.residual_demand(TOMORROW, 21, firm="Alder Power"), lambda: data.auctions(TOMORROW)):
        with pytest.raises(NoDataError, match="--forecast curves"):
            ask()
    with pytest.raises(NoDataError) as error:
        data.curves("2023-01-01", 1)
    assert "--forecast" not in str(error.value)


def entrant_price(panel):
    """The lowest and highest price at which the drawn forecast of the entrant's curve is at 0 MW."""
    (line,) = [trace for trace in panel.items[0].figure.data if "forecast" in trace.name]
    prices = np.array(line.y)
    return prices[np.array(line.x) <= 0].min(), prices[np.array(line.x) >= 0].max()


def test_the_reports_entrant_meets_the_headline_forecast(demo_home):
    ws = Workspace.open(demo_home)
    market = ws.market("demo")
    panel = power(ws, market)["ES"]
    rows = read_forecast(ws, market, models=["best"]).query("zone == 'ES'")
    (price,) = rows["price"][rows["start"].dt.strftime("%H:%M %Z").map(panel.items[0].title.endswith)]
    low, high = entrant_price(panel)
    assert low - 5 < price < high + 5 and f"{price:,.2f}" in panel.footnote


def test_a_comparable_day_is_moved_to_the_headline_forecast_too(tmp_path):
    """The bids cross at 60 on every day, and the only model forecasts -20."""
    put(tmp_path, "bidcurve.toml", '[forecast]\nmodels = ["flat"]\nmodel_files = {flat = "flat.py"}\n')
    put(tmp_path, "flat.py", "def forecast(known):\n    return 0 * known.prices[-1] - 20\n")
    ws, days = Workspace.open(tmp_path), DayRange(date(2024, 2, 5), date(2024, 2, 12))
    market, rows = ws.market("omie"), ["delivery_date,period,zone,side,price,quantity_mw"]
    for day in days:
        steps = [*(f"sell,{price},10" for price in range(-30, 70, 2)), "buy,3000,455"]
        rows += [f"{day},{period},MI,{step}" for period in range(1, 25) for step in steps]
    load(ws, market, put(tmp_path, "bids.csv", "\n".join(rows)))
    forecast_day(ws, market, days.last + DAY)
    build_residual_forecast(ws, market, days.last + DAY)
    panel = power(ws, market)["ES"]
    assert entrant_price(panel) == pytest.approx((-20, -20), abs=2) and "comparable day" in panel.footnote
