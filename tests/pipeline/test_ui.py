import os
from datetime import date

from playwright.sync_api import expect

from bidcurve.days import DayRange
from tests import builders as b
from tests.builders import put, sql
from tests.services import browser_page, dagster_ui, wait_for

#: A year takes minutes, so it is asked for: UI_BACKFILL_DAYS=365.
DAYS = DayRange.ending(date(2023, 12, 31), int(os.environ.get("UI_BACKFILL_DAYS", 3)))
DAMAGED = list(DAYS)[len(DAYS) // 2]


def test_a_backfill_from_the_ui_shows_one_red_day_until_its_file_is_mended(ws):
    put(ws.home, "bidcurve.toml", '[markets.isle]\ntimezone = "UTC"\nzones = ["A"]')
    tables = {day: b.plain_bids(day, "A").to_csv(index=False) for day in DAYS}
    for day, text in (tables | {DAMAGED: tables[DAMAGED][:700]}).items():
        put(ws.home / "inbox" / "isle", f"bids_{day:%Y%m%d}.csv", text)

    with browser_page(viewport={"width": 1500, "height": 900}) as page, dagster_ui(ws.home) as address:
        page.set_default_timeout(120_000)

        def launch(partitions):
            page.goto(f"{address}/locations/bidcurve_assets.definitions/jobs/isle_history_job")
            page.get_by_role("button", name="Materialize all").click()
            page.get_by_text("Show all partitions").click()
            (box := page.get_by_role("dialog").get_by_role("textbox").first).fill(partitions)
            box.press("Enter")
            page.get_by_role("button", name="Launch").click()
            expect(page.get_by_role("dialog")).to_have_count(0, timeout=120_000)
            page.goto("about:blank")

        def check_counts(asset, green, red):
            page.goto(f"{address}/assets/isle/{asset}?view=partitions")
            for text in (f"Materialized ({green})", f"Failed ({red})", "Materializing (0)"):
                expect(page.get_by_text(text)).to_be_visible(timeout=120_000)

        def fitted():
            return ws.warehouse.path.exists() and sql(ws, "FROM fitted_prices")["delivery_date"].nunique()

        launch(f"[{DAYS.first}...{DAYS.last}]")
        wait_for("the backfill", lambda: fitted() == len(DAYS) - 1, 240 + 3 * len(DAYS))
        check_counts("bids", len(DAYS) - 1, red=1)
        put(ws.home / "inbox" / "isle", f"bids_{DAMAGED:%Y%m%d}.csv", tables[DAMAGED])
        launch(str(DAMAGED))
        wait_for("the mended day", lambda: fitted() == len(DAYS))
        check_counts("bids", len(DAYS), red=0)
