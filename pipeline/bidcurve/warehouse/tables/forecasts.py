"""Forecasts and their scores."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, PERIOD, SIDE, ZONE, Column, Table
from bidcurve.warehouse.tables.curves import CURVE_PAIR

_MODEL = Column("model", "VARCHAR", "The model's name, such as `best` or `logx-coef/var-dh`.")
_ISSUE = Column(
    "issue",
    "INTEGER",
    "0 for the latest run or backtest, which the next replaces. From 1: issued before the auction, kept for ever.",
)
_WINDOW = Column("window_days", "INTEGER", "The length of the training window.")
_INPUTS = Column("inputs", "VARCHAR", "Hash of all the data and settings that it rests on.")
_SETTINGS = Column("settings", "VARCHAR", "Hash of the settings that shape this model. Scores never mix two.")
_PRICE = Column("price", "DOUBLE", "The forecast, in the market's unit. Null if `status` says why.", nullable=True)
_STATUS = Column(
    "status",
    "VARCHAR",
    "`ok`; `stale-inputs` if prices of the day before were missing; `out-of-range` if far beyond the last year's "
    "prices; `no-crossing` or `no-value` without a price.",
)

FORECAST_RUNS = Table(
    "forecast_runs",
    "Each model's run for each day, including those that gave no forecast.",
    (*DAILY_KEY, "model", "issue"),
    (
        *DAILY,
        _MODEL,
        _ISSUE,
        Column("outcome", "VARCHAR", "`made`, `cannot-run` for lack of data, or `failed`."),
        Column("note", "VARCHAR", "Why there is no forecast; or the weights of `best`, the drivers and any fallback."),
        Column("drivers_unstated", "BOOLEAN", "Whether it used drivers that may have come after the auction."),
        _WINDOW,
        _INPUTS,
        _SETTINGS,
        Column("code_version", "VARCHAR", "The version of bidcurve."),
        Column("made_at", "TIMESTAMP", "When it was stored, in UTC."),
    ),
)

FORECAST_ROWS = Table(
    "forecast_rows",
    "Forecasts as stored, with every issue. Query the views `price_forecasts` and `price_quantiles`.",
    (*DAILY_KEY, "model", "issue", "period", "zone"),
    (
        *DAILY,
        PERIOD,
        ZONE,
        _MODEL,
        _ISSUE,
        _PRICE,
        _STATUS,
        Column("quantiles", "DOUBLE[]", "The quantiles at 5 %, 10 %, ..., 95 %.", nullable=True),
    ),
)

FORECAST_CURVES = Table(
    "forecast_curves",
    "The forecast supply and demand of models that cross curves.",
    (*DAILY_KEY, "model", "issue", "period", "zone"),
    (*DAILY, PERIOD, ZONE, _MODEL, _ISSUE, *CURVE_PAIR),
)

_COEFFICIENTS = Column(
    "coefficients",
    "DOUBLE[]",
    "LinX: c0, c1, flat_mw. LogX: c0 to c3, flat_mw. Both as in `curve_fits`. Steps: the MW at each node, whose "
    "prices are in `forecast_curves`.",
)

COEFFICIENT_ROWS = Table(
    "coefficient_rows",
    "Forecast coefficients as stored, with every issue. Query the view `coefficient_forecasts`.",
    (*DAILY_KEY, "model", "issue", "period", "zone", "side"),
    (*DAILY, PERIOD, ZONE, _MODEL, _ISSUE, SIDE, _COEFFICIENTS),
)

COEFFICIENT_FORECASTS = Table(
    "coefficient_forecasts",
    "The forecast step, LinX and LogX coefficients whose curves cross at the prices in `price_forecasts`.",
    (*DAILY_KEY, "period", "zone", "model", "side"),
    (*DAILY, PERIOD, ZONE, _MODEL, SIDE, _COEFFICIENTS),
    is_view=True,
)

POINT_FORECASTS = Table(
    "point_forecasts",
    "A cache of the earlier days' forecasts from which weights and quantiles are learned.",
    (*DAILY_KEY, "model", "settings"),
    (
        *DAILY,
        _MODEL,
        _SETTINGS,
        _INPUTS,
        Column("zones", "VARCHAR[]", "The zones that were forecast."),
        Column("prices", "DOUBLE[]", "By time of day, then by each of the market's zones. Empty if it could not run."),
        Column("note", "VARCHAR", "What the model said."),
    ),
)

PRICE_FORECASTS = Table(
    "price_forecasts",
    "Each model's forecast: the last issued before the auction, or failing that the latest run or backtest.",
    (*DAILY_KEY, "period", "zone", "model"),
    (
        *DAILY,
        PERIOD,
        ZONE,
        _MODEL,
        _PRICE,
        _STATUS,
        _WINDOW,
        Column("issued_at", "TIMESTAMP", "When it was issued, in UTC. Null if made after the auction.", nullable=True),
    ),
    is_view=True,
)

PRICE_QUANTILES = Table(
    "price_quantiles",
    "The quantiles of the forecasts in `price_forecasts`.",
    (*DAILY_KEY, "period", "zone", "model", "quantile"),
    (
        *DAILY,
        PERIOD,
        ZONE,
        _MODEL,
        Column("quantile", "DOUBLE", "The level: 0.05, 0.1, ..., 0.95."),
        Column("price", "DOUBLE", "The price expected not to be exceeded with that probability."),
    ),
    is_view=True,
)

DAILY_SCORES = Table(
    "daily_scores",
    "The error of each day's forecast in `price_forecasts`, against the published prices.",
    (*DAILY_KEY, "zone", "model"),
    (
        *DAILY,
        ZONE,
        _MODEL,
        _ISSUE,
        _WINDOW,
        _SETTINGS,
        Column("periods", "INTEGER", "Periods with both a forecast and a price."),
        Column("mae", "DOUBLE", "The mean absolute error."),
        Column("rmse", "DOUBLE", "The root mean squared error."),
        Column("naive_mae", "DOUBLE", "The MAE of the day before's prices, on the same periods.", nullable=True),
        Column("naive_rmse", "DOUBLE", "Their RMSE.", nullable=True),
        Column("pinball", "DOUBLE", "The pinball loss, averaged over the quantiles.", nullable=True),
        Column("coverage_80", "DOUBLE", "The share of prices from the 10 % to the 90 % quantile.", nullable=True),
    ),
)
