"""Putting the sections on one page."""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import jinja2
import plotly.io.json
import plotly.offline
from markupsafe import Markup, escape

from bidcurve import __version__
from bidcurve.errors import NoDataError
from bidcurve.export import atomic_path
from bidcurve.markets import Market
from bidcurve.report.explorer import explorer
from bidcurve.report.families import families
from bidcurve.report.month import month
from bidcurve.report.offer import offer
from bidcurve.report.parts import Chart, Panel
from bidcurve.report.power import power
from bidcurve.report.quality import quality
from bidcurve.report.storage import storage
from bidcurve.report.tomorrow import tomorrow
from bidcurve.report.track_record import track_record
from bidcurve.report.why import why
from bidcurve.runtime.workspace import Workspace

#: Each section gives a panel for each zone, or one for all under the empty name, or both.
_SECTIONS: dict[str, Callable[[Workspace, Market], dict[str, Panel]]] = {
    "Tomorrow": tomorrow,
    "Why": why,
    "Forecast curves": families,
    "Curves": explorer,
    "Last month": month,
    "Track record": track_record,
    "Market power": power,
    "Offer": offer,
    "Storage": storage,
    "Data quality": quality,
}


def default_report_path(ws: Workspace, market: Market) -> Path:
    return ws.home / "reports" / f"{market.name}.html"


def _with_code(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _script_json(value: object) -> Markup:
    # Plotly's encoder writes `<`, `>` and `/` as escapes, so no name can close the script.
    return Markup(plotly.io.json.to_json_plotly(value, engine="json"))


def write_report(ws: Workspace, market: Market, path: Path) -> Path:
    """Write the report of what is stored. Sections without data are listed at its end, with how to get it."""
    sections, absent = {}, {}
    for title, build in _SECTIONS.items():
        try:
            sections[title] = build(ws, market)
        except NoDataError as error:
            absent[title] = str(error)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters |= {"with_code": _with_code, "script_json": _script_json}
    templates.tests["chart"] = lambda item: isinstance(item, Chart)
    folder = resources.files(__package__) / "templates"
    page = templates.get_template("report.html").render(
        market=market,
        sections=sections,
        absent=absent,
        made=ws.now().astimezone(market.tz),
        version=__version__,
        style=Markup((folder / "report.css").read_text("utf-8")),
        scripts=[Markup(plotly.offline.get_plotlyjs()), Markup((folder / "report.js").read_text("utf-8"))],
    )
    with atomic_path(path) as partial:
        partial.write_text(page, "utf-8")
    return path
