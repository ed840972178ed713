"""Small homes with made-up data, and the text of their reports."""

import re
from dataclasses import replace
from datetime import date, datetime

import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.report import write_report
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.daily import forecast_day
from tests.builders import load, put

FINLAND = '[markets.finland]\nzones = ["FI"]\n'
HELSINKI = 'display_timezone = "Europe/Helsinki"\n'
JANUARY = DayRange(date(2024, 1, 1), date(2024, 1, 15))


def at(ws, moment):
    """The workspace with its present set to a time in UTC."""
    return replace(ws, now=lambda: datetime.fromisoformat(f"{moment}Z"))


def finland(home, settings="", days=JANUARY):
    """A home in which each price is its period's number, with a forecast issued at 09:30 UTC on the last day."""
    put(home, "bidcurve.toml", FINLAND + settings + '[forecast]\nmodels = ["naive"]\n[compute]\nworkers = 1\n')
    ws = at(Workspace.open(home), f"{days.last}T09:30")
    market = ws.market("finland")
    rows = [(day, n, "FI", n) for day in days for n in range(1, market.n_periods(day) + 1)]
    table = pd.DataFrame(rows, columns=["delivery_date", "period", "zone", "price"])
    load(ws, market, put(home, "prices.csv", table.to_csv(index=False)))
    forecast_day(ws, market, days.last + DAY)
    return ws, market


def report_text(ws, market):
    """The report's HTML without its scripts and charts."""
    page = write_report(ws, market, ws.home / "report.html").read_text("utf-8")
    return re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)


def line(chart, name):
    """The trace of a report's chart that has this name."""
    (found,) = [trace for trace in chart.figure.data if trace.name == name]
    return found
