"""Which stored days are current, worked out from the ledger and the settings alone.

A day is *current* if its mark is the one that today's code would leave, given the current days of the stages that its
declaration says it rests on. So nothing downstream of a stale day is current.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd

from bidcurve import __version__
from bidcurve.days import DAY, DayRange
from bidcurve.errors import UsageError
from bidcurve.forecasting.user_models.code import find_code
from bidcurve.forecasting.weights import Weights
from bidcurve.graph import assets, declared, sources_of, with_ancestors
from bidcurve.markets import Market
from bidcurve.queries.firms import ownership_digest
from bidcurve.queries.known import KnownHashes
from bidcurve.runtime.ledger import Mark, digest, read_marks, standing_failures
from bidcurve.runtime.versions import stage_version
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS

#: The stages whose rows the models of fitted curves read.
FIT_STAGES = ("step_fits", "curve_fits", "fits")


@dataclass(frozen=True)
class Wanted:
    """The days that a stage can do, each with a hash of its inputs, and a hash of the stage's settings."""

    inputs: dict[date, str]
    settings: str = ""


@dataclass(frozen=True)
class NodeSet:
    """The nodes that a month's days share: their version, and the days that they are trained on."""

    version: str
    training: tuple[date, ...]


class Freshness:
    """A market's ledger at one moment."""

    def __init__(self, ws: Workspace, market: Market) -> None:
        self.ws: Workspace = ws
        self.market: Market = market
        with ws.warehouse.reading() as session:
            self.marks = read_marks(session, market)
            failures = standing_failures(session, market)
        days = [None if pd.isna(day) else day.date() for day in failures["delivery_date"]]
        self._failures = list(zip(failures["stage"], days, strict=True))
        self.known = KnownHashes(ws, market, self.current)
        self._wanted: dict[str, Wanted] = {}
        self._current: dict[str, dict[date, str]] = {}
        self._node_sets: dict[tuple[date, tuple[float, float]], NodeSet] = {}

    @property
    def loaded(self) -> list[date]:
        """The days with bids or prices, in order."""
        return sorted({*self.marks["bids"], *self.marks["prices"]})

    def digest(self) -> str:
        """A hash that changes whenever the state of some day may have."""
        marks = sorted((stage, digest(own)) for stage, own in self.marks.items() if own)
        failures = sorted(map(str, self._failures))
        return digest(marks, failures, [len(self.current(stage.name)) for stage in assets()])

    def current(self, stage: str) -> dict[date, str]:
        """The fingerprints of the stage's days that are stored and current, in order."""
        if stage not in self._current:
            marks = self.marks[declared(stage).name].items()
            self._current[stage] = {
                day: mark.fingerprint(stage) for day, mark in marks if self._is_current(stage, day, mark)
            }
        return self._current[stage]

    def _is_current(self, stage: str, day: date, mark: Mark) -> bool:
        declaration = declared(stage)
        if declaration.is_source:
            return True
        if declaration.is_current:
            return bool(declaration.is_current(self, stage, day, mark))
        wanted = self.wanted(stage)
        return mark == Mark.wanted(stage, wanted.inputs.get(day, ""), wanted.settings)

    def failed(self, stage: str) -> set[date]:
        """The days that failed, and have not succeeded since."""
        names = (stage, *declared(stage).fails_as)
        return {day for name, day in self._failures if name in names and day}

    def out_of_date(self, stage: str) -> list[date]:
        """The loaded days that a history stage has yet to do, or did from other inputs, settings or code."""
        possible = set(self.loaded).intersection(*(self.marks[source] for source in sources_of(stage)))
        return sorted(self._applies_to(stage, possible - self.current(stage).keys()))

    def _applies_to(self, stage: str, days: Collection[date]) -> set[date]:
        choose = declared(stage).applies_to
        return set(choose(self, set(days)) if choose else days)

    def wanted(self, stage: str) -> Wanted:
        """Hash the inputs and the settings that a stage's declaration names."""
        if stage not in self._wanted:
            declaration = declared(stage)
            inputs = declaration.inputs(self) if declaration.inputs else self._same_day_inputs(declaration.rests_on)
            self._wanted[stage] = Wanted(inputs, digest(*declaration.settings(self)) if declaration.settings else "")
        return self._wanted[stage]

    def _same_day_inputs(self, stages: Iterable[str]) -> dict[date, str]:
        """Combine the fingerprints of the days that are current in all of these stages."""
        first, *others = map(self.current, stages)
        if not others:
            return first
        shared = (day for day in first if all(day in other for other in others))
        return {day: digest(first[day], *(other[day] for other in others)) for day in shared}

    def days_before(self, day: date) -> list[date]:
        """The days with current curves among those that nodes and fitting ranges for `day` are chosen from."""
        curves = self.current("curves")
        return [each for each in DayRange.ending(day - DAY, self.ws.settings.fitting.training_days) if each in curves]

    def node_set(self, day: date) -> NodeSet:
        """The nodes of a day with current curves. With no earlier days, its month's first day trains them."""
        month, limits = key = day.replace(day=1), self.market.limits(day)
        if key not in self._node_sets:
            curves, fitting = self.current("curves"), self.ws.settings.fitting
            training = self.days_before(month) or [next(each for each in curves if each >= month)]
            choice = (fitting.nodes, fitting.node_method, fitting.weight, limits, stage_version("nodes"))
            self._node_sets[key] = NodeSet(
                digest(*choice, *((each, curves[each]) for each in training)), tuple(training)
            )
        return self._node_sets[key]

    def todo(self, stage: str, days: DayRange) -> dict[date, str]:
        """A history stage's inputs on `days`, and on the later stored days whose nodes or range those help choose."""
        later = DayRange(days.last, days.last + (self.ws.settings.fitting.training_days + 31) * DAY)
        stored = self.marks[stage] if any(each.learns_from_earlier_days for each in with_ancestors(stage)) else {}
        inputs = self.wanted(stage).inputs
        asked = [day for day in inputs if day in days or (day in later and day in stored)]
        return {day: inputs[day] for day in sorted(self._applies_to(stage, asked))}

    def forecast_inputs(self, day: date) -> str:
        """A hash of all the stored data that a forecast for `day` may see."""
        return self.known.at(day, ("prices", "drivers", "weather", "bids", "curves", *FIT_STAGES))

    def decided_under(self, stage: str, day: date) -> str:
        """A hash of the forecast and the settings that a day's offers or storage plans rest on."""
        settings = declared(stage).settings
        return digest(self.marks["forecast"].get(day), *(settings(self) if settings else ()))

    def _contents(self, paths: Iterable[Path]) -> str:
        files = (self.ws.home / path.expanduser() for path in paths)
        return digest(*(file.is_file() and file.read_bytes() for file in files))

    @cached_property
    def ownership(self) -> str:
        """A hash of all that decides who owns a unit."""
        return ownership_digest(self.ws, self.market)

    @cached_property
    def cost_files(self) -> str:
        return self._contents(self.ws.settings.offer.costs.values())

    @cached_property
    def forecast_settings(self) -> str:
        settings = self.ws.settings.forecast
        code = digest(*map(self._model_code, settings.model_files.values()), *self._weight_files())
        return digest(settings.digest(), self.market, __version__, code)

    def _weight_files(self) -> tuple[object, ...]:
        """List the files of `chronos`, if the settings take its weights from a folder."""
        name = self.ws.settings.forecast.model_parameters.get("chronos", {}).get("name")
        return Weights.named(name, self.ws.home).files if isinstance(name, str) and name.strip() else ()

    def _model_code(self, reference: Path) -> object:
        """Return what stands for a user's model in a hash: a single file's bytes, as in every release, or a version."""
        try:
            code = find_code(reference, self.ws.home)
        except UsageError:
            return False
        return Path(code.files[0].path).read_bytes() if code.is_single_file else code.version

    @cached_property
    def issued_for_good(self) -> set[date]:
        """Days whose forecast was issued before an auction that has closed. Nothing can change it."""
        runs = self.ws.warehouse.read(FORECAST_RUNS, self.market.name, columns=["delivery_date"], issue=1)
        days: Iterable[date] = set(runs["delivery_date"].dt.date)
        return {day for day in days if self.market.closes_at(day) <= self.ws.now()}
