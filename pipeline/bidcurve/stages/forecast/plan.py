"""Which models to run and under what settings, and the hashes that say whether a stored forecast is current."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from bidcurve import __version__
from bidcurve.errors import UsageError
from bidcurve.forecasting.point import CALIBRATION_DAYS, calibration_days
from bidcurve.forecasting.registry import FileModel, ModelSpec, custom_entry, parts_of, resolve
from bidcurve.markets import Market
from bidcurve.queries.freshness import FIT_STAGES
from bidcurve.runtime.ledger import digest, fingerprints
from bidcurve.runtime.versions import stage_version
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.forecast import LONGEST_WINDOW, SHORTEST_WINDOW
from bidcurve.stages.forecast.history import InputFingerprints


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
        entries, fitting = resolve(names, _custom_models(ws, names)), ws.settings.fitting
        own_range = {name: limits for name, limits in fitting.price_range.items() if name == market.name}
        fit_settings = fitting.model_copy(update={"price_range": own_range}).digest()
        chosen = cls(market, names, entries, window, settings.use_drivers, fit_settings)
        if models is None:
            with ws.warehouse.reading() as session:
                has_bids = bool(fingerprints(session, market, "bids"))
            without = [name for name in names if name in settings.model_files or not chosen.needs_bids(name)]
            return chosen if has_bids or not without else chosen.only(without)
        return chosen

    def only(self, names: Sequence[str]) -> ModelSelection:
        entries = {part: self.entries[part] for name in names for part in parts_of(name)}
        return replace(self, names=list(names), entries=entries)

    def needs_bids(self, name: str) -> bool:
        """Whether the model cannot run on prices and drivers alone."""
        return all(self.entries[part].reads - {"drivers"} for part in parts_of(name))

    def forecasts_coefficients(self, name: str) -> bool:
        """Whether this is one of the models that forecast fitted curves."""
        return "/" in name and self.entries[name].makes_curves

    def reads(self, name: str) -> set[str]:
        """What a model reads beside prices."""
        reads = {read for part in parts_of(name) for read in self.entries[part].reads}
        return reads if self.use_drivers else reads - {"drivers"}

    def settings(self, name: str) -> str:
        """A hash of the settings that shape a model's forecasts."""
        reads, versions = self.reads(name), [self.entries[part].version for part in parts_of(name)]
        return digest(self.window_days, sorted(reads), versions, self.fit_settings if reads & {*FIT_STAGES} else "")


class ForecastFingerprints:
    """Hashes of everything that a forecast rests on."""

    def __init__(self, selection: ModelSelection, stored: InputFingerprints) -> None:
        self.selection, self.stored = selection, stored
        code = digest(__version__, stage_version("forecast"), selection.market)
        self._fixed = {part: digest(code, selection.settings(part)) for part in selection.entries}
        self._points: dict[tuple[date, str], str] = {}

    def point(self, day: date, part: str) -> str:
        if (day, part) not in self._points:
            stages, window = ("prices", *sorted(self.selection.reads(part))), self.selection.window_days
            data = (self.stored.fingerprint(stage, day, window) for stage in stages)
            self._points[day, part] = digest(self._fixed[part], *data)
        return self._points[day, part]

    def forecast(self, day: date, name: str) -> str:
        points = (self.point(*key) for key in points_behind(day, name))
        return digest(self.stored.fingerprint("prices", day, CALIBRATION_DAYS), *points)


def points_behind(day: date, name: str) -> list[tuple[date, str]]:
    """The (day, model) of each point forecast that a forecast is made from."""
    return [(each, part) for part in parts_of(name) for each in (*calibration_days(day), day)]
