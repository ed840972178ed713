"""Which models to run and under what settings, and the hashes that say whether a stored forecast is current."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from bidcurve import __version__
from bidcurve.errors import UsageError
from bidcurve.forecasting.point import CALIBRATION_DAYS, calibration_days
from bidcurve.forecasting.registry import FileModel, ModelSpec, custom_entry, parts_of, resolve
from bidcurve.markets import Market
from bidcurve.runtime.ledger import digest, fingerprints
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.forecast import LONGEST_WINDOW, SHORTEST_WINDOW
from bidcurve.stages.forecast.history import InputFingerprints
from bidcurve.stages.nodes import settings_digest


def _custom_models(ws: Workspace, names: Sequence[str]) -> dict[str, ModelSpec]:
    entries = {}
    for name, file in ws.settings.forecast.model_files.items():
        if name in names:
            path = ws.home / file.expanduser()
            try:
                source = path.read_text("utf-8")
            except (OSError, UnicodeDecodeError) as error:
                raise UsageError(f"forecast.model_files.{name}: cannot read {path}: {error}") from None
            entries[name] = custom_entry(name, FileModel(str(path), source), digest(source))
    return entries


def check_model_names(ws: Workspace, names: Sequence[str]) -> None:
    """Raise `UsageError` for a name that is neither built in nor in the settings."""
    resolve(list(names), _custom_models(ws, names))


@dataclass(frozen=True)
class ModelSelection:
    """The models asked for, and in `entries` all that have to run for them."""

    market: Market
    names: list[str]
    entries: dict[str, ModelSpec]
    window_days: int
    use_drivers: bool
    fit_settings: str

    @classmethod
    def of(
        cls, ws: Workspace, market: Market, models: Sequence[str] | None, window_days: int | None = None
    ) -> ModelSelection:
        settings = ws.settings.forecast
        window = settings.window_days if window_days is None else window_days
        if not SHORTEST_WINDOW <= window <= LONGEST_WINDOW:
            raise UsageError(f"expected a window of {SHORTEST_WINDOW} to {LONGEST_WINDOW} days, got {window}")
        names = list(dict.fromkeys(settings.models if models is None else models))
        if models is None and "curves" in names and len(names) > 1:
            with ws.warehouse.reading() as session:
                if not fingerprints(session, market, "curves"):
                    names.remove("curves")
        entries = resolve(names, _custom_models(ws, names))
        return cls(market, names, entries, window, settings.use_drivers, settings_digest(ws.settings.fitting, market))

    def reads(self, name: str) -> set[str]:
        """What a model reads beside prices."""
        reads = {read for part in parts_of(name) for read in self.entries[part].reads}
        return reads if self.use_drivers else reads - {"drivers"}

    def settings(self, name: str) -> str:
        """A hash of the settings that shape a model's forecasts."""
        reads, versions = self.reads(name), [self.entries[part].version for part in parts_of(name)]
        return digest(self.window_days, sorted(reads), versions, self.fit_settings if "fits" in reads else "")


@dataclass(frozen=True)
class ForecastFingerprints:
    """Hashes of everything that a forecast rests on."""

    setup: ModelSelection
    stored: InputFingerprints
    _seen: dict[tuple[str, date], str] = field(default_factory=dict)
    _points: dict[tuple[date, str], str] = field(default_factory=dict)

    def _stage(self, stage: str, day: date) -> str:
        if (stage, day) not in self._seen:
            self._seen[stage, day] = self.stored.fingerprint(stage, day, self.setup.window_days)
        return self._seen[stage, day]

    def point(self, day: date, part: str) -> str:
        if (day, part) not in self._points:
            data = (self._stage(stage, day) for stage in ("prices", *sorted(self.setup.reads(part))))
            self._points[day, part] = digest(__version__, self.setup.market, self.setup.settings(part), *data)
        return self._points[day, part]

    def forecast(self, day: date, name: str) -> str:
        points = (self.point(each, part) for part in parts_of(name) for each in (*calibration_days(day), day))
        return digest(self.stored.fingerprint("prices", day, CALIBRATION_DAYS), *points)
