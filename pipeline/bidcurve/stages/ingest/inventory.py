"""What a user's files and folders hold. Each file on disk is opened once; the answer is kept until it changes."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from bidcurve import __version__
from bidcurve.errors import SourceError
from bidcurve.export import atomic_path
from bidcurve.markets import Market
from bidcurve.runtime.ledger import digest
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.dates import distinct_days
from bidcurve.sources.files import MB, SourceFile, files_under, unpack
from bidcurve.sources.format import Format, WrongFileError
from bidcurve.sources.registry import FORMATS, identify

_VERSION = re.compile(r"(.*)\.(\d{1,2})")


def name_and_version(basename: str) -> tuple[str, int]:
    """OMIE numbers a republished file: `marginalpdbc_20251127.2`."""
    found = _VERSION.fullmatch(basename)
    return (found[1], int(found[2])) if found else (basename, 0)


@dataclass(frozen=True)
class UsableFile:
    """A file that this market can use."""

    file: SourceFile
    format: Format
    sha256: str
    size: int
    days: frozenset[date]

    @property
    def source_id(self) -> int:
        return int(self.sha256[:15], 16)

    @property
    def precedence(self) -> int | None:
        return 100 * self.format.rank + name_and_version(self.file.basename)[1] if self.format.rank else None


@dataclass
class Inventory:
    #: In rising precedence, and then in the order given: by source, and within a folder or archive by name.
    entries: list[UsableFile] = field(default_factory=list)
    #: Sound files that are nothing for this market.
    skipped: list[SourceError] = field(default_factory=list)
    broken: list[SourceError] = field(default_factory=list)

    def days(self, *kinds: str) -> list[date]:
        """The days for which there is a file of any of these kinds, or of any kind at all."""
        wanted = (entry for entry in self.entries if not kinds or set(kinds) & set(entry.format.kinds))
        return sorted({day for entry in wanted for day in entry.days})


def _examine(file: SourceFile, market: Market, settings: SourceSettings) -> dict[str, Any]:
    found, reading = identify(file, market, settings)
    if not reading.head.is_markup:
        # It is about to be read twice, and unpacking costs more than parsing.
        reading.head.file = file = file.loaded()
    sha256, size = file.sha256_and_size()
    if found.days is not None:
        days = found.days(reading)
    else:
        rows = found.read(reading).rows[found.kinds[0]]
        days = distinct_days(rows["delivery_date"].to_numpy()) if "delivery_date" in rows else []
    return {"format": found.name, "sha256": sha256, "size": size, "days": [str(day) for day in days]}


def _scan(path: Path, market: Market, settings: SourceSettings) -> list[dict[str, Any]]:
    records = []
    for item in unpack(path, settings):
        try:
            if isinstance(item, SourceError):
                raise item
            records.append(_examine(item, market, settings) | {"layers": item.layers})
        except SourceError as error:
            records.append({"skipped" if isinstance(error, WrongFileError) else "broken": error.args})
    return records


def _load_cache(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text("utf-8")))
    except (OSError, ValueError):
        return {}


def _scan_changed(ws: Workspace, market: Market, paths: list[Path]) -> dict[str, Any]:
    cache_path, settings = ws.home / "cache" / f"files-{market.name}.json", ws.settings.sources
    cache, context = _load_cache(cache_path), digest(__version__, market, settings.digest())
    stamps = {path: digest(context, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path in paths if (s := path.stat())}
    changed = [path for path in paths if cache.get(str(path), {}).get("stamp") != stamps[path]]
    if changed:
        with ws.progress("Looking at files", len(changed)) as advance, ThreadPoolExecutor(ws.compute.workers) as pool:
            for path, records in zip(
                changed, pool.map(lambda each: _scan(each, market, settings), changed), strict=True
            ):
                cache[str(path)] = {"stamp": stamps[path], "records": records}
                advance(1)
        with contextlib.suppress(OSError), atomic_path(cache_path) as partial:
            partial.write_text(json.dumps({name: kept for name, kept in cache.items() if Path(name).exists()}), "utf-8")
    return cache


def take_inventory(ws: Workspace, market: Market, sources: Sequence[Path]) -> Inventory:
    """Sort the files under `sources`. A file that is named by itself and holds nothing usable counts as broken."""
    own = [ws.home / name for name in ("cache", "dagster", "offers", "reports")]
    roots = [Path(source).expanduser().absolute() for source in sources]
    found = (path for root in roots for path in files_under(root))
    paths = list(dict.fromkeys(path for path in found if not any(map(path.is_relative_to, own))))
    cache, inventory = _scan_changed(ws, market, paths), Inventory()
    for path in paths:
        records = sorted(cache[str(path)]["records"], key=lambda record: [*map(tuple, record.get("layers", ()))])
        useless = path in roots and not any("format" in record for record in records)
        for record in records:
            if "format" in record:
                file = SourceFile(path, tuple(map(tuple, record["layers"])), ws.settings.sources.max_file_mb * MB)
                days = frozenset(map(date.fromisoformat, record["days"]))
                inventory.entries.append(
                    UsableFile(file, FORMATS[record["format"]], record["sha256"], record["size"], days)
                )
            elif "broken" in record or useless:
                inventory.broken.append(SourceError(*record.get("broken") or record["skipped"]))
            else:
                inventory.skipped.append(SourceError(*record["skipped"]))
    return _newest_versions(inventory)


def _newest_versions(inventory: Inventory) -> Inventory:
    """Without the files that a republished version replaces, and without second copies."""
    newest: dict[str, int] = {}
    for entry in inventory.entries:
        stem, version = name_and_version(entry.file.basename)
        newest[stem] = max(version, newest.get(stem, 0))

    def current(basename: str) -> bool:
        stem, version = name_and_version(basename)
        return version >= newest.get(stem, 0)

    ordered = sorted(inventory.entries, key=lambda entry: entry.precedence or 0)
    last_copies = {(e.sha256, e.format.name, e.days): e for e in ordered if current(e.file.basename)}
    distinct = [entry for entry in ordered if last_copies.get((entry.sha256, entry.format.name, entry.days)) is entry]
    broken = [error for error in inventory.broken if current(error.file.rpartition("/")[2].lower())]
    return Inventory(distinct, inventory.skipped, broken)
