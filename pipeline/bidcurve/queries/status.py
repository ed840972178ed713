"""Coverage, gaps and failures, and what to run next."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidcurve.days import ALL_DAYS, DAY, DayRange
from bidcurve.markets import Market
from bidcurve.queries import checks
from bidcurve.queries.checks import name_days
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.cycle import stale_days
from bidcurve.stages.forecast.daily import is_current
from bidcurve.stages.ingest.fetch import can_fetch, latest_day
from bidcurve.warehouse.tables.ledger import FAILURES, STAGE_DAYS

_STAGES = ("bids", "prices", "drivers", "curves", "fits", "market_power", "forecasts", "scores")
COLUMNS = ["market", "stage", "first", "last", "days", "missing_days", "gaps", "out_of_date", "failures"]


@dataclass(frozen=True)
class Status:
    coverage: pd.DataFrame
    #: `delivery_date, stage, file, message, failed_at`.
    failures: pd.DataFrame
    #: The messages of the checks that fail.
    warnings: list[str]
    #: Commands, each with the reason to run it.
    next_steps: list[tuple[str, str]]


def _next_steps(
    ws: Workspace, market: Market, stored: dict[str, list[date]], stale: set[date], failed: list[date]
) -> list[tuple[str, str]]:
    run = f"bidcurve run --market {shlex.quote(market.name)}" + ("" if can_fetch(market) else " --source PATH")
    loaded = sorted({*stored["bids"], *stored["prices"]})

    def over(days: DayRange) -> str:
        return f"{run} --from {days.first} --to {days.last}"

    steps = [(f"{over(DayRange.spanning(failed))} --no-forecast", "try the failed days again")] if failed else []
    if not loaded:
        return [*steps, (run, "load the first days")]
    if gaps := DayRange.runs(set(DayRange.spanning(loaded)) - set(loaded)):
        steps.append((f"{over(gaps[-1])} --no-forecast", "fill the latest gap"))
    if loaded[-1] < (latest := latest_day(ws, market)):
        steps.append((over(DayRange(loaded[-1] + DAY, latest)), "catch up with the exchange"))
    if stale:
        steps.append((f"bidcurve run --market {market.name} --to {loaded[-1]}", "redo the days that are out of date"))
    elif not is_current(ws, market, loaded[-1] + DAY):
        steps.append(
            (
                f"bidcurve run --market {market.name} --to {loaded[-1]}",
                f"forecast {loaded[-1] + DAY} from the data as it stands",
            )
        )
    return steps


def market_status(ws: Workspace, market: Market) -> Status:
    with ws.warehouse.reading() as session:
        ledger, failures = session.read(STAGE_DAYS, market.name), session.read(FAILURES, market.name)
        forecasts = session.query("forecast_days", market=market.name).assign(stage="forecasts")
    done = pd.concat([ledger, forecasts])
    stored = {stage: sorted(done["delivery_date"][done["stage"] == stage].dt.date) for stage in _STAGES}
    stale, rows = stale_days(ws, market), []
    counts = failures["stage"].replace({"ingest": "bids", "download": "bids", "forecast": "forecasts"}).value_counts()
    for stage, days in stored.items():
        if days or stage in stale or stage in counts:
            missing = set(DayRange.spanning(days)) - set(days) if days else set()
            span = (days[0], days[-1]) if days else (None, None)
            late = len(stale.get(stage, ()))
            rows.append(
                (market.name, stage, *span, len(days), len(missing), name_days(missing, 2), late, counts.get(stage, 0))
            )

    recent = DayRange.of(max(stored["scores"], default=ALL_DAYS.last))
    whole = (checks.all_periods_present, checks.clearing_near_published, checks.fits_sound, checks.fresh)
    found = [*(check(ws, market, ALL_DAYS) for check in whole), checks.ahead_of_naive(ws, market, recent)]
    failed = list(failures["delivery_date"][failures["stage"].isin(("ingest", "download"))].dropna().dt.date)
    steps = _next_steps(ws, market, stored, set().union(*stale.values()), failed)
    return Status(pd.DataFrame(rows, columns=COLUMNS), failures, list(filter(None, found)), steps)


def markets_in_use(ws: Workspace) -> list[Market]:
    """The markets that have anything stored, or that run daily."""
    stored = ws.warehouse.query("markets")["market"] if ws.warehouse.path.exists() else []
    return [
        market for name, market in ws.settings.all_markets().items() if name in (*stored, *ws.settings.daily.markets)
    ]
