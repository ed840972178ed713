"""From a day's bids to its curves, their fits, and market power."""

from __future__ import annotations

from bidcurve.queries import checks
from bidcurve.queries.availability import latest_day
from bidcurve.queries.checks import figures_of
from bidcurve.runtime.ledger import StageReport
from bidcurve.stages.curve_fits import build_curve_fits
from bidcurve.stages.curves import build_curves
from bidcurve.stages.fits import cross_fits
from bidcurve.stages.ingest import fetch
from bidcurve.stages.ingest.load import ingest
from bidcurve.stages.nodes import build_nodes
from bidcurve.stages.power import build_market_power
from bidcurve.stages.step_fits import build_step_fits
from bidcurve.warehouse.tables.analysis import MARKET_POWER
from bidcurve.warehouse.tables.curves import CLEARING
from bidcurve.warehouse.tables.fits import CURVE_FITS, FITTED_PRICES, STEP_FITS, STEP_NODES
from bidcurve.warehouse.tables.sources import BIDS
from bidcurve_assets.declare import Context, daily_asset


@daily_asset(table=BIDS, checks=[checks.all_periods_present, checks.no_gaps], figures=figures_of("day_contents"))
def bids(context: Context) -> StageReport:
    """The day's bids and published prices: downloaded, or read from the inbox or the given sources."""
    ws, market, days = context.ws, context.market, context.days
    downloads = [fetch.fetch(ws, market, days)] if context.download else []
    if context.download and market.name in ws.settings.daily.markets and latest_day(ws, market) in days:
        # The sensor then finds those files, and loads them.
        downloads.append(fetch.fetch_history(ws, market, days, by_hand=False))
    report = ingest(ws, market, context.sources or fetch.home_sources(ws, market), days)
    for download in downloads:
        report.add(StageReport(report.stage, failures=download.failures, notes=download.notes))
    return report


@daily_asset(
    table=CLEARING,
    deps=[bids],
    checks=[checks.curves_monotone, checks.clearing_near_published],
    figures=figures_of("day_clearing"),
)
def curves(context: Context) -> StageReport:
    """Effective supply and demand curves, and where they cross (Vázquez et al.; Mestre et al. 2022)."""
    return build_curves(context.ws, context.market, context.days)


@daily_asset(table=STEP_NODES, deps=[curves])
def nodes(context: Context) -> StageReport:
    """The prices at which the step basis steps, chosen each month from earlier days (Alonso and Li 2023)."""
    return build_nodes(context.ws, context.market, context.days)


@daily_asset(table=STEP_FITS, deps=[curves, nodes])
def step_fits(context: Context) -> StageReport:
    """Each curve as its levels in the step basis (Alonso and Li 2023)."""
    return build_step_fits(context.ws, context.market, context.days)


@daily_asset(table=CURVE_FITS, deps=[curves])
def curve_fits(context: Context) -> StageReport:
    """Each curve as a line, LinX, and as a logistic, LogX (Ciarreta et al.)."""
    return build_curve_fits(context.ws, context.market, context.days)


@daily_asset(
    table=FITTED_PRICES, deps=[step_fits, curve_fits], checks=[checks.fits_sound], figures=figures_of("day_fits")
)
def fits(context: Context) -> StageReport:
    """The prices at which the step, LinX and LogX fits cross."""
    return cross_fits(context.ws, context.market, context.days)


@daily_asset(table=MARKET_POWER, deps=[curves], figures=figures_of("day_market_power"))
def market_power(context: Context) -> StageReport:
    """Each firm's residual demand slope, residual supply index and share, where the bids name firms."""
    return build_market_power(context.ws, context.market, context.days)


HISTORY = (bids, curves, nodes, step_fits, curve_fits, fits, market_power)
