"""Settings, from `bidcurve.toml` in the home folder and from `BIDCURVE_TABLE__KEY` variables, which win."""

from __future__ import annotations

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, SerializerFunctionWrapHandler, ValidationError, field_serializer, field_validator

from bidcurve.errors import UsageError
from bidcurve.markets import BUILT_IN, Market
from bidcurve.settings.analysis import AnalysisSettings
from bidcurve.settings.base import Section
from bidcurve.settings.download import DownloadSettings
from bidcurve.settings.fitting import FitSettings
from bidcurve.settings.forecast import ForecastSettings
from bidcurve.settings.markets import BUILT_IN_KEYS, MarketSettings
from bidcurve.settings.offer import OfferSettings
from bidcurve.settings.operation import CheckSettings, ComputeSettings, DailySettings
from bidcurve.settings.sources import SourceSettings
from bidcurve.settings.storage import StorageSettings


class Settings(BaseModel):
    model_config = Section.model_config

    markets: dict[str, MarketSettings] = {}
    #: Each firm's name, and the owner names that it trades under.
    firms: dict[str, tuple[str, ...]] = {}
    sources: SourceSettings = SourceSettings()
    download: DownloadSettings = DownloadSettings()
    fitting: FitSettings = FitSettings()
    forecast: ForecastSettings = ForecastSettings()
    offer: OfferSettings = OfferSettings()
    storage: StorageSettings = StorageSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    daily: DailySettings = DailySettings()
    checks: CheckSettings = CheckSettings()
    compute: ComputeSettings = ComputeSettings()

    @field_validator("markets", mode="before")
    @classmethod
    def _complete_built_in_tables(cls, tables: Any) -> Any:
        """Let a built-in market's table set only `BUILT_IN_KEYS`, and fill in the keys that every table needs."""
        if not isinstance(tables, dict):
            return tables
        completed = dict(tables)
        for name in BUILT_IN.keys() & tables.keys():
            if not isinstance(tables[name], dict) or tables[name].keys() - set(BUILT_IN_KEYS):
                raise ValueError(f"{name!r} is built in; choose another name, or set only {', '.join(BUILT_IN_KEYS)}")
            completed[name] = tables[name] | {"timezone": BUILT_IN[name].timezone, "zones": BUILT_IN[name].zones}
        return completed

    @field_serializer("markets", mode="wrap")
    def _without_built_in_tables(self, markets: dict[str, MarketSettings], dump: SerializerFunctionWrapHandler) -> Any:
        """Leave the built-in markets out of dumps, which are hashed. Their tables change no curve or fit."""
        return dump({name: table for name, table in markets.items() if name not in BUILT_IN})

    @field_validator("markets")
    @classmethod
    def _usable_names(cls, markets: dict[str, MarketSettings]) -> dict[str, MarketSettings]:
        for name in markets:
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise ValueError(f"expected a name of lower-case letters, digits and '_', got {name!r}")
        return markets

    @classmethod
    def load(cls, path: Path) -> Settings:
        """Read `path`, which need not exist, and the variables."""
        prefixes = tuple(f"bidcurve_{table}" for table in cls.model_fields)
        try:
            tables = tomllib.loads(path.read_text("utf-8-sig")) if path.exists() else {}
            if not any(name.lower().startswith(prefixes) for name in os.environ):
                return cls(**tables)
            from bidcurve.settings.environment import with_variables

            return with_variables(tables)
        except UnicodeDecodeError as error:
            line = error.object.count(b"\n", 0, error.start) + 1
            raise UsageError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8") from None
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f"{path}: {error}") from None
        except ValidationError as error:
            faults = (
                f"{'.'.join(map(str, fault['loc']))}: "
                + ("no such setting" if fault["type"] == "extra_forbidden" else fault["msg"])
                for fault in error.errors()
            )
            raise UsageError(f"{path} or a BIDCURVE_ variable: {'; '.join(faults)}") from None

    def all_markets(self) -> dict[str, Market]:
        """The built-in markets and the user's, by name."""
        return BUILT_IN | {
            name: table.applied_to(BUILT_IN[name]) if name in BUILT_IN else table.market(name)
            for name, table in self.markets.items()
        }

    def market(self, name: str) -> Market:
        known = self.all_markets()
        if name.lower() not in known:
            raise UsageError(
                f"unknown market {name!r}: expected one of {', '.join(known)}, "
                "or a [markets.NAME] table in bidcurve.toml"
            )
        return known[name.lower()]
