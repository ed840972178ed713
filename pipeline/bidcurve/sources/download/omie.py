"""Where OMIE keeps each day's files, and when a stored copy can be trusted."""

from __future__ import annotations

import os
import shutil
import zipfile
from collections.abc import Callable
from datetime import date, datetime, time
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from bidcurve.days import DAY, DayRange
from bidcurve.errors import SourceError
from bidcurve.export import atomic_path
from bidcurve.sources.download.errors import ContentError, DownloadError
from bidcurve.sources.download.notes import Note
from bidcurve.sources.download.publication import HOUR, MINUTE, WEEK, Mirror, Publication

if TYPE_CHECKING:
    from bidcurve.sources.download.http import Fetcher

_VERSIONS = range(1, 6)
_UNIT_BIDS = ("cab", "det")
_FIRST_DAY = date(1998, 1, 1)
_FIRST_ARCHIVED_YEAR, _FIRST_DAILY_YEAR = 2018, 2023
#: While results are late, all versions are tried only once in this many looks.
_ALL_VERSIONS_EVERY = 8


def _url(mirror: Mirror, dataset: str, name: str) -> str:
    return f"{mirror.settings.download.omie_url.rstrip('/')}/es/file-download?parents={dataset}&filename={name}"


def _static_url(mirror: Mirror, path: str) -> str:
    return f"{mirror.settings.download.omie_url.rstrip('/')}/sites/default/files/dados/{path}"


