"""Where OMIE keeps each day's files, and when a stored copy can be trusted."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path

from bidcurve.days import DAY
from bidcurve.export import atomic_path
from bidcurve.markets import Market
from bidcurve.sources.download.http import Fetcher

PRICES, CURVES, UNIT_CURVES = "marginalpdbc", "curva_pbc", "curva_pbc_uof"
_VERSIONS = range(5, 0, -1)
_FIRST_ARCHIVED_YEAR, _FIRST_DAILY_YEAR = 2018, 2023
#: Files can change under the same name for about two days after the auction.
SETTLES_AFTER = 2 * DAY


@dataclass
class OmieSite:
    """OMIE's site, mirrored into `folder`. An index there says when each file was last asked for."""

    fetcher: Fetcher
    market: Market
    folder: Path
    now: datetime
    _checked: dict[str, str] = field(init=False)
    #: Archives that this visit has asked for already.
    _asked: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        try:
            self._checked = json.loads((self.folder / ".checked.json").read_text())
        except (OSError, ValueError):
            self._checked = {}

    def _mark(self, key: str) -> None:
        self._checked[key] = self.now.isoformat()
        with atomic_path(self.folder / ".checked.json") as index:
            index.write_text(json.dumps(self._checked))

    def _trusted(self, key: str, day: date | None = None) -> bool:
        """Whether `key` was checked just now, or after `day` had settled."""
        if key not in self._checked:
            return False
        checked = datetime.fromisoformat(self._checked[key])
        settled = day is not None and checked >= self.market.closes_at(day) + SETTLES_AFTER
        return settled or self.now - checked < timedelta(minutes=self.fetcher.settings.recheck_minutes)

    def _get(self, dataset: str, name: str, year: int) -> bool:
        url = f"{self.fetcher.settings.omie_url.rstrip('/')}/es/file-download?parents={dataset}&filename={name}"
        return self.fetcher.file(url, self.folder / str(year) / name)

    def _daily(self, dataset: str, day: date) -> bool:
        stem = f"{dataset}_{day:%Y%m%d}"
        stored = [version for version in _VERSIONS if (self.folder / str(day.year) / f"{stem}.{version}").exists()]
        if stored and self._trusted(stem, day):
            return True
        # A new version takes the old one's place, so any of them may be missing.
        newer = (version for version in _VERSIONS if version >= max(stored, default=1))
        if any(self._get(dataset, f"{stem}.{version}", day.year) for version in newer) or stored:
            self._mark(stem)
            return True
        return False

    def _archived(self, dataset: str, stamp: str, day: date) -> bool:
        """Whether the archive of a year or a month holds `day`. One that lacks it may have grown since."""
        name = f"{dataset}_{day:{stamp}}.zip"

        def holds() -> bool:
            try:
                with zipfile.ZipFile(self.folder / str(day.year) / name) as archive:
                    return any(f"{day:%Y%m%d}" in member for member in archive.namelist())
            except (OSError, zipfile.BadZipFile):
                return False

        if holds():
            return True
        exists = (self.folder / str(day.year) / name).exists()
        if name not in self._asked and not (self._trusted(name) and (exists or stamp != "%Y")):
            self._get(dataset, name, day.year)
            self._asked.add(name)
            self._mark(name)
        return holds()

    def _before_2018(self, dataset: str, day: date) -> bool:
        span = f"{day:%d_%m_%Y}_{day:%d_%m_%Y}"
        hours = range(1, self.market.n_periods(day) + 1)
        names = (
            [f"INT_PBC_EV_H_1_{span}"] if dataset == PRICES else [f"INT_CURVA_ACUM_UO_MIB_1_{h}_{span}" for h in hours]
        )
        base = f"{self.fetcher.settings.omie_url.rstrip('/')}/sites/default/files/dados/AGNO_{day:%Y}/MES_{day:%m}/TXT"
        targets = [self.folder / str(day.year) / f"{name}.TXT" for name in names]
        found = [target.exists() or self.fetcher.file(f"{base}/{target.name}", target) for target in targets]
        return all(found)

    def _public(self, dataset: str, day: date) -> bool:
        routes: list[Callable[[], bool]] = [partial(self._daily, dataset, day)]
        yearly = partial(self._archived, dataset, "%Y", day)
        # The boundary between daily files and yearly archives moves, so each is the other's fallback.
        if day.year < _FIRST_ARCHIVED_YEAR:
            routes = [partial(self._before_2018, dataset, day)]
        elif day.year < _FIRST_DAILY_YEAR or (self.folder / str(day.year) / f"{dataset}_{day.year}.zip").exists():
            routes.insert(0, yearly)
        elif day.year < self.now.year:
            routes.append(yearly)
        return any(route() for route in routes)

    def fetch_unit_data(self, day: date) -> bool:
        """The monthly archives with unit codes, once they are due. True if they have the day's curves."""
        settings = self.fetcher.settings
        if day + self.market.unit_lag_days * DAY > self.now.date() or day.year < _FIRST_ARCHIVED_YEAR:
            return False
        for dataset in ("cab", "det") if settings.unit_bids else ():
            self._archived(dataset, "%Y%m", day)
        return settings.unit_codes and self._archived(UNIT_CURVES, "%Y%m", day)

    def fetch_day(self, day: date) -> list[str]:
        """Fetch a day. Returns what the site does not have: `prices`, `curves`, both or neither."""
        if self.now < self.market.closes_at(day):
            return ["prices", "curves"]
        found = {"prices": self._public(PRICES, day), "curves": self.fetch_unit_data(day) or self._public(CURVES, day)}
        return [name for name, present in found.items() if not present]
