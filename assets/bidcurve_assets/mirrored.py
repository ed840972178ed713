"""Whether Dagster has been told the ledger as it stands. It is answered without importing Dagster."""

from __future__ import annotations

import contextlib
from pathlib import Path

from bidcurve.queries.freshness import Freshness

_PREFIX = "mirrored-"


def _note(state: Freshness) -> Path:
    return state.ws.home / "dagster" / f"{_PREFIX}{state.market.name}"


def mirrored_markets(home: Path) -> set[str]:
    """Return the names of the markets that Dagster has run in this home."""
    return {path.name.removeprefix(_PREFIX) for path in home.glob(f"dagster/{_PREFIX}*")}


def note_mirrored(state: Freshness) -> None:
    with contextlib.suppress(OSError):
        _note(state).write_text(state.digest())


def is_mirrored(state: Freshness) -> bool:
    return _note(state).is_file() and _note(state).read_text() == state.digest()
