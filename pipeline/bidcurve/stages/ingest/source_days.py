"""Storing days of bids, prices or drivers, with the files that they came from."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from bidcurve.markets import Market
from bidcurve.runtime.ledger import digest, record_done
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.dates import distinct_days
from bidcurve.stages.ingest.inventory import UsableFile
from bidcurve.stages.ingest.overlap import covered, keys
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.sources import BID_ROWS, DRIVERS, PRICE_ROWS, SOURCE_FILES

TABLES = {"prices": PRICE_ROWS, "drivers": DRIVERS, "bids": BID_ROWS}


def on_days(rows: pd.DataFrame, days: Sequence[date]) -> pd.DataFrame:
    wanted = np.isin(rows["delivery_date"].to_numpy("datetime64[D]"), np.array(days, "datetime64[D]"))
    return rows if wanted.all() else rows[wanted]


def _uniform(kind: str, rows: pd.DataFrame) -> pa.Table:
    """Rows with the same types whichever reader made them, so that many files go in with one insert."""
    types = {"DATE": pa.date32(), "SMALLINT": pa.int16(), "BIGINT": pa.int64(), "DOUBLE": pa.float64()}
    types |= {"BOOLEAN": pa.bool_(), "VARCHAR": pa.dictionary(pa.int32(), pa.string())}
    columns = {}
    for column in TABLES[kind].columns[1:]:
        values = rows[column.name].astype("category") if column.type == "VARCHAR" else rows[column.name]
        array = pa.nulls(len(rows)) if column.nullable and values.isna().all() else pa.array(values, from_pandas=True)
        columns[column.name] = array.cast(types[column.type])
    return pa.table(columns)


def incomplete_days(market: Market, frames: Sequence[pd.DataFrame]) -> dict[date, int]:
    """The number of periods on each day that has too few."""
    seen: dict[date, set[int]] = {}
    for rows in frames:
        days = rows["delivery_date"].to_numpy("datetime64[D]").astype(np.int64)
        for code in pd.unique(days * 1000 + rows["period"].to_numpy()).tolist():
            seen.setdefault(date.fromordinal(date(1970, 1, 1).toordinal() + code // 1000), set()).add(code % 1000)
    return {day: len(periods) for day, periods in seen.items() if len(periods) < market.n_periods(day)}


def file_rows(entry: UsableFile, days: Sequence[date], precedence: int | None) -> pd.DataFrame:
    """The rows of `source_files` that credit a file."""
    names = {"source_id": entry.source_id, "source_file": entry.file.name, "source_sha256": entry.sha256}
    return pd.DataFrame(
        {"delivery_date": pd.to_datetime(days), **names, "precedence": pd.array([precedence] * len(days), "Int32")}
    )


def _stored_rest(
    session: Session, market: Market, kind: str, days: list[date], new: Sequence[pd.DataFrame]
) -> pd.DataFrame:
    """The stored rows of these days that `new` does not replace."""
    if kind == "bids":
        # Bids are many, and as a rule all replaced, so their parts are looked at first.
        parts = on_days(session.query("bid_parts", market=market.name, first=days[0], last=days[-1]), days)
        days = (
            distinct_days(parts["delivery_date"][~covered(market, kind, parts, new)].to_numpy()) if len(parts) else []
        )
    stored = session.read(TABLES[kind], market.name, days) if days else pd.DataFrame()
    return stored[~covered(market, kind, stored, new)] if len(stored) else stored


def store_days(
    ws: Workspace, session: Session, market: Market, kind: str, frames: Sequence[pd.DataFrame], files: pd.DataFrame
) -> None:
    """Replace the days of `files` with `frames`, whose rows have a `source_id`."""
    table, days = TABLES[kind], distinct_days(files["delivery_date"].to_numpy())
    if len(stored := _stored_rest(session, market, kind, days, frames)):
        earlier = session.read(SOURCE_FILES, market.name, days, stage=kind).assign(load=None)
        credit = ["delivery_date", "source_id"]
        frames = [stored, *frames]
        files = pd.concat([earlier[keys(earlier, credit).isin(keys(stored, credit))], files])
    files = files.drop_duplicates(["delivery_date", "source_id"], keep="last").assign(stage=kind)

    rows = pa.concat_tables([_uniform(kind, frame) for frame in frames])
    session.replace(table, market.name, days, rows)
    session.replace(SOURCE_FILES, market.name, days, files, stage=kind)
    if kind == "bids":
        hashes = files.groupby("delivery_date")["source_sha256"].agg(lambda each: digest(*sorted(each)))
    else:
        # These often come in one file that grows daily. Its earlier days must not look new to later stages.
        values = rows.drop_columns("source_id").to_pandas(date_as_object=False)
        hashes = pd.util.hash_pandas_object(values, index=False).groupby(values["delivery_date"]).sum().map(digest)
    inputs = dict(zip(hashes.index.date, hashes, strict=True))
    record_done(ws, session, market, kind, inputs, reading_digest(ws, market))


def reading_digest(ws: Workspace, market: Market) -> str:
    """A hash of the settings that can change what a file is read as."""
    settings = ws.settings.sources
    return digest(settings.decimal, settings.date_order, settings.encoding, market.structure)
