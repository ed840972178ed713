"""Turning a step into a Dagster asset."""

# Dagster reads the annotations of an asset's function, so they must not be postponed here.
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.export import for_display
from bidcurve.markets import Market
from bidcurve.report import default_report_path, write_report
from bidcurve.runtime.alerts import alert
from bidcurve.runtime.ledger import StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.cycle import CHUNK_DAYS
from bidcurve.warehouse.schema import Table
from bidcurve_assets.instance import mark_process
from bidcurve_assets.steps import Step

_PREVIEW_ROWS = 8
_SUCCEEDED = "all_days_succeeded"


class SourcePaths(dg.ConfigurableResource):  # type: ignore[type-arg]
    """Files, folders or archives to load. With none, files are downloaded, or taken from the inbox."""

    paths: list[str] = []  # noqa: RUF012


@dataclass
class Runtime:
    """How assets reach the workspace, and what they leave for a caller in the same process."""

    workspace: Callable[[], Workspace]
    reports: list[StageReport] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _schema(table: Table) -> dict[str, Any]:
    columns = [dg.TableColumn(column.name, column.type, column.description) for column in table.columns]
    return {"dagster/table_name": table.name, "dagster/column_schema": dg.TableSchema(columns)}


def _preview(ws: Workspace, market: Market, table: Table, day: date) -> dg.MetadataValue[Any]:
    names = [column.name for column in table.columns[1:] if not column.type.endswith("[]")]
    with ws.warehouse.reading() as session:
        rows = for_display(session.head(table, market.name, day, names, _PREVIEW_ROWS), 3)
    # As records, names from source files stay text. In Markdown they could hold links.
    cells = rows.astype(object).where(rows.notna(), "").astype(str)
    schema = dg.TableSchema([dg.TableColumn(name) for name in names])
    return dg.MetadataValue.table([dg.TableRecord(row) for row in cells.to_dict("records")], schema)


def _describe(market: Market, text: str) -> str:
    return f"Simulated. {text}" if market.simulated else text


def _add_day_metadata(
    context: dg.AssetExecutionContext, ws: Workspace, market: Market, step: Step, days: DayRange, report: StageReport
) -> bool:
    """Returns whether any of the days has figures."""
    figures = step.figures(ws, market, days) if step.figures else pd.DataFrame()
    metadata: dict[date, dict[str, Any]] = {
        day: {name: float(value) for name, value in row.dropna().items()} for day, row in figures.iterrows()
    }
    for failure in report.failures:
        if failure.day is not None and failure.day in days:
            metadata.setdefault(failure.day, {})["failure"] = failure.message
    last = metadata.setdefault(days.last, {})
    last["preview"] = _preview(ws, market, step.table, days.last + DAY if step.for_next_day else days.last)
    if report.notes:
        last["notes"] = "\n".join(report.notes)
    for day, values in metadata.items():
        context.add_asset_metadata(values, partition_key=str(day))
    return not figures.empty


def step_asset(
    runtime: Runtime, market: Market, step: Step, partitions: dg.PartitionsDefinition[str]
) -> dg.AssetsDefinition:
    key = dg.AssetKey([market.name, step.name])
    described = {check.__name__: check.__doc__ for check in step.checks} | {_SUCCEEDED: "No day or file failed."}

    @dg.asset(
        key=key,
        description=_describe(market, step.description),
        group_name=f"{market.name}_{step.group}",
        deps=[dg.AssetKey([market.name, name]) for name in step.after],
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.multi_run(CHUNK_DAYS),
        check_specs=[dg.AssetCheckSpec(name, asset=key, description=text) for name, text in described.items()],
        metadata=_schema(step.table),
        kinds={"duckdb"},
        # With results not yet out there is nothing to materialise, and nothing has failed.
        output_required=bool(step.after),
    )
    def asset(context: dg.AssetExecutionContext, sources: SourcePaths) -> Iterator[Any]:
        mark_process(context)
        ws, span = runtime.workspace(), context.partition_key_range
        days = DayRange(date.fromisoformat(span.start), date.fromisoformat(span.end))
        report = step.run(ws, market, days, [Path(path) for path in sources.paths])
        runtime.reports.append(report)
        for note in report.notes:
            context.log.info(note)
        if _add_day_metadata(context, ws, market, step, days, report) or step.after or report.stored:
            yield dg.MaterializeResult()

        findings = {check.__name__: check(ws, market, days) for check in step.checks}
        runtime.warnings += filter(None, findings.values())
        findings[_SUCCEEDED] = "\n".join(failure.message for failure in report.failures) or None
        for name, message in findings.items():
            severity = dg.AssetCheckSeverity.ERROR if name == _SUCCEEDED else dg.AssetCheckSeverity.WARN
            yield dg.AssetCheckResult(check_name=name, passed=message is None, description=message, severity=severity)
            if message:
                alert(ws, market, f"{step.name}/{name}", message)

    return asset


def report_asset(runtime: Runtime, market: Market, after: tuple[Step, ...]) -> dg.AssetsDefinition:
    @dg.asset(
        key=[market.name, "report"],
        description=_describe(market, "The morning report: one HTML file that works offline and can be mailed."),
        group_name=f"{market.name}_next_day",
        deps=[dg.AssetKey([market.name, step.name]) for step in after],
        kinds={"plotly"},
    )
    def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        mark_process(context)
        ws = runtime.workspace()
        path = write_report(ws, market, default_report_path(ws, market))
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(path), "megabytes": path.stat().st_size / 1e6}
        )

    return asset
