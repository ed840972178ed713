"""Settings for how files are read and downloaded."""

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


class DownloadSettings(Section):
    """`[download]`: the exchanges' and grid operators' services."""

    omie_url: str = "https://www.omie.es"
    """OMIE's site, or a mirror of it."""
    esios_url: str = "https://api.esios.ree.es"
    """Red Eléctrica's service. Its token comes from `ESIOS_TOKEN`."""
    entsoe_url: str = "https://web-api.tp.entsoe.eu/api"
    """ENTSO-E's service. Its token comes from `ENTSOE_TOKEN`."""
    timeout_seconds: float = Field(default=60, gt=0)
    """How long a silent server is waited for."""
    attempts: int = Field(default=5, ge=1)
    """Tries for each request."""
    backoff_seconds: float = Field(default=2, ge=0)
    """The wait after the first failure. It doubles each time, unless the server says how long to wait."""
    pause_seconds: float = Field(default=0.5, ge=0)
    """The least time between two requests."""
    recheck_minutes: float = Field(default=30, ge=0)
    """How long a file that may still change is trusted before it is fetched again."""
    unit_codes: bool = True
    """Fetch OMIE's curves with unit codes for days old enough to have them."""
    unit_bids: bool = False
    """Also fetch OMIE's unit bids for such days, for their complex conditions."""
