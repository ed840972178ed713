"""Where a pretrained model's weights are. The ledger asks this too, so it imports no model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Weights:
    """Where a model's weights are: a name on Hugging Face, or the absolute path of a folder."""

    name: str
    #: The name, size and time of each file in the folder, so that new weights in it count as another model.
    files: tuple[tuple[str, int, int], ...] = ()

    @classmethod
    def named(cls, name: str, home: Path) -> Weights:
        """Take the name for a folder if it begins like a path, or if the home has such a folder."""
        folder = (home / Path(name).expanduser()).resolve()
        if not folder.is_dir() and not name.startswith((".", "~")) and not Path(name).is_absolute():
            return cls(name)
        files = sorted(path for path in folder.glob("*") if path.is_file())
        return cls(str(folder), tuple((path.name, path.stat().st_size, int(path.stat().st_mtime)) for path in files))
