"""Running the pipeline from the command line, and telling the user how it went."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from bidcurve.days import DAY, DayRange
from bidcurve.errors import BidcurveError
from bidcurve.markets import Market
from bidcurve.queries.checks import name_days
from bidcurve.queries.lookup import loaded_days, stored_days
from bidcurve.runtime.ledger import StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.run_plan import plan_run
from bidcurve_cli.output import say

_MESSAGES_SHOWN = 12


def _say_some(messages: Sequence[str], style: str | None) -> None:
    distinct = list(dict.fromkeys(messages))
    for message in distinct[:_MESSAGES_SHOWN]:
        say(message, style)
    if len(distinct) > _MESSAGES_SHOWN:
        say(f"... and {len(distinct) - _MESSAGES_SHOWN} more like these", style)


def _summarise(market: Market, reports: Sequence[StageReport], warnings: Sequence[str]) -> None:
    def days(stage: str, field: str) -> set[date]:
        return {day for report in reports if report.stage == stage for day in getattr(report, field)}

    for stage in dict.fromkeys(report.stage for report in reports):
        _say_some([note for report in reports if report.stage == stage for note in report.notes], None)
    _say_some([f"Check: {warning}" for warning in warnings], "yellow")
    failures = [failure for report in reports for failure in report.failures]
    loaded = days("ingest", "stored")
    unchanged = days("ingest", "unchanged") - loaded - {failure.day for failure in failures}
    say(
        f"Loaded {len(loaded):,} day(s)"
        + (f" ({name_days(loaded)})" if loaded else "")
        + f"; {len(unchanged):,} unchanged."
    )
    for day in sorted(days("forecast", "stored") | days("forecast", "unchanged")):
        say(f"The forecast for {day} is stored: bidcurve forecast --market {market.name}")
    messages = list(dict.fromkeys(f.message if f.file or not f.day else f"{f.day}: {f.message}" for f in failures))
    if messages:
        _say_some([f"Failed: {message}" for message in messages], "red")
        raise BidcurveError(f"{len(messages)} failure(s), which changed nothing stored. `bidcurve status` lists them.")


def run_pipeline(
    ws: Workspace,
    market: Market,
    sources: Sequence[Path] = (),
    first: date | None = None,
    last: date | None = None,
    forecast: bool = True,
    backtest_days: int = 0,
) -> None:
    """Load what is new, in chunks, and then run the assets of the next day."""
    plan = plan_run(ws, market, sources, first, last)
    forecast = forecast and plan.last is not None
    if not (plan.chunks or forecast):
        _summarise(market, plan.reports, [])
        return

    # Importing Dagster takes seconds, which a run with nothing to do is spared.
    from bidcurve_assets.assets import Runtime
    from bidcurve_assets.runner import launcher

    runtime = Runtime(lambda: ws, list(plan.reports))
    ends = [day for chunk, _ in plan.chunks for day in (chunk.first, chunk.last)] + [plan.last] * forecast
    span = DayRange.spanning([*filter(None, ends), *loaded_days(ws, market)])
    with launcher(ws, market, span, plan.sources, runtime) as dagster:
        with ws.progress("Days", sum(len(chunk) for chunk, _ in plan.chunks)) as advance:
            for chunk, assets in plan.chunks:
                dagster.launch("history", chunk, assets)
                advance(len(chunk))
                if len(plan.chunks) > 1:
                    say(f"Done with {chunk}")
        if forecast and plan.last is not None and loaded_days(ws, market):
            if backtest_days:
                dagster.launch("backtest", DayRange.ending(plan.last, backtest_days))
            dagster.launch("next_day", DayRange.of(plan.last))
            # A correction to an earlier day also reaches the latest forecast, if there is one.
            latest = loaded_days(ws, market)[-1]
            if last is None and latest > plan.last and latest + DAY in stored_days(ws, market, "forecast"):
                dagster.launch("next_day", DayRange.of(latest))
    _summarise(market, runtime.reports, runtime.warnings)
