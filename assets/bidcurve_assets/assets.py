"""A market's assets as Dagster runs them: one step, which tells each day's own state.

Dagster marks a whole range as materialised when an asset's own step ends well, and drops all that follows when it
fails. One `multi_asset` is free of both: a bad day is red, its neighbours go on down the chain, and then the run fails.
"""

# Dagster reads the annotations of an asset's function, so they must not be postponed here.
import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from bidcurve.days import DayRange, name_days
from bidcurve.errors import BidcurveError, WarehouseError
from bidcurve.graph import assets, declared, with_upstream
from bidcurve.graph.stage import Stage
from bidcurve.markets import Market
from bidcurve.planner import DAEMON_CHUNK_DAYS
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.lookup import loaded_days
from bidcurve.runtime.alerts import alert, was_posted
from bidcurve.runtime.ledger import Failure, StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.feed import feed_folder, write_feed
from bidcurve.stages.force import force_stages
from bidcurve_assets.instance import POSTED_TAG
from bidcurve_assets.live_runs import mark_process
from bidcurve_assets.metadata import schema_metadata
from bidcurve_assets.run_log import run_logged
from bidcurve_assets.states import PartitionStates

REPORT = "report"
_SUCCEEDED = "all_days_succeeded"
_FAILURES_SHOWN = 10


class SourcePaths(dg.ConfigurableResource):  # type: ignore[type-arg]
    """Files, folders or archives to load. With none, files are downloaded, or taken from the inbox."""

    paths: list[str] = []  # noqa: RUF012
    #: Set to false to load only what is in the home folder already.
    download: bool = True
    #: Work the days out again, whatever the ledger says.
    force: bool = False


class DaysFailed(dg.Failure):
    """Some days failed. The others are stored."""


@dataclass
class Runtime:
    """How assets reach the workspace, and what they leave for a caller in the same process."""

    workspace: Callable[[], Workspace]
    reports: list[StageReport] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _ends_of_the_daily_chain() -> list[str]:
    """Name the daily assets that no other rests on. The report comes after them."""
    daily = assets("history", "next_day")
    return [stage.name for stage in daily if not any(stage.name in other.rests_on for other in daily)]


def _parents(asset: Stage) -> list[str]:
    """Leave a history asset's next-day parents out, or Dagster would warn of them before each backfill."""
    return [name for name in asset.rests_on if asset.job != "history" or declared(name).job == "history"]


def _specs(market: Market, partitions: dg.PartitionsDefinition[str]) -> list[dg.AssetSpec]:
    def spec(name: str, description: str, deps: Iterable[str], **more: Any) -> dg.AssetSpec:
        return dg.AssetSpec(
            [market.name, name],
            description=f"Simulated. {description}" if market.simulated else description,
            group_name=market.name,
            deps=[[market.name, asset] for asset in dict.fromkeys(declared(dep).asset for dep in deps)],
            skippable=True,
            **more,
        )

    daily = [
        spec(
            asset.name,
            asset.description,
            _parents(asset),
            partitions_def=partitions,
            code_version=str(asset.version),
            metadata=schema_metadata(asset.table),
            kinds={"duckdb"},
        )
        for asset in assets()
    ]
    description = "The morning report: one HTML file that works offline and can be mailed."
    return [*daily, spec(REPORT, description, _ends_of_the_daily_chain(), kinds={"plotly"})]


def _check_specs(market: Market) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(name, asset=[market.name, asset.name], description=text)
        for asset in assets()
        for name, text in (
            *((check.name, check.function.__doc__) for check in asset.checks),
            (_SUCCEEDED, "No day or file failed."),
        )
    ]


