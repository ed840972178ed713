"""Which stored days are current, worked out from the ledger and the settings alone.

This is the one place that says what each stage's day rests on. A day is *current* if its mark is the one that today's
code would leave, given the current days of the stages before it. So nothing downstream of a stale day is current.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from bidcurve import __version__
from bidcurve.days import DAY, DayRange
from bidcurve.markets import Market
from bidcurve.queries.firms import ownership_digest
from bidcurve.queries.known import KnownHashes, RunningTotals
from bidcurve.runtime.ledger import SOURCE_STAGES, Mark, digest, read_marks
from bidcurve.runtime.versions import stage_version
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS
from bidcurve.warehouse.tables.ledger import FAILURES

#: The stages that turn a day's bids into its curves, fits and measures, in order.
HISTORY_STAGES = ("curves", "nodes", "step_fits", "curve_fits", "fits", "market_power")
FIT_STAGES = ("step_fits", "curve_fits", "fits")
FORECAST_STAGES = ("coefficient_forecasts", "forecast", "backtest")
DECISION_STAGES = ("offers", "storage")
_FAILS_AS = {"ingest": "bids", "download": "bids"}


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


def scored_against(prices: dict[date, str], day: date) -> str:
    """How the inputs of a day's scores begin: with its prices, and those that the naive forecast repeats."""
    return digest(prices.get(day), prices.get(day - DAY))


