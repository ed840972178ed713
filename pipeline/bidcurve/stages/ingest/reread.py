"""Drivers and weather that are stored under another issue time than their file is now read with.

A table may have been loaded before its issue column was named, or on the wrong clock. Those rows have another key
than the new ones, so they would stay beside them, and count as known at the wrong time.
"""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from bidcurve.sources.issues import SERIES_KINDS, has_issue_times
from bidcurve.stages.ingest.overlap import Piece, among


def without_reread_rows(
    kind: str, stored: pd.DataFrame, stored_files: pd.DataFrame, pieces: Sequence[Piece]
) -> pd.DataFrame:
    """Leave out the stored rows that `pieces` give again from the same file, whatever their issue time was.

    A file is the same if its bytes are. For rows without an issue time, the same name is enough.
    """
    if kind == "weather":
        # A file gives all its weather of a day again, perhaps under other names or zones.
        stored = stored[~stored["source_id"].isin([piece.rows["source_id"].iloc[0] for piece in pieces])]
    if stored.empty or not (has_issue_times(stored) or any(has_issue_times(piece.rows) for piece in pieces)):
        return stored
    if kind == "weather" and stored["issued_at"].notna().all():
        return stored
    fresh = pd.concat([piece.rows.assign(source_file=piece.file) for piece in pieces], ignore_index=True)
    names = stored_files.drop_duplicates("source_id").set_index("source_id")["source_file"]
    named = stored.assign(source_file=stored["source_id"].map(names))
    has_same_bytes = among(stored, fresh, [*SERIES_KINDS[kind], "source_id"])
    has_same_name = among(named, fresh[fresh["issued_at"].notna()], [*SERIES_KINDS[kind], "source_file"])
    return stored[~(has_same_bytes | (has_same_name & stored["issued_at"].isna().to_numpy()))]
