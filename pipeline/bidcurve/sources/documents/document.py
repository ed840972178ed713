"""The table that a document holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from bidcurve.errors import SourceError


@dataclass(frozen=True)
class Document:
    #: Each column's cells by its name, which is what the user passes to `--column`.
    columns: dict[str, list[str]]
    #: Says where in the file a row lies.
    place: Callable[[int], str]
    #: The header that the reader judges a column by, where that is not just its name.
    headers: dict[str, tuple[str, ...]] = field(default_factory=dict)
    title: str = ""
    left_out: tuple[SourceError, ...] = ()
