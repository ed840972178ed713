import numpy as np
import pytest

from bidcurve.curves import CurveBatch, Side, StepCurve
from bidcurve.days import DayRange
from bidcurve.markets import OMIE
from bidcurve.report import write_report
from bidcurve.report.curve_data import knots
from bidcurve.stages.fits import build_fits
from tests import builders as b
from tests.builders import load, put
from tests.services import browser_page

DRAWN = "() => document.getElementById('explorer').data.map(trace => trace.name)"


def opened(page, path):
    """Open a report. The list that is returned fills with errors, and with requests for anything else."""
    faults = []
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: faults.append(request.url) if request.url != path.as_uri() else None)
    page.goto(path.as_uri())
    return faults


def traces(page, section):
    """The traces of a section's first chart, by name."""
    return {each.get("name"): each for each in page.locator(f"{section} .plot:visible").first.evaluate("p => p.data")}


def test_the_report_works_offline_on_a_phone(demo_home):
    path = demo_home / "reports" / "demo.html"
    with browser_page(offline=True, viewport={"width": 390, "height": 800}) as page:
        faults = opened(page, path)
        assert (
            page.locator("h2").first.inner_text().startswith("Tomorrow")
            and page.locator("figure:visible .main-svg").count() > 20
        )
        peak = page.inner_text("#crossing")
        page.select_option("#period", index=3)
        assert page.inner_text("#crossing") != peak and "EUR/MWh" in peak
        page.get_by_label("Step fit").check()
        assert {"Offered", "Effective", "LogX fit", "Step fit", "Forecast for the next day"} <= set(
            page.evaluate(DRAWN)
        )
        page.select_option("#zone", "PT")
        assert "zone PT" in page.locator("#tomorrow .lead:visible").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") == 390 and not faults
    assert path.stat().st_size < 15e6


def test_the_reader_steps_through_the_week_and_sees_each_family(demo_home):
    with browser_page(offline=True) as page:
        faults = opened(page, demo_home / "reports" / "demo.html")
        assert page.locator("#day option").count() == 7
        last, periods = page.input_value("#day"), page.locator("#period option").all_inner_texts()
        page.select_option("#period", index=0)
        page.locator("#curves").get_by_label("Previous period").click()
        assert page.input_value("#day")[4:] < last[4:]
        assert page.input_value("#period") == periods[-1]
        assert {"Effective", "LogX fit"} <= set(page.evaluate(DRAWN))

        families = page.evaluate(DRAWN.replace("explorer", "forecast-explorer"))
        assert set(families) == {"Full curves", "Step basis", "LinX", "LogX", "Crossing"}
        assert traces(page, "#last-month").keys() == {"80 % range", "Forecast (best)", "Published"}
        *parts, total = traces(page, "#why")[None]["x"]
        assert sum(parts) == pytest.approx(total)
        assert f"{total:+,.2f}" in page.locator("#tomorrow dl:visible").inner_text() and not faults


@pytest.mark.parametrize("side", Side)
def test_thinned_curves_stay_close_and_keep_large_steps(side):
    rng = np.random.default_rng(0)
    prices, mw = np.append(rng.uniform(-50, 150, 3000).round(2), 42.0), np.append(rng.uniform(0, 10, 3000), 4000)
    curves = CurveBatch.from_bids(side, 2, np.ones(3001), prices, mw)
    empty, drawn = knots(curves, (0.0, 100.0), 100)
    thinned = StepCurve(side, np.cumsum(drawn["cents"]) / 100, np.cumsum(drawn["mw"]).astype(float))
    grid = np.linspace(0, 100, 5001)
    assert len(thinned) <= 102 and 42.0 in thinned.prices and empty["mw"] == [0, 0]
    assert np.abs(thinned(grid) - curves[1](grid)).max() < 0.04 * np.ptp(curves[1](grid))


def test_names_from_files_stay_text(ws, tmp_path):
    name = '</script><img src=x onerror="document.title=1"><a href="x">'
    report = load(ws, OMIE, put(tmp_path, "<b>.csv", b.plain_bids().replace("Añil", name).to_csv(index=False)))
    build_fits(ws, OMIE, DayRange.spanning(report.stored))
    with browser_page(offline=True) as page:
        faults = opened(page, write_report(ws, OMIE, tmp_path / "r.html"))
        assert page.get_by_role("cell", name=name).first.is_visible()
        assert page.locator("main img, main a").count() == 0 and not faults


@pytest.mark.parametrize("market", ["omie", "jepx"])
def test_a_part_without_data_says_how_to_get_it(cli, tmp_path, market):
    assert cli("report", "--market", market, "--out", tmp_path / "r.html").code == 0
    page = (tmp_path / "r.html").read_text()
    for command in ("run", "backtest", "offer"):
        assert f"<code>bidcurve {command} --market {market}" in page
