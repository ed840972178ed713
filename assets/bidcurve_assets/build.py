"""The one place where definitions are put together, for the daemon, the command line and tests alike."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Sequence
from datetime import date

import dagster as dg

from bidcurve.days import DAY, DayRange
from bidcurve.demo import DAYS as DEMO_DAYS
from bidcurve.errors import WarehouseError
from bidcurve.graph import assets
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.store import Warehouse
from bidcurve_assets import automation
from bidcurve_assets.assets import REPORT, Runtime, SourcePaths, market_assets
from bidcurve_assets.instance import MARKET_TAG
from bidcurve_assets.mirrored import mirrored_markets

_FIRST_PARTITION = date(2005, 1, 1)
_LOCK_WAIT_SECONDS = 2

# Range backfills are marked as beta, which is nothing that a user of the command can act on.
warnings.filterwarnings("ignore", "Parameter `backfill_policy`", dg.BetaWarning)


def _partitions(market: Market, days: DayRange | None) -> dg.DailyPartitionsDefinition:
    days = days or (DEMO_DAYS if market.simulated else None)
    if days is None:
        # Results come out on the day before delivery, so tomorrow is a partition already.
        return dg.DailyPartitionsDefinition(start_date=str(_FIRST_PARTITION), timezone=market.timezone, end_offset=2)
    # Dagster lists no partition that has yet to end, unless an offset reaches it.
    ahead = max((days.last - date.today()).days + 3, 0)
    return dg.DailyPartitionsDefinition(
        start_date=str(days.first), end_date=str(days.last + DAY), timezone=market.timezone, end_offset=ahead
    )


def _jobs(market: Market) -> automation.Jobs:
    history = [stage.name for stage in assets("history")]
    next_day = [*(stage.name for stage in assets("next_day")), REPORT]
    contents = {
        "history": (history, "Load, clear and fit a range of days."),
        "next_day": (next_day, "Forecast the day after each partition's, score, decide, and write the report."),
        "daily": (history + next_day, "The whole chain, from a day's results to the report."),
        "backtest": ([stage.name for stage in assets("backtest")], "Forecast and score past days."),
    }
    return {
        name: dg.define_asset_job(
            f"{market.name}_{name}_job",
            dg.AssetSelection.assets(*([market.name, asset] for asset in names)),
            description=description,
            tags={MARKET_TAG: market.name},
        )
        for name, (names, description) in contents.items()
    }


def _markets_of_home(ws: Workspace) -> list[Market]:
    """Return the built-in markets, the user's, and those European zones that the home has used.

    Definitions must load while the warehouse is locked, so the home's folders are consulted too.
    """
    names = mirrored_markets(ws.home)
    names.update(path.name for folder in ("downloads", "inbox") for path in ws.home.glob(f"{folder}/*/"))
    if ws.warehouse.path.exists():
        with contextlib.suppress(WarehouseError):
            names.update(Warehouse(ws.warehouse.path, _LOCK_WAIT_SECONDS).query("markets")["market"])
    return list(ws.settings.all_markets(names).values())


def build_defs(
    runtime: Runtime | None = None, markets: Sequence[Market] | None = None, days: DayRange | None = None
) -> dg.Definitions:
    """Assets, jobs, schedules and sensors for every market of the home folder, or for some markets and days."""
    runtime = runtime or Runtime(Workspace.open)
    ws = runtime.workspace()
    settings = ws.settings
    daily = {settings.market(name).name for name in settings.daily.markets}
    parts = []
    for market in markets or _markets_of_home(ws):
        partitions, jobs, on = _partitions(market, days), _jobs(market), market.name in daily
        parts.append(
            dg.Definitions(
                assets=[market_assets(runtime, market, partitions)],
                jobs=jobs.values(),
                schedules=automation.schedules(runtime, market, jobs, on),
                sensors=[automation.watcher(runtime, market, jobs, on, settings.daily.poll_seconds)],
            )
        )
    shared = dg.Definitions(
        sensors=[automation.failure_sensor(runtime, on=settings.checks.webhook_url is not None)],
        resources={"sources": SourcePaths()},
        # A run has one step, which needs no process of its own. Stages spread their own work.
        executor=dg.in_process_executor,
    )
    return dg.Definitions.merge(*parts, shared)
