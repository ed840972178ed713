"""What was loaded, and what it takes to undo a load."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, MARKET, Column, Table
from bidcurve.warehouse.tables.sources import DRIVER_ROWS, PRICE_ROWS, WEATHER_ROWS

_NUMBER = Column("number", "INTEGER", "The load's number, as `bidcurve loads` lists it.")
_SOURCE_ID = Column("source_id", "BIGINT", "The name of the load's file in the stored rows.")
_STAGE = Column("stage", "VARCHAR", "The kind of rows, such as `prices`.")
_FAMILY = Column("family", "VARCHAR", "Hash of the file's path without its dates and versions.")
_STEP = Column("step", "INTEGER", "The step at which the part was first stored. Steps count up through all loads.")
_IF_KNOWN = "Null in a load from before format 10."

LOADS = Table(
    "loads",
    "One row for each reading of a file that was stored. `bidcurve loads` prints it.",
    ("market", "number"),
    (
        MARKET,
        _NUMBER,
        Column("source_file", "VARCHAR", "The file's name, with the archives around it."),
        Column("path", "VARCHAR", f"Where the file, or its archive, was last read. {_IF_KNOWN}", nullable=True),
        Column("source_sha256", "VARCHAR", "SHA-256 of the file's bytes."),
        _SOURCE_ID,
        Column("reading", "VARCHAR", f"Hash of the bytes, and of a table's name and flags. {_IF_KNOWN}", nullable=True),
        Column("precedence", "INTEGER", "As in `source_files`.", nullable=True),
        Column("loaded_at", "TIMESTAMP", "When it was first stored, in UTC.", nullable=True),
        Column("first_day", "DATE", "The file's first delivery day.", nullable=True),
        Column("last_day", "DATE", "Its last delivery day.", nullable=True),
        Column("days", "INTEGER", "The number of its delivery days."),
        Column("kinds", "VARCHAR[]", "The kinds of rows that it holds."),
        Column("zones", "VARCHAR[]", "Their zones."),
        Column("series", "VARCHAR[]", "The names of its series."),
        Column("flags", "VARCHAR", f"The flags and settings that a table was read with. {_IF_KNOWN}", nullable=True),
        Column("notes", "VARCHAR[]", "How the reader understood it."),
        Column("driver_headers", "VARCHAR", "The header behind each of a table's drivers, as JSON.", nullable=True),
        Column("keeps_displaced", "BOOLEAN", "Whether the values that it replaced were kept. False before format 10."),
        Column("undone_at", "TIMESTAMP", "When it was unloaded or replaced, in UTC.", nullable=True),
        Column("replaced_by", "INTEGER", "The load that read the same file in another way.", nullable=True),
        Column("stays_out", "BOOLEAN", "Whether it was unloaded, and runs pass over its copy in the home folder."),
        Column("given_flags", "VARCHAR", f"The flags alone, without settings, as JSON. {_IF_KNOWN}", nullable=True),
    ),
)

LOAD_SPANS = Table(
    "load_spans",
    "The runs of days on which each load has rows, whether or not later loads cover them.",
    ("market", "stage", "height", "number", "first_day"),
    (
        MARKET,
        _STAGE,
        _NUMBER,
        _SOURCE_ID,
        _FAMILY,
        Column("step", "INTEGER", "On each day, its rows are the family's last part from this step or an earlier one."),
        Column("height", "INTEGER", "Where loads overlap, the highest counts."),
        Column("first_day", "DATE", "The first delivery day."),
        Column("last_day", "DATE", "The last delivery day."),
        Column("replaced_by", "INTEGER", "If these rows are set aside, the load that read them anew.", nullable=True),
    ),
)

LOAD_PARTS = Table(
    "load_parts",
    "A part is what a file gave for one day. The versions of a file share the parts that did not change.",
    (*DAILY_KEY, "stage", "step"),
    (
        *DAILY,
        _STAGE,
        _FAMILY,
        _STEP,
        Column("content", "BIGINT", f"Hash of the rows. {_IF_KNOWN}", nullable=True),
        Column("row_count", "INTEGER", "The number of rows."),
        Column("is_copied", "BOOLEAN", "Whether it was displaced, so that a `displaced_` table has a copy."),
    ),
)


def _displaced(what: str, table: Table) -> Table:
    columns = (*(column for column in table.columns if column.name != "source_id"), _STEP)
    description = f"The parts of `{table.name}` that another load has covered. `bidcurve unload` restores them."
    return Table(f"displaced_{what}", description, (), columns)


DISPLACED_PRICES = _displaced("prices", PRICE_ROWS)
DISPLACED_DRIVERS = _displaced("drivers", DRIVER_ROWS)
DISPLACED_WEATHER = _displaced("weather", WEATHER_ROWS)
