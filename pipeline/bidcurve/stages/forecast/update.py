"""Bringing the forecasts of a range of days up to date. The daily forecast and the backtest both do this."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from functools import cache

import pandas as pd

from bidcurve.days import DAY, DayRange, name_days
from bidcurve.forecasting.data.clock import n_slots
from bidcurve.forecasting.data.timeline import Timeline
from bidcurve.forecasting.engine import Task, blocks_of, days_needed, finish, run_models
from bidcurve.forecasting.point import Points
from bidcurve.queries.freshness import FIT_STAGES, Freshness
from bidcurve.runtime.ledger import Failure, StageReport, forget_failures, out_of_date, record_done, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.curves import build_curves
from bidcurve.stages.fits import build_fits
from bidcurve.stages.forecast.history import InputFingerprints, read_frames
from bidcurve.stages.forecast.plan import ForecastFingerprints, ModelSelection, points_behind
from bidcurve.stages.forecast.store import ForecastRun, issue_runs, read_points, write_points, write_runs
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS
from bidcurve.wording import counted

#: Blocks of days whose data is read at once. It bounds memory however long the range.
_BLOCKS_AT_ONCE = 7

Jobs = dict[date, list[str]]


def _stale_models(
    state: Freshness, selection: ModelSelection, days: DayRange, issue: bool
) -> tuple[ForecastFingerprints, Jobs]:
    """The models to run on each day, and the hashes that say so."""
    ws = state.ws
    hashes = ForecastFingerprints(selection, InputFingerprints(state, days_needed(days, selection.window_days)))
    with ws.warehouse.reading() as session:
        runs = session.read(FORECAST_RUNS, selection.market.name, days, model=selection.names)
    keys = zip(runs["delivery_date"].dt.date, runs["model"], runs["issue"] > 0, strict=True)
    # Runs come in order of issue, so the last issued one is what stays.
    stored = dict(zip(keys, zip(runs["inputs"], runs["outcome"], strict=True), strict=True))
    stale: Jobs = defaultdict(list)
    for day in days:
        to_issue = issue and ws.now() < selection.market.closes_at(day)
        for name in selection.names:
            inputs, outcome = stored.get((day, name, False), ("", ""))
            unissued = to_issue and outcome == "made" and stored.get((day, name, True)) != (inputs, outcome)
            if unissued or inputs != hashes.forecast(day, name):
                stale[day].append(name)
    return hashes, dict(stale)


def _finish(record: Timeline, hashes: ForecastFingerprints, day: date, name: str, points: Points) -> ForecastRun:
    selection = hashes.selection
    forecast = finish(record, day, name, points, selection.window_days, "curves" in selection.reads(name))
    notes, unstated = [forecast.point.note], False
    if forecast.point.prices is not None:
        if "drivers" in selection.reads(name):
            drivers, unstated = record.drivers_used(day, selection.window_days)
            notes.append(drivers)
        if missing := record.days_missing(day, selection.window_days):
            notes.append(f"the window has no prices on {counted(missing, 'day')}")
        if cleared := sum(day - selection.window_days * DAY <= each < day for each in hashes.stored.cleared):
            notes.append(f"crossings of the bids stand in for the published prices of {counted(cleared, 'day')}")
    failed = [key for key in points_behind(day, name) if points[key].failed]
    if earlier := [each for each, _ in failed if each < day]:
        notes.append(f"learned without {name_days(earlier)}, on which a model failed")
    return ForecastRun.of(forecast, hashes, "; ".join(filter(None, notes)), unstated, complete=not failed)


def _failures(day: date, names: list[str], points: Points) -> list[Failure]:
    """One failure for each model that broke on `day`, or on the earlier days that its forecasts learn from."""
    broken: dict[str, list[date]] = defaultdict(list)
    for each, part in sorted({key for name in names for key in points_behind(day, name) if points[key].failed}):
        broken[part].append(each)
    failures = []
    for part, days in broken.items():
        when = "" if days[-1] == day else f" on {name_days(days)}, which weights and quantiles are learned from"
        point = points[days[-1], part]
        failures.append(Failure(day, f"{part} failed{when}: {point.note}", traceback=point.traceback))
    return failures


def _update(
    ws: Workspace,
    hashes: ForecastFingerprints,
    stale: Jobs,
    issue: bool,
    report: StageReport,
    advance: Callable[[int], None],
) -> None:
    selection, market = hashes.selection, hashes.selection.market
    wanted = {key for day, names in stale.items() for name in names for key in points_behind(day, name)}
    # The cache holds no curves, so a model that is to store them has to run.
    with_curves = {(day, name) for day in stale for name in stale[day] if name in selection.entries}
    with_curves = {(day, name) for day, name in with_curves if selection.entries[name].makes_curves}
    with ws.warehouse.reading() as session:
        points = read_points(session, hashes, wanted - with_curves)
    jobs: Jobs = defaultdict(list)
    for day, part in sorted(wanted - points.keys()):
        jobs[day].append(part)

    reads = {read for parts in jobs.values() for part in parts for read in selection.reads(part)}
    # Notes name the drivers, and quantiles follow the curves, even if every point forecast is cached.
    reads |= {"drivers", "curves"} & {read for name in selection.names for read in selection.reads(name)}
    frames = read_frames(ws, hashes.stored, reads)
    record = cache(lambda slots: frames.record(hashes.stored.days, slots))
    blocks = blocks_of(market, jobs.keys() | stale.keys())

    def tasks() -> Iterator[Task]:
        for block in blocks:
            part = record(n_slots(market, block[0])).part(DayRange(block[0] - selection.window_days * DAY, block[-1]))
            yield Task(part, selection.window_days, selection.entries, {day: jobs[day] for day in block if day in jobs})

    # Starting processes takes longer than a few days' models.
    results = ws.compute.map(run_models, tasks(), processes=len(blocks) > 1 and len(jobs) > 7)
    for block, made in zip(blocks, results, strict=True):
        points |= made
        days = [day for day in block if day in stale]
        runs = [_finish(record(n_slots(market, day)), hashes, day, name, points) for day in days for name in stale[day]]
        with ws.warehouse.writing() as session:
            write_points(session, hashes, made)
            write_runs(ws, session, market, runs)
            if issue:
                issue_runs(ws, session, market, runs)
        points |= {key: replace(point, curves=None) for key, point in made.items()}
        report.stored += sorted({run.day for run in runs if run.rows is not None})
        report.failures += [failure for day in days for failure in _failures(day, stale[day], points)]
        advance(len(days))


def _refresh_inputs(ws: Workspace, selection: ModelSelection, days: DayRange) -> list[str]:
    """Rebuild any curves and fits that are out of date, so that none made under an old setting is read."""
    reads, notes = {read for name in selection.names for read in selection.reads(name)}, []
    needed = days_needed(days, selection.window_days)
    for build in [build_curves, build_fits] if reads & {*FIT_STAGES} else [build_curves]:
        built = build(ws, selection.market, needed)
        if built.failures:
            notes.append(
                f"The {built.stage} of {counted(len(built.failures), 'day')} failed: `bidcurve status` says why"
            )
    return notes


def update_forecasts(
    ws: Workspace, selection: ModelSelection, days: DayRange, stage: str, issue: bool, as_daily: bool
) -> StageReport:
    """Make and store the forecasts that are missing or out of date. Each block of days is one transaction.

    With `issue`, a forecast whose auction is still open is also kept as issued. `as_daily` says that the models and
    the window are those of the settings, so that the ledger can mark the days as done.
    """
    market, report, blocks = selection.market, StageReport(stage), blocks_of(selection.market, days)
    report.notes += _refresh_inputs(ws, selection, days)
    state = Freshness(ws, market)
    with ws.progress(stage.capitalize(), len(days)) as advance:
        for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
            span = DayRange(blocks[start][0], blocks[start : start + _BLOCKS_AT_ONCE][-1][-1])
            hashes, stale = _stale_models(state, selection, span, issue)
            report.unchanged += [day for day in span if day not in stale]
            advance(len(span) - len(stale))
            if stale:
                _update(ws, hashes, stale, issue, report, advance)
    report.notes += _reasons(ws.warehouse.read(FORECAST_RUNS, market.name, days, model=selection.names, issue=0))
    if as_daily:
        _mark_done(state, selection, days, report)
    if mended := sorted(state.failed(stage).intersection(days if as_daily else report.stored)):
        forget_failures(ws, market, stage, mended)
    record_failures(ws, market, stage, report.failures)
    return report


def _mark_done(state: Freshness, selection: ModelSelection, days: DayRange, report: StageReport) -> None:
    """Mark the days on which some model made a forecast and none failed. Only those count as `unchanged`.

    The marks have a transaction of their own, so a run that was cut off may have left forecasts without them.
    """
    ws, market, stage = state.ws, state.market, report.stage
    sound = set(days) - {failure.day for failure in report.failures}
    with ws.warehouse.reading() as session:
        made = session.read(
            FORECAST_RUNS, market.name, days, ["delivery_date"], model=selection.names, issue=0, outcome="made"
        )
        inputs = {day: state.forecast_inputs(day) for day in sound.intersection(made["delivery_date"].dt.date)}
        unmarked = out_of_date(session, market, stage, inputs, state.forecast_settings)
    report.unchanged = [day for day in report.unchanged if day in inputs]
    if unmarked:
        with ws.warehouse.writing() as session:
            record_done(ws, session, market, stage, {day: inputs[day] for day in unmarked}, state.forecast_settings)


def _reasons(runs: pd.DataFrame) -> list[str]:
    """A line for each model that could not run on some days, with its reason on the last of them."""
    notes = []
    for name, own in runs[runs["outcome"] == "cannot-run"].groupby("model"):
        days = DayRange.spanning(own["delivery_date"].dt.date)
        when = str(days) if len(own) == len(days) else f"{len(own)} days from {days}"
        notes.append(f"{name} cannot forecast {when}: {own['note'].iloc[-1]}")
    return notes