@dataclass
class _Step:
    """One run's work on one market."""

    context: dg.AssetExecutionContext
    runtime: Runtime
    ws: Workspace
    market: Market
    sources: SourcePaths
    partitions: DayRange
    #: For each asset that has failed, why.
    faults: dict[str, list[str]] = field(default_factory=dict)
    #: The assets whose failure the webhook has been told of.
    posted: set[str] = field(default_factory=set)
    feed_failed: bool = False

    def run(self) -> Iterator[Any]:
        selected = {key.path[-1] for key in self.context.selected_asset_keys}
        needed = {name for asset in selected - {REPORT} for name in with_upstream(asset)}
        states = PartitionStates(self.context, self.ws, self.market, self.partitions)
        for asset in (each for each in assets() if each.name in needed):
            try:
                report = self.materialise(asset, force=self.sources.force and asset.name in selected)
            except Exception:
                # The first error is the one to tell, even if the warehouse is now out of reach.
                with contextlib.suppress(BidcurveError):
                    states.settle(assets(), failing=True, broken=asset)
                    self.update_feed(StageReport(asset.name))
                raise
            self.note_faults(asset, report, states.show_stored(asset, report))
        yield from self.checks()
        if REPORT in selected:
            self.write_report()
        states.settle(assets(), failing=bool(self.faults))
        if self.faults:
            if self.posted >= self.faults.keys():
                self.context.instance.add_run_tags(self.context.run.run_id, {POSTED_TAG: "true"})
            lines = [f"{name}: {line}" for name, own in self.faults.items() for line in own[:_FAILURES_SHOWN]]
            raise DaysFailed("\n".join(lines), allow_retries=False)

    def materialise(self, asset: Stage, force: bool) -> StageReport:
        days, paths = asset.delivery_days(self.partitions), [Path(path) for path in self.sources.paths]
        if force:
            force_stages(self.ws, self.market, days, [asset.name])
        assert asset.function is not None
        files = (paths, self.sources.download and not paths) if asset.is_source else ()
        report = run_logged(self.context.log, asset, days, partial(asset.function, self.ws, self.market, days, *files))
        if asset.changes_feed:
            self.update_feed(report)
        self.runtime.reports.append(report)
        for note in report.notes:
            self.context.log.info(note)
        for warning in report.warnings:
            self.context.log.warning(warning)
        return report

    def update_feed(self, report: StageReport) -> None:
        """A feed that cannot be written fails the run, but stops none of its stages."""
        try:
            write_feed(self.ws, self.market)
        except WarehouseError:
            raise
        except Exception as error:
            failure = (
                Failure(None, error.strerror or str(error)) if isinstance(error, OSError) else Failure.of(None, error)
            )
            message = f"the feed in {feed_folder(self.ws, self.market)} could not be written: {failure.message}"
            report.failures += [] if self.feed_failed else [replace(failure, message=message)]
            self.feed_failed = True

    def note_faults(self, asset: Stage, report: StageReport, failed: set[date]) -> None:
        faults = [f"{failure}\n{failure.traceback or ''}".strip() for failure in report.failures]
        if not faults and failed:
            faults = [f"{name_days(failed)} failed in an earlier run. `bidcurve status` says why."]
        if faults:
            self.faults[asset.name] = faults

    def checks(self) -> Iterator[dg.AssetCheckResult]:
        for key in sorted(self.context.selected_asset_check_keys):
            asset = declared(key.asset_key.path[-1])
            if key.name != _SUCCEEDED:
                check = next(check for check in asset.checks if check.name == key.name)
                message, severity = check(self.ws, self.market, self.partitions), dg.AssetCheckSeverity.WARN
                self.runtime.warnings += [message] if message else []
            elif key.asset_key in self.context.selected_asset_keys:
                faults = (fault.partition("\nTraceback")[0] for fault in self.faults.get(asset.name, ()))
                message, severity = "\n".join(faults) or None, dg.AssetCheckSeverity.ERROR
            else:
                failed = Freshness(self.ws, self.market).failed(asset.name)
                message, severity = f"{name_days(failed)} failed." if failed else None, dg.AssetCheckSeverity.ERROR
            yield dg.AssetCheckResult(
                asset_key=key.asset_key, check_name=key.name, passed=not message, description=message, severity=severity
            )
            if message:
                posting = (self.ws, self.market, f"{asset.name}/{key.name}", message)
                if (alert(*posting) or was_posted(*posting)) and key.name == _SUCCEEDED:
                    self.posted.add(asset.name)

    def write_report(self) -> None:
        """It is written after a failure too, which it then shows, but does not count as materialised."""
        from bidcurve.report import default_report_path, write_report

        if not loaded_days(self.ws, self.market):
            return
        path = write_report(self.ws, self.market, default_report_path(self.ws, self.market))
        metadata: dict[str, Any] = {"path": dg.MetadataValue.path(path), "megabytes": path.stat().st_size / 1e6}
        if not self.faults:
            self.context.log_event(dg.AssetMaterialization([self.market.name, REPORT], metadata=metadata))


def _partitions_of(context: dg.AssetExecutionContext, ws: Workspace, market: Market) -> DayRange:
    """The run's days. The report and checks can run with none, and then look at all that are stored."""
    tags = context.run.tags
    one = tags.get("dagster/partition")
    first, last = (tags.get(f"dagster/asset_partition_range_{end}", one) for end in ("start", "end"))
    if first and last:
        return DayRange(date.fromisoformat(first), date.fromisoformat(last))
    if any(key.path[-1] != REPORT for key in context.selected_asset_keys):
        raise dg.Failure("Choose a partition, or a range of them.")
    return DayRange.spanning(loaded_days(ws, market) or [ws.now().date()])


def market_assets(runtime: Runtime, market: Market, partitions: dg.PartitionsDefinition[str]) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=f"{market.name}_chain",
        specs=_specs(market, partitions),
        check_specs=_check_specs(market),
        can_subset=True,
        backfill_policy=dg.BackfillPolicy.multi_run(DAEMON_CHUNK_DAYS),
    )
    def chain(context: dg.AssetExecutionContext, sources: SourcePaths) -> Iterator[Any]:
        mark_process(context)
        ws = runtime.workspace()
        with ws.warehouse.kept_open():
            yield from _Step(context, runtime, ws, market, sources, _partitions_of(context, ws, market)).run()

    return chain
