"""Storing days of bids, prices or drivers, with the files that they came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from bidcurve.markets import Market
from bidcurve.sources.dates import distinct_days
from bidcurve.stages.inventory import Entry
from bidcurve.stages.ledger import digest, record_done
from bidcurve.stages.workspace import Workspace
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.sources import BID_ROWS, DRIVERS, PRICE_ROWS, SOURCE_FILES

TABLES = {"prices": PRICE_ROWS, "drivers": DRIVERS, "bids": BID_ROWS}

#: Among the files of one load, the last to have such a part of a day supplies it.
_PART = {
    "prices": ["delivery_date", "period", "zone"],
    "drivers": ["delivery_date", "period", "zone", "name"],
    "bids": ["delivery_date", "period", "market_zone", "side"],
}
#: A stored part that a load says nothing about is kept: another zone's prices, or another hour's bids.
_STORED_PART = _PART | {"bids": ["delivery_date", "period"]}


@dataclass(frozen=True)
class Piece:
    """One file's rows for the days being stored."""

    entry: Entry
    rows: pd.DataFrame


def _keys(rows: pd.DataFrame, names: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[names].astype({"delivery_date": "datetime64[ms]"}))


def on_days(rows: pd.DataFrame, days: Sequence[date]) -> pd.DataFrame:
    wanted = np.isin(rows["delivery_date"].to_numpy("datetime64[D]"), np.array(days, "datetime64[D]"))
    return rows if wanted.all() else rows[wanted]


def without_overlap(kind: str, pieces: Sequence[Piece]) -> tuple[list[Piece], list[str]]:
    """The pieces, given in rising precedence, less what later ones also cover. Equals that overlap are noted."""
    kept: list[Piece] = []
    notes = []
    for piece in reversed(pieces):
        rows = piece.rows
        for later in (each for each in kept if each.entry.days & piece.entry.days):
            covered = _keys(rows, _PART[kind]).isin(_keys(later.rows, _PART[kind]))
            if covered.any() and later.entry.precedence == piece.entry.precedence:
                notes.append(f"{later.entry.file.name} and {piece.entry.file.name} overlap; there the first was used")
            rows = rows[~covered]
        kept.append(Piece(piece.entry, rows))
    return kept[::-1], notes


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


def file_rows(entry: Entry, days: Sequence[date], precedence: int | None) -> pd.DataFrame:
    """The rows of `source_files` that credit a file."""
    names = {"source_id": entry.source_id, "source_file": entry.file.name, "source_sha256": entry.sha256}
    return pd.DataFrame(
        {"delivery_date": pd.to_datetime(days), **names, "precedence": pd.array([precedence] * len(days), "Int32")}
    )


def store_days(
    ws: Workspace, session: Session, market: Market, kind: str, frames: Sequence[pd.DataFrame], files: pd.DataFrame
) -> None:
    """Replace the days of `files` with `frames`, whose rows have a `source_id`."""
    table, days = TABLES[kind], distinct_days(files["delivery_date"].to_numpy())
    mergeable = list(incomplete_days(market, frames)) if kind == "bids" else days
    stored = session.read(table, market.name, mergeable) if mergeable else pd.DataFrame()
    if len(stored):
        part = _STORED_PART[kind]
        stored = stored[~_keys(stored, part).isin(_keys(pd.concat([frame[part] for frame in frames]), part))]
        earlier = session.read(SOURCE_FILES, market.name, mergeable, stage=kind)
        credit = ["delivery_date", "source_id"]
        frames, files = (
            [stored, *frames],
            pd.concat([earlier[_keys(earlier, credit).isin(_keys(stored, credit))], files]),
        )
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
    record_done(ws, session, market, kind, inputs, reading_digest(ws))


def reading_digest(ws: Workspace) -> str:
    """A hash of the settings that can change what a file is read as."""
    settings = ws.settings.sources
    return digest(settings.decimal, settings.date_order, settings.encoding)
