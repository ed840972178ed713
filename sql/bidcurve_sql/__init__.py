"""The warehouse's SQL: migrations, views and queries."""

from functools import cache
from pathlib import Path

ROOT = Path(__file__).parent
MIGRATIONS = ROOT / "migrations"
VIEWS = ROOT / "views"


@cache
def query(name: str) -> str:
    """The text of `queries/NAME.sql`."""
    return (ROOT / "queries" / f"{name}.sql").read_text("utf-8")
