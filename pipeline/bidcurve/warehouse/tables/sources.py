"""What the source files hold."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, MARKET_ZONE, PERIOD, SIDE, ZONE, Column, Table

_SOURCE_ID = Column("source_id", "BIGINT", "The row of `source_files` for this day that it came from.")
_SOURCE_FILE = Column("source_file", "VARCHAR", "The file's name, with the archives around it.")
_SOURCE_SHA256 = Column("source_sha256", "VARCHAR", "SHA-256 of the file's bytes.")
_PRICE = Column("price", "DOUBLE", "In the market's unit.")
_BID = (
    *DAILY,
    PERIOD,
    ZONE,
    MARKET_ZONE,
    SIDE,
    Column("status", "VARCHAR", "`offered` or `matched`. Matched rows repeat offered ones: never add the two."),
    _PRICE,
    Column("quantity_mw", "DOUBLE", "The size of this bid alone."),
    Column("unit", "VARCHAR", "The bidding unit's code.", nullable=True),
    Column("firm", "VARCHAR", "The bidder, where the file names it.", nullable=True),
)

SOURCE_FILES = Table(
    "source_files",
    "The files that each day was read from.",
    (*DAILY_KEY, "stage", "source_id"),
    (
        *DAILY,
        Column("stage", "VARCHAR", "What was read from it: `bids`, `prices` or `drivers`."),
        Column("source_id", "BIGINT", "The first 60 bits of the hash."),
        _SOURCE_FILE,
        _SOURCE_SHA256,
    ),
)

BID_ROWS = Table("bid_rows", "Bids as stored. Query the `bids` view.", (), (*_BID, _SOURCE_ID))

BIDS = Table(
    "bids",
    "One row a bid, traced to its source file.",
    (),
    (*_BID, _SOURCE_FILE, _SOURCE_SHA256),
    is_view=True,
)

PRICE_ROWS = Table(
    "price_rows",
    "Published prices as stored. Query the `prices` view.",
    (*DAILY_KEY, "period", "zone"),
    (*DAILY, PERIOD, ZONE, _PRICE, _SOURCE_ID),
)

PRICES = Table(
    "prices",
    "Prices as the exchange published them.",
    (*DAILY_KEY, "period", "zone"),
    (*DAILY, PERIOD, ZONE, _PRICE),
    is_view=True,
)

DRIVERS = Table(
    "drivers",
    "Forecasts of demand, wind, solar and the like, for each period of the market.",
    (*DAILY_KEY, "period", "zone", "name"),
    (
        *DAILY,
        PERIOD,
        ZONE,
        Column("name", "VARCHAR", "The series, such as `demand`, `wind` or `solar`."),
        Column("value_mw", "DOUBLE", "The forecast."),
        Column(
            "known_before_auction",
            "BOOLEAN",
            "Whether it is published before the day's auction closes. Null: the source does not say.",
            nullable=True,
        ),
        _SOURCE_ID,
    ),
)
