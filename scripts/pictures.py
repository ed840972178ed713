"""Take the manual's pictures from the demo's report. It needs Chromium, and `bidcurve demo` to have run."""

import shutil

from playwright.sync_api import sync_playwright

from bidcurve.markets import DEMO
from bidcurve.report import default_report_path, write_report
from bidcurve.runtime.workspace import Workspace
from scripts.reference import DOCS

if __name__ == "__main__":
    ws = Workspace.open()
    report = write_report(ws, DEMO, default_report_path(ws, DEMO))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True, viewport={"width": 1000, "height": 900}).new_page()
        page.goto(report.as_uri())
        page.locator("#market-power figure:visible").first.screenshot(path=DOCS / "residual-demand.png")
        # The README has room for two sections side by side, and no more.
        page.set_viewport_size({"width": 1400, "height": 900})
        page.add_style_tag(
            content="main { display: grid; grid-template-columns: 1fr 1fr; gap: 14px; max-width: none; }"
            "section { min-width: 0; } .simulated, section:not(#tomorrow, #curves) { display: none; }"
            ".tall { height: 320px; }"
        )
        page.evaluate("drawCharts(); Plotly.purge('explorer'); viewers.forEach(viewer => viewer.draw())")
        page.locator("main").screenshot(path=DOCS / "demo.png")
