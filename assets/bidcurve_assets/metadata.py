"""What Dagster's UI shows of an asset and of each of its days."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import dagster as dg

from bidcurve.days import DayRange
from bidcurve.export import for_display
from bidcurve.graph.stage import Stage
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.schema import Table

_PREVIEW_ROWS = 8


def schema_metadata(table: Table) -> dict[str, Any]:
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


def day_metadata(
    ws: Workspace, market: Market, asset: Stage, partitions: Sequence[date], notes: Sequence[str]
) -> dict[date, dict[str, Any]]:
    """Each partition's figures. The last also gets a preview of its rows, and the notes."""
    metadata: dict[date, dict[str, Any]] = {day: {} for day in partitions}
    if asset.figures:
        figures = asset.figures(ws, market, asset.delivery_days(DayRange.spanning(partitions))).astype(float)
        for day, row in figures.to_dict("index").items():
            if day - asset.lead in metadata:
                metadata[day - asset.lead] = {name: value for name, value in row.items() if value == value}
    last = max(partitions)
    metadata[last]["preview"] = _preview(ws, market, asset.table, last + asset.lead)
    if notes:
        metadata[last]["notes"] = "\n".join(notes)
    return metadata
