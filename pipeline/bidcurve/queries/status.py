"""Coverage, gaps and failures, and what to run next."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidcurve.days import ALL_DAYS, DAY, DayRange, name_days
from bidcurve.markets import Market
from bidcurve.queries import checks
from bidcurve.queries.availability import can_fetch, latest_day
from bidcurve.queries.freshness import HISTORY_STAGES, Freshness
from bidcurve.runtime.ledger import SOURCE_STAGES
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS
from bidcurve.warehouse.tables.ledger import FAILURES, STAGE_DAYS

_STAGES = ("bids", "prices", "drivers", *HISTORY_STAGES, "coefficient_forecasts", "forecasts", "scores")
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


def _needs_forecast(state: Freshness, day: date) -> bool:
    """False also where no model could run, and nothing has been stored since they tried."""
    if day in state.current("forecast"):
        return False
    with state.ws.warehouse.reading() as session:
        runs = session.read(FORECAST_RUNS, state.market.name, [day], ["outcome", "made_at"])
        loads = session.read(STAGE_DAYS, state.market.name, columns=["finished_at"], stage=list(SOURCE_STAGES))
    return set(runs["outcome"]) != {"cannot-run"} or bool(runs["made_at"].max() < loads["finished_at"].max())


def _next_steps(state: Freshness, stale: bool, failed: list[date]) -> list[tuple[str, str]]:
    ws, market, loaded = state.ws, state.market, state.loaded
    run = f"bidcurve run --market {shlex.quote(market.name)}" + ("" if can_fetch(market) else " --source PATH")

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
    elif _needs_forecast(state, loaded[-1] + DAY):
        steps.append(
            (
                f"bidcurve run --market {market.name} --to {loaded[-1]}",
                f"forecast {loaded[-1] + DAY} from the data as it stands",
            )
        )
    return steps


def market_status(ws: Workspace, market: Market) -> Status:
    state, rows = Freshness(ws, market), []
    with ws.warehouse.reading() as session:
        failures, forecasts = session.read(FAILURES, market.name), session.query("forecast_days", market=market.name)
    stored = {stage: list(state.marks[stage]) for stage in _STAGES} | {
        "forecasts": list(forecasts["delivery_date"].dt.date)
    }
    stale = {stage: days for stage in HISTORY_STAGES if (days := state.out_of_date(stage))}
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
    steps = _next_steps(state, bool(stale), failed)
    return Status(pd.DataFrame(rows, columns=COLUMNS), failures, list(filter(None, found)), steps)


def markets_in_use(ws: Workspace) -> list[Market]:
    """The markets that have anything stored, or that run daily."""
    stored = ws.warehouse.query("markets")["market"] if ws.warehouse.path.exists() else []
    return [
        market for name, market in ws.settings.all_markets().items() if name in (*stored, *ws.settings.daily.markets)
    ]
