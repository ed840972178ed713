"""Handing a market's assets to a user's own, as DataFrames."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from pathlib import Path

import dagster as dg
import pandas as pd

from bidcurve.days import name_days
from bidcurve.graph import declared
from bidcurve.markets import Market
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.workspace import Workspace
from bidcurve_assets import internals
from bidcurve_assets.partition_ledger import PartitionLedger
from bidcurve_assets.specs import REPORT


class WarehouseIOManager(dg.IOManager):
    """Loads an asset as its table's rows for the partitions asked for, and the report as its path."""

    def __init__(self, workspace: Callable[[], Workspace], market: Market) -> None:
        self._workspace, self._market = workspace, market

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """The stages have stored their rows already, in the transactions that marked them in the ledger."""

    def load_input(self, context: dg.InputContext) -> pd.DataFrame | Path:
        ws, market, name = self._workspace(), self._market, context.asset_key.to_user_string()
        if context.asset_key.path[-1] == REPORT:
            from bidcurve.report import default_report_path

            return default_report_path(ws, market)
        asset, partitions = (
            declared(context.asset_key.path[-1]),
            set(map(date.fromisoformat, context.asset_partition_keys)),
        )
        with ws.warehouse.kept_open():
            ledger = PartitionLedger(Freshness(ws, market), asset)
            if failed := partitions & ledger.unusable:
                message = f"{name}, or an asset above it, failed for {name_days(failed)}. `bidcurve status` says why."
                if internals.is_for_partitioned_asset(context):
                    raise dg.Failure(message)
                context.log.warning(f"{message} The input leaves these partitions out.")
            days = {day + asset.lead for day in partitions - failed}
            rows = ws.warehouse.read(asset.table, market.name, days, asset.table.names)
            stored = {day - asset.lead for day in ledger.state.marks[asset.name]} & (partitions - failed)
            if stale := stored - ledger.versions.keys():
                context.log.warning(f"{name} is out of date for {name_days(stale)}. The input holds the stored rows.")
        if rows.empty:
            context.log.warning(f"{name} has no rows for {name_days(partitions)}, so the input is empty.")
        return rows
