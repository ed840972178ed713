"""How an asset is declared: a function of a market and a range of days, and what Dagster shows of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from inspect import getdoc
from pathlib import Path

import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.markets import Market
from bidcurve.queries.checks import Check
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.ledger import StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.schema import Table

Figures = Callable[[Workspace, Market, DayRange], pd.DataFrame]


@dataclass(frozen=True)
class Context:
    """What an asset's function is given."""

    ws: Workspace
    market: Market
    #: The delivery days to work on.
    days: DayRange
    #: Files, folders or archives to load. With none, those of the home folder.
    sources: Sequence[Path] = ()
    download: bool = False


@dataclass(frozen=True, eq=False)
class DailyAsset:
    """An asset with a partition for each day. Its name is also that of its stage in the ledger."""

    name: str
    description: str
    function: Callable[[Context], StageReport]
    deps: tuple[DailyAsset, ...]
    table: Table
    checks: tuple[Check, ...]
    figures: Figures | None
    #: From a partition's day to the delivery day that it holds.
    lead: timedelta
    builds_deps: bool

    def delivery_days(self, partitions: DayRange) -> DayRange:
        return DayRange(partitions.first + self.lead, partitions.last + self.lead)

    def states(self, state: Freshness) -> tuple[set[date], set[date]]:
        """The partitions that are stored and current, and those that failed."""
        failed = state.failed(self.name)
        current = set(state.loaded if self.name == "bids" else state.current(self.name)) - failed
        return {day - self.lead for day in current}, {day - self.lead for day in failed}

    def with_inputs(self) -> set[DailyAsset]:
        """Itself, and the assets that are brought up to date for it. Those that load files never are."""
        built = (dep for dep in self.deps if dep.deps and self.builds_deps)
        return {self}.union(*(dep.with_inputs() for dep in built))


def daily_asset(
    *,
    table: Table,
    deps: Sequence[DailyAsset] = (),
    checks: Sequence[Check] = (),
    figures: Figures | None = None,
    for_next_day: bool = False,
    builds_deps: bool = True,
) -> Callable[[Callable[[Context], StageReport]], DailyAsset]:
    """Like `dagster.asset`: the function's name is the key, and its docstring the description.

    The UI shows `table`'s schema and first rows, and plots each day's `figures` over time. With `for_next_day`, the
    partition of day D holds delivery day D + 1.
    """

    def declare(function: Callable[[Context], StageReport]) -> DailyAsset:
        description, lead = " ".join((getdoc(function) or "").split()), for_next_day * DAY
        return DailyAsset(
            function.__name__, description, function, tuple(deps), table, tuple(checks), figures, lead, builds_deps
        )

    return declare
