"""Bringing the forecasts of a range of days up to date. The daily forecast and the backtest both do this."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from functools import cache

import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.clock import n_slots
from bidcurve.forecasting.engine import Task, blocks_of, days_needed, finish, run_models
from bidcurve.forecasting.point import Points, calibration_days
from bidcurve.forecasting.registry import parts_of
from bidcurve.forecasting.timeline import Timeline
from bidcurve.runtime.ledger import Failure, StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.curves import build_curves
from bidcurve.stages.fits import build_fits
from bidcurve.stages.forecast.history import InputFingerprints, read_frames
from bidcurve.stages.forecast.plan import ForecastFingerprints, ModelSelection
from bidcurve.stages.forecast.store import ForecastRun, issue_runs, read_points, write_points, write_runs
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS

#: Blocks of days whose data is read at once. It bounds memory however long the range.
_BLOCKS_AT_ONCE = 7

Jobs = dict[date, list[str]]


def stale_models(
    ws: Workspace, setup: ModelSelection, days: DayRange, issue: bool
) -> tuple[ForecastFingerprints, Jobs]:
    """The models to run on each day, and the hashes that say so."""
    with ws.warehouse.reading() as session:
        hashes = ForecastFingerprints(
            setup, InputFingerprints.read(session, setup.market, days_needed(days, setup.window_days))
        )
        runs = session.read(FORECAST_RUNS, setup.market.name, days, model=setup.names)
    keys = zip(runs["delivery_date"].dt.date, runs["model"], runs["issue"] > 0, strict=True)
    # Runs come in order of issue, so the last issued one is what stays.
    stored = dict(zip(keys, zip(runs["inputs"], runs["outcome"], strict=True), strict=True))
    stale: Jobs = defaultdict(list)
    for day in days:
        to_issue = issue and ws.now() < setup.market.closes_at(day)
        for name in setup.names:
            inputs, outcome = stored.get((day, name, False), ("", ""))
            unissued = to_issue and outcome == "made" and stored.get((day, name, True)) != (inputs, outcome)
            if unissued or outcome == "failed" or inputs != hashes.forecast(day, name):
                stale[day].append(name)
    return hashes, dict(stale)


def _finish(record: Timeline, hashes: ForecastFingerprints, day: date, name: str, points: Points) -> ForecastRun:
    forecast, setup = finish(record, day, name, points), hashes.setup
    notes, unstated = [forecast.point.note], False
    if forecast.point.prices is not None:
        if "drivers" in setup.reads(name):
            drivers, unstated = record.drivers_used(day, setup.window_days)
            notes.append(drivers)
        if missing := record.days_missing(day, setup.window_days):
            notes.append(f"{missing} day(s) of the window have no prices")
        if cleared := sum(day - setup.window_days * DAY <= each < day for each in hashes.stored.cleared):
            notes.append(f"crossings of the bids stand in for the published prices of {cleared} day(s)")
    return ForecastRun.of(forecast, hashes, "; ".join(filter(None, notes)), unstated)


def _update(
    ws: Workspace,
    hashes: ForecastFingerprints,
    stale: Jobs,
    issue: bool,
    report: StageReport,
    advance: Callable[[int], None],
) -> None:
    setup, market = hashes.setup, hashes.setup.market
    wanted = {
        (each, part)
        for day, names in stale.items()
        for name in names
        for part in parts_of(name)
        for each in (*calibration_days(day), day)
    }
    # The cache holds no curves, so a model that is to store them has to run.
    with_curves = {(day, name) for day in stale for name in stale[day] if name in setup.entries}
    with_curves = {(day, name) for day, name in with_curves if setup.entries[name].makes_curves}
    with ws.warehouse.reading() as session:
        points = read_points(session, hashes, wanted - with_curves)
    jobs: Jobs = defaultdict(list)
    for day, part in sorted(wanted - points.keys()):
        jobs[day].append(part)

    reads = {read for parts in jobs.values() for part in parts for read in setup.reads(part)}
    reads |= {"drivers"} & {read for name in setup.names for read in setup.reads(name)}
    frames = read_frames(ws, hashes.stored, reads)
    record = cache(lambda slots: frames.record(hashes.stored.days, slots))
    blocks = blocks_of(market, jobs.keys() | stale.keys())

    def tasks() -> Iterator[Task]:
        for block in blocks:
            part = record(n_slots(market, block[0])).part(DayRange(block[0] - setup.window_days * DAY, block[-1]))
            yield Task(part, setup.window_days, setup.entries, {day: jobs[day] for day in block if day in jobs})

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
        report.failures += [
            Failure(day, f"{part} failed: {point.note}")
            for (day, part), point in made.items()
            if point.failed and day in stale
        ]
        advance(len(days))


def _refresh_inputs(ws: Workspace, setup: ModelSelection, days: DayRange) -> list[str]:
    """Rebuild any curves and fits that are out of date, so that none made under an old setting is read."""
    reads, notes = {read for name in setup.names for read in setup.reads(name)}, []
    needed = days_needed(days, setup.window_days)
    for build in [build_curves, build_fits] if "fits" in reads else [build_curves]:
        built = build(ws, setup.market, needed)
        if built.failures:
            notes.append(f"{len(built.failures)} day(s) have no {built.stage}: `bidcurve status` says why")
    return notes


def update_forecasts(ws: Workspace, setup: ModelSelection, days: DayRange, stage: str, issue: bool) -> StageReport:
    """Make and store the forecasts that are missing or out of date. Each block of days is one transaction.

    With `issue`, a forecast whose auction is still open is also kept as issued.
    """
    market, report, blocks = setup.market, StageReport(stage), blocks_of(setup.market, days)
    report.notes += _refresh_inputs(ws, setup, days)
    with ws.progress(stage.capitalize(), len(days)) as advance:
        for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
            span = DayRange(blocks[start][0], blocks[start : start + _BLOCKS_AT_ONCE][-1][-1])
            hashes, stale = stale_models(ws, setup, span, issue)
            report.unchanged += [day for day in span if day not in stale]
            advance(len(span) - len(stale))
            if stale:
                _update(ws, hashes, stale, issue, report, advance)
    report.notes += _reasons(ws.warehouse.read(FORECAST_RUNS, market.name, days, model=setup.names, issue=0))
    return report


def _reasons(runs: pd.DataFrame) -> list[str]:
    """A line for each model that could not run on some days, with its reason on the last of them."""
    notes = []
    for name, own in runs[runs["outcome"] == "cannot-run"].groupby("model"):
        days = DayRange.spanning(own["delivery_date"].dt.date)
        when = str(days) if len(own) == len(days) else f"{len(own)} days from {days}"
        notes.append(f"{name} cannot forecast {when}: {own['note'].iloc[-1]}")
    return notes
