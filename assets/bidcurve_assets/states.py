"""Making Dagster's partition states mirror the ledger: green if stored and current, red if failed, else missing."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import dagster as dg

from bidcurve.days import DayRange
from bidcurve.graph.stage import Stage
from bidcurve.markets import Market
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.ledger import StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve_assets import internals
from bidcurve_assets.metadata import day_metadata
from bidcurve_assets.mirrored import note_mirrored


def _days(keys: Iterable[str]) -> set[date]:
    return set(map(date.fromisoformat, keys))


def _keys(days: Iterable[date]) -> list[str]:
    return sorted(map(str, days))


def _ledger_states(state: Freshness, asset: Stage) -> tuple[set[date], set[date]]:
    """Return an asset's partitions that are stored and current, and those that failed."""
    failed = state.failed(asset.name)
    current = set(state.loaded if asset.name == "bids" else state.current(asset.name)) - failed
    green, red = {day - asset.lead for day in current}, {day - asset.lead for day in failed}
    if asset.is_source and asset.for_next_day:
        # Drivers reach a week ahead. Those days become partitions only as the results catch up with them.
        last = max(state.loaded, default=date.min)
        return {day for day in green if day <= last}, {day for day in red if day <= last}
    return green, red


@dataclass(frozen=True)
class PartitionStates:
    context: dg.AssetExecutionContext
    ws: Workspace
    market: Market
    #: The partitions of this run.
    partitions: DayRange

    def _key(self, asset: Stage) -> dg.AssetKey:
        return dg.AssetKey([self.market.name, asset.name])

    def _show_green(self, asset: Stage, days: Collection[date], notes: Sequence[str] = ()) -> None:
        for day, metadata in day_metadata(self.ws, self.market, asset, sorted(days), notes).items() if days else ():
            self.context.log_event(dg.AssetMaterialization(self._key(asset), partition=str(day), metadata=metadata))

    def show_stored(self, asset: Stage, report: StageReport) -> set[date]:
        """Turn green what an asset has just stored, and what this run was asked for and found current.

        Returns the run's partitions that have failed.
        """
        current, failed = _ledger_states(Freshness(self.ws, self.market), asset)
        asked = self.partitions if self._key(asset) in self.context.selected_asset_keys else ()
        stored = {day - asset.lead for day in report.stored}
        self._show_green(asset, {day for day in current if day in stored or day in asked}, report.notes)
        return {day for day in failed if day in self.partitions}

    def settle(self, assets: Sequence[Stage], failing: bool, broken: Stage | None = None) -> None:
        """Correct every partition that differs from the ledger, within this run's days or not.

        Dagster shows as red what a failed run planned and did not materialise. So a `failing` run withdraws its
        plan for the days that have nothing to store, and plans the days that failed. An error that stopped the
        `broken` asset altogether fails all of its days in this run.
        """
        state, instance, run = Freshness(self.ws, self.market), self.context.instance, self.context.run
        for asset in assets:
            key, (current, failed) = self._key(asset), _ledger_states(state, asset)
            if asset is broken:
                failed |= set(self.partitions) - current
            attempts = internals.unfinished_attempts(instance, key)
            own = _days(day for day, attempt in attempts.items() if attempt.run_id == run.run_id)
            red = _days(day for day, attempt in attempts.items() if attempt.failed)
            green = _days(instance.get_materialized_partitions(key))

            wrong = (green - current) | (red - current - failed) | (own - current - failed if failing else set())
            if wrong and not internals.forget_partitions(instance, key, _keys(wrong)):
                instance.wipe_assets([key])
                green = red = own = set()
            self._show_green(asset, current - (green - red - own))
            if failing:
                internals.plan_partitions(instance, run, key, _keys(failed - ((red | own) - wrong)))
        note_mirrored(state)