@lru_cache(maxsize=64)
def _member_names(path: Path, version: tuple[int, int]) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            return " ".join(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return ""


class _Archive(Publication):
    """A zip of a year or a month. One that lacks a day may have grown since, but is too large to ask for often."""

    service, first_day = "OMIE", date(_FIRST_ARCHIVED_YEAR, 1, 1)
    _stamp_format: str

    def __init__(self, mirror: Mirror, dataset: str) -> None:
        super().__init__(mirror)
        self.name = dataset

    def key(self, day: date) -> str:
        return f"{self.name}_{day:{self._stamp_format}}.zip"

    def path(self, day: date) -> Path:
        return self.mirror.folder / str(day.year) / self.key(day)

    def file(self, day: date) -> Path | None:
        if not (path := self.path(day)).exists():
            return None
        stat = path.stat()
        return path if f"{day:%Y%m%d}" in _member_names(path, (stat.st_ino, stat.st_mtime_ns)) else None

    def may_have_changed(self, day: date, note: Note) -> bool:
        # Version 0.1.0 kept archives without reading them. `download` does that, and makes no request.
        return note.arrived is None

    def may_have_come(self, day: date, note: Note, checked: datetime) -> bool:
        mirror, exists = self.mirror, self.path(day).exists()
        if not exists and note.arrived:
            return True
        wait = mirror.settings.download.recheck_minutes * MINUTE if mirror.retry_missing else WEEK
        return mirror.now >= checked + wait

    def download(self, fetcher: Fetcher, days: DayRange) -> None:
        path, key, notes = self.path(days.first), self.key(days.first), self.mirror.notes
        if self.has(days.first):
            self._drop_defective(path)
        else:
            fetcher.file(_url(self.mirror, self.name, path.name), path, self._drop_defective)
        notes[key] = notes[key].model_copy(update={"arrived": self.mirror.now if path.exists() else None})

    def _drop_defective(self, path: Path) -> None:
        """Take out the members that cannot be read, so that their days come from the next source."""
        if not zipfile.is_zipfile(path):
            raise ContentError("the archive arrived damaged")
        defects = self.mirror.defects(path)
        if not defects:
            return
        names = {defect.file.removeprefix(f"{path.name}/") for defect in defects}
        with atomic_path(path) as mended, zipfile.ZipFile(path) as old:
            sound = [member for member in old.infolist() if member.filename not in names]
            if not sound or path.name in names:
                raise ContentError(str(defects[0]))
            with zipfile.ZipFile(mended, "w", zipfile.ZIP_DEFLATED) as new:
                for member in sound:
                    with old.open(member) as source, new.open(member.filename, "w") as copy:
                        shutil.copyfileobj(source, copy)
        self.mirror.remarks += [f"Left a defective file out of OMIE's archive: {defect}" for defect in defects]


class _YearlyArchive(_Archive):
    content, _stamp_format = "prices", "%Y"

    def wanted(self, day: date) -> bool:
        return day.year < self.mirror.now.year and super().wanted(day)


class UnitArchive(_Archive):
    """A month of curves with unit codes, or of unit bids."""

    content, _stamp_format = "unit codes", "%Y%m"

    def __init__(self, mirror: Mirror, dataset: str) -> None:
        super().__init__(mirror, dataset)
        self.lag_days = self.market.unit_lag_days + 1

    @property
    def title(self) -> str:
        return f"unit bids ({self.name})" if self.name in _UNIT_BIDS else self.content

    def sample_day(self) -> date:
        """Return the last day of the newest month that should be complete."""
        return super().sample_day().replace(day=1) - DAY

    def due_at(self, day: date) -> datetime:
        return datetime.combine(day + self.market.unit_lag_days * DAY, time(), self.market.tz)

    opens_at = due_at

    def megabytes(self, day: date) -> float:
        return self.market.n_periods(day) / 30


class _DailyFile(Publication):
    """A day's file, from wherever the site keeps those of its age."""

    service, first_day = "OMIE", _FIRST_DAY

    def __init__(self, mirror: Mirror) -> None:
        super().__init__(mirror)
        self._yearly = _YearlyArchive(mirror, self.name)

    def _names_before_2018(self, day: date) -> list[str]:
        return [f"INT_PBC_EV_H_1_{day:%d_%m_%Y}_{day:%d_%m_%Y}.TXT"]

    def _path(self, day: date, version: int) -> Path:
        return self.mirror.folder / str(day.year) / f"{self.key(day)}.{version}"

    def version(self, day: date) -> int:
        """The highest that is stored, or 0."""
        stem = self.mirror.folder / str(day.year) / self.key(day)
        return max((version for version in _VERSIONS if os.access(f"{stem}.{version}", os.F_OK)), default=0)

    def file(self, day: date) -> Path | None:
        if day.year < _FIRST_ARCHIVED_YEAR:
            paths = [self.mirror.folder / str(day.year) / name for name in self._names_before_2018(day)]
            return paths[0] if all(path.exists() for path in paths) else None
        return self._path(day, version) if (version := self.version(day)) else self._yearly.file(day)

    def may_have_changed(self, day: date, note: Note) -> bool:
        version = self.version(day)
        return bool(version) and self.is_due_for_recheck(day, note, self._path(day, version))

    def download(self, fetcher: Fetcher, days: DayRange) -> None:
        day = days.first
        if day.year < _FIRST_ARCHIVED_YEAR:
            return self._from_before_2018(fetcher, day)
        # The boundary between daily files and yearly archives moves, so each is the other's fallback.
        routes: list[Callable[[Fetcher, date], None]] = [self._from_daily_file, self._from_yearly_archive]
        many_small_files = self.mirror.in_bulk and self.content == "prices"
        if not self.version(day) and (day.year < _FIRST_DAILY_YEAR or many_small_files):
            routes.reverse()
        defect, had = None, self.has(day)
        for route in routes:
            try:
                route(fetcher, day)
            except DownloadError as error:
                if had or not (isinstance(error, ContentError) or route == self._from_yearly_archive):
                    raise
                defect = defect or error
            if self.has(day):
                return None
        if defect:
            raise defect
        return None

    def _from_yearly_archive(self, fetcher: Fetcher, day: date) -> None:
        if self._yearly.wanted(day):
            self._yearly.ask(fetcher, DayRange.of(day))

    def _from_before_2018(self, fetcher: Fetcher, day: date) -> None:
        for name in self._names_before_2018(day):
            path, url = self.mirror.folder / str(day.year) / name, f"AGNO_{day:%Y}/MES_{day:%m}/TXT/{name}"
            if not (path.exists() or fetcher.file(_static_url(self.mirror, url), path, self.mirror.require_sound)):
                return

    def _from_daily_file(self, fetcher: Fetcher, day: date) -> None:
        for version in self._versions_to_try(day):
            path = self._path(day, version)
            if fetcher.file(_url(self.mirror, self.name, path.name), path, self.mirror.require_sound):
                for older in range(1, version):
                    self._path(day, older).unlink(missing_ok=True)
                return

    def _versions_to_try(self, day: date) -> list[int]:
        """The first that the site has is taken. A new version replaces the old, so any of them may be missing."""
        mirror, stored, note = self.mirror, self.version(day), self.mirror.notes[self.key(day)]
        possible, settled = [each for each in _VERSIONS if each >= stored], mirror.now >= mirror.settles_at(day)
        if mirror.in_bulk and settled and not stored:
            return possible
        if mirror.retry_missing or settled or not (stored or note.misses % _ALL_VERSIONS_EVERY):
            return possible[::-1]
        # The usual cases cost least: results that are still late, and a stored version that is still the newest.
        return [*possible[1:2], possible[0], *possible[2:]] if stored else [1]


class Prices(_DailyFile):
    content, name = "prices", "marginalpdbc"

    def megabytes(self, day: date) -> float:
        return 0.002


class Curves(_DailyFile):
    content, name = "bids", "curva_pbc"
    trusted_for = 12 * HOUR

    def __init__(self, mirror: Mirror, prices: Prices, with_unit_codes: UnitArchive) -> None:
        super().__init__(mirror)
        self.follows, self._with_unit_codes = prices, with_unit_codes

    def _names_before_2018(self, day: date) -> list[str]:
        hours = range(1, self.market.n_periods(day) + 1)
        return [f"INT_CURVA_ACUM_UO_MIB_1_{hour}_{day:%d_%m_%Y}_{day:%d_%m_%Y}.TXT" for hour in hours]

    def file(self, day: date) -> Path | None:
        return self._with_unit_codes.file(day) or super().file(day)

    def may_have_changed(self, day: date, note: Note) -> bool:
        return not self._with_unit_codes.has(day) and super().may_have_changed(day, note)

    def megabytes(self, day: date) -> float:
        return self.market.n_periods(day) / 5


class UnitList(Publication):
    """The owners of the units. It belongs to no day, and is renewed each week."""

    service, content, name = "OMIE", "unit list", "LISTA_UNIDADES.XLS"
    first_day = _FIRST_DAY

    def key(self, day: date) -> str:
        return self.name

    def file(self, day: date) -> Path | None:
        return path if (path := self.mirror.folder / self.name).exists() else None

    def may_have_changed(self, day: date, note: Note) -> bool:
        return note.checked is None or self.mirror.now >= note.checked + WEEK

    def may_have_come(self, day: date, note: Note, checked: datetime) -> bool:
        return not note.misses or self.mirror.now >= checked + DAY

    def download(self, fetcher: Fetcher, days: DayRange) -> None:
        url = _static_url(self.mirror, f"listados/{self.name}")
        fetcher.file(url, self.mirror.folder / self.name, self._require_units)

    def _require_units(self, path: Path) -> None:
        from bidcurve.sources.registry import read_path

        try:
            # Unlike `require_sound`, this lets the workbook have other sheets.
            read_path(path, self.market, self.mirror.settings.sources)
        except SourceError as error:
            raise ContentError(str(error)) from None


def publications(mirror: Mirror) -> list[Publication]:
    settings, prices, with_unit_codes = mirror.settings.download, Prices(mirror), UnitArchive(mirror, "curva_pbc_uof")
    archives = [with_unit_codes] * settings.unit_codes
    archives += [UnitArchive(mirror, dataset) for dataset in _UNIT_BIDS] * settings.unit_bids
    return [prices, *archives, Curves(mirror, prices, with_unit_codes), UnitList(mirror)]