class Freshness:
    """A market's ledger at one moment."""

    def __init__(self, ws: Workspace, market: Market) -> None:
        self.ws, self.market = ws, market
        with ws.warehouse.reading() as session:
            self.marks = read_marks(session, market)
            self._failures = session.read_arrow(FAILURES, market.name, columns=["stage", "delivery_date"]).to_pylist()
        self.known = KnownHashes(ws, market, self.current)
        self._wanted: dict[str, Wanted] = {}
        self._current: dict[str, dict[date, str]] = {}
        self._totals: dict[str, RunningTotals] = {}
        self._node_sets: dict[tuple[date, tuple[float, float]], NodeSet] = {}

    @property
    def loaded(self) -> list[date]:
        """The days with bids or prices, in order."""
        return sorted({*self.marks["bids"], *self.marks["prices"]})

    def digest(self) -> str:
        """A hash that changes whenever the state of some day may have."""
        marks = sorted((stage, digest(own)) for stage, own in self.marks.items() if own)
        failures = sorted(map(str, self._failures))
        return digest(marks, failures, [len(self.current(stage)) for stage in (*HISTORY_STAGES, "forecast")])

    def current(self, stage: str) -> dict[date, str]:
        """The fingerprints of the stage's days that are stored and current, in order."""
        if stage not in self._current:
            marks = self.marks[stage].items()
            self._current[stage] = {
                day: mark.fingerprint(stage) for day, mark in marks if self._stands(stage, day, mark)
            }
        return self._current[stage]

    def _stands(self, stage: str, day: date, mark: Mark) -> bool:
        if stage in SOURCE_STAGES:
            return True
        if stage in HISTORY_STAGES:
            wanted = self.wanted(stage)
            return mark == Mark.wanted(stage, wanted.inputs.get(day, ""), wanted.settings)
        if stage in FORECAST_STAGES:
            return mark == Mark.wanted(stage, self.forecast_inputs(day), self.forecast_settings) or (
                stage != "backtest" and day in self._issued_for_good
            )
        if stage == "residual_forecast":
            return mark == Mark.wanted(stage, self.forecast_inputs(day), self.ws.settings.analysis.digest())
        if stage == "scores" and not mark.inputs.startswith(scored_against(self.current("prices"), day)):
            return False
        if stage in DECISION_STAGES and (
            day not in self.current("forecast") or mark.settings != self.decided_under(stage, day)
        ):
            return False
        return mark.version == stage_version(stage)

    def failed(self, stage: str) -> set[date]:
        """The days that failed, and have not succeeded since."""
        own = (row for row in self._failures if _FAILS_AS.get(row["stage"], row["stage"]) == stage)
        return {row["delivery_date"] for row in own} - {None}

    def out_of_date(self, stage: str) -> list[date]:
        """The days with bids that a history stage has yet to do, or did from other inputs, settings or code."""
        days = self.marks["bids"].keys() - self.current(stage).keys()
        return sorted(self._applies_to(stage, days))

    def _applies_to(self, stage: str, days: Collection[date]) -> set[date]:
        """All of `days`, but for market power only those on which some bid has a known firm, or had one last time."""
        if stage != "market_power":
            return set(days)
        found = self.marks["market_power"].keys() & days
        if rest := set(days) - found:
            rows = self.ws.warehouse.query("days_with_firms", market=self.market.name, first=min(rest), last=max(rest))
            found |= rest.intersection(rows["delivery_date"].dt.date)
        return found

    def wanted(self, stage: str) -> Wanted:
        """What a history stage's days rest on."""
        if stage not in self._wanted:
            self._wanted[stage] = self._work_out(stage)
        return self._wanted[stage]

    def _work_out(self, stage: str) -> Wanted:
        market, settings = self.market, self.ws.settings
        match stage:
            case "curves":
                return Wanted(self.current("bids"), digest(market.gap_rule, market.lowest_price, market.structure))
            case "nodes":
                return Wanted({day: self.node_set(day).version for day in self.current("curves")})
            case "step_fits":
                return Wanted(self._from_both("curves", "nodes"))
            case "curve_fits":
                fixed, fitting = settings.fitting.price_range.get(market.name), settings.fitting
                span, curves = fitting.training_days * DAY, self.totals("curves")
                inputs = {
                    day: digest(curves.between(day - span, day), market.limits(day)) for day in self.current("curves")
                }
                return Wanted(inputs, digest(fixed, fitting.range_margin, fitting.weight))
            case "fits":
                return Wanted(self._from_both("step_fits", "curve_fits"))
            case "market_power":
                analysis, owners = settings.analysis, ownership_digest(self.ws, market)
                return Wanted(self.current("curves"), digest(owners, analysis.bandwidth, analysis.min_bandwidth))
        raise KeyError(stage)

    def _from_both(self, one: str, other: str) -> dict[date, str]:
        first, second = self.current(one), self.current(other)
        return {day: digest(first[day], second[day]) for day in first if day in second}

    def totals(self, stage: str) -> RunningTotals:
        if stage not in self._totals:
            self._totals[stage] = RunningTotals(self.current(stage))
        return self._totals[stage]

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
        stored = self.marks[stage] if stage in ("nodes", *FIT_STAGES) else {}
        inputs = self.wanted(stage).inputs
        asked = [day for day in inputs if day in days or (day in later and day in stored)]
        return {day: inputs[day] for day in sorted(self._applies_to(stage, asked))}

    def forecast_inputs(self, day: date) -> str:
        """A hash of all the stored data that a forecast for `day` may see."""
        return self.known.at(day, ("prices", "drivers", "bids", "curves", *FIT_STAGES))

    def decided_under(self, stage: str, day: date) -> str:
        """A hash of the forecast and the settings that a day's offers or storage plans rest on."""
        settings, forecast = self.ws.settings, self.marks["forecast"].get(day)
        if stage == "offers":
            return digest(forecast, settings.offer.digest(), self.cost_files)
        return digest(forecast, settings.storage.digest())

    def _contents(self, paths: Iterable[Path]) -> str:
        files = (self.ws.home / path.expanduser() for path in paths)
        return digest(*(file.is_file() and file.read_bytes() for file in files))

    @cached_property
    def cost_files(self) -> str:
        return self._contents(self.ws.settings.offer.costs.values())

    @cached_property
    def forecast_settings(self) -> str:
        settings = self.ws.settings.forecast
        return digest(settings.digest(), self.market, __version__, self._contents(settings.model_files.values()))

    @cached_property
    def _issued_for_good(self) -> set[date]:
        """Days whose forecast was issued before an auction that has closed. Nothing can change it."""
        runs = self.ws.warehouse.read(FORECAST_RUNS, self.market.name, columns=["delivery_date"], issue=1)
        days: Iterable[date] = set(runs["delivery_date"].dt.date)
        return {day for day in days if self.market.closes_at(day) <= self.ws.now()}
