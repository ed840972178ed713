"""File names as text that can be stored and printed, even if their bytes are not valid in the locale."""

from __future__ import annotations

import os
import re
from pathlib import Path

_ESCAPED_BYTE = re.compile(rb"\\x([89a-f][0-9a-f])")


def readable(text: str | Path) -> str:
    r"""Read the bytes that the locale could not decode as UTF-8, and spell out those that are not UTF-8 either.

    >>> print(readable("a\udcc3\udcb1o.csv"), readable("a\udcf1o.csv"))
    año.csv a\xf1o.csv
    """
    return str(text).encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def is_gone(path: str) -> bool:
    """Return whether no file lies at a path that was stored as `readable`."""
    raw = _ESCAPED_BYTE.sub(lambda found: bytes([int(found[1], 16)]), path.encode())
    # Unlike `Path.exists`, this takes bytes, and never raises an error.
    spellings: list[str | bytes] = [path, raw] if os.name == "posix" else [path]
    return not any(map(os.path.exists, spellings))
