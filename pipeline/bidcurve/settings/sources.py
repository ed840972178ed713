"""Settings for how files are read."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from bidcurve.settings.base import Section


class SourceSettings(Section):
    """`[sources]`: how files are read. The first three are needed only where a file leaves it open."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, for files whose numbers all look like `1.500`."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read `01/02/2024`, for files in which no date settles it."""
    encoding: str | None = None
    """The encoding of files that are not Unicode, if it is neither Windows-1252 nor Shift-JIS."""
    partial_days: bool = False
    """Load a day whose file ends before its last period, instead of refusing it as cut short."""
    max_file_mb: int = Field(default=2048, ge=1)
    """The largest file, as it lies on disk or unpacked from an archive."""
    max_unpacked_mb: int = Field(default=65536, ge=1)
    """The most that one archive may unpack to, all its members together."""
    max_nesting: int = Field(default=4, ge=1)
    """The most archives that a file may lie within."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"expected an encoding such as cp850, got {name!r}") from None
