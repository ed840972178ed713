"""Fits of the effective curves, and the prices at which they cross."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, MARKET_ZONE, PERIOD, SIDE, Column, Table

_NODE_SET = Column("node_set", "VARCHAR", "The version of the nodes. Levels compare only within one version.")

STEP_NODES = Table(
    "step_nodes",
    "The nodes and the weight under which each day was fitted.",
    (*DAILY_KEY, "side"),
    (
        *DAILY,
        SIDE,
        _NODE_SET,
        Column("method", "VARCHAR", "`optimal`, `marginal`, `conditional` or `uniform`."),
        Column("nodes", "DOUBLE[]", "Rising prices."),
        Column("weight_edges", "DOUBLE[]", "Prices between which the weight is constant."),
        Column("weight_cdf", "DOUBLE[]", "The weight's integral up to each edge."),
        Column("trained_from", "DATE", "The first training day."),
        Column("trained_to", "DATE", "The last. It precedes the day itself, unless no earlier day is stored."),
        Column(
            "status",
            "VARCHAR",
            "`trained`; `own-day` if the day trained its own nodes; with `auto` nodes, `naive-not-beaten`.",
        ),
    ),
)

STEP_FITS = Table(
    "step_fits",
    "Each curve in the step basis.",
    (*DAILY_KEY, "period", "market_zone", "side"),
    (
        *DAILY,
        PERIOD,
        MARKET_ZONE,
        SIDE,
        _NODE_SET,
        Column("levels_mw", "DOUBLE[]", "The fitted quantity at each node. Their differences are the steps."),
        Column("rmse_mw", "DOUBLE", "The root of the weighted squared error."),
        Column("status", "VARCHAR", "`fitted`, or `too-thin` for a side without bids."),
    ),
)

CURVE_FITS = Table(
    "curve_fits",
    "LinX and LogX: price as c0 + c1 Q, or as c0 + c1 / (1 + exp(-c2 (Q - c3))), with Q in MW.",
    (*DAILY_KEY, "period", "market_zone", "side", "model"),
    (
        *DAILY,
        PERIOD,
        MARKET_ZONE,
        SIDE,
        Column("model", "VARCHAR", "`linx` or `logx`."),
        Column("c0", "DOUBLE", "A line's intercept, or a logistic's lower asymptote.", nullable=True),
        Column("c1", "DOUBLE", "A line's slope, or a logistic's height, which is positive.", nullable=True),
        Column("c2", "DOUBLE", "Steepness per MW, negative for demand. Null for a line.", nullable=True),
        Column("c3", "DOUBLE", "The midpoint in MW. Null for a line.", nullable=True),
        Column("flat_mw", "DOUBLE", "The length of the flat part."),
        Column("range_low", "DOUBLE", "The lowest price fitted on, and the level of supply's flat part."),
        Column("range_high", "DOUBLE", "The highest price fitted on, and the level of demand's flat part."),
        Column("range_source", "VARCHAR", "`earlier-days`, `setting`, or `own-day` if no earlier day is stored."),
        Column("n_points", "INTEGER", "Steps fitted on."),
        Column("sse", "DOUBLE", "The sum of squared price errors.", nullable=True),
        Column("aic", "DOUBLE", "Akaike's criterion.", nullable=True),
        Column("bic", "DOUBLE", "The Bayesian criterion.", nullable=True),
        Column("status", "VARCHAR", "`fitted`, `not-converged`, `linear-fallback` or `too-thin`."),
    ),
)

LOCAL_FITS = Table(
    "local_fits",
    "LinX and LogX again, weighted towards the price at which each auction's curves cross. An auction that does not "
    "cross has no rows.",
    (*DAILY_KEY, "period", "market_zone", "side"),
    (
        *DAILY,
        PERIOD,
        MARKET_ZONE,
        SIDE,
        Column("range_low", "DOUBLE", "The lowest price fitted on: as in `curve_fits`, or lower to hold the crossing."),
        Column("range_high", "DOUBLE", "The highest, likewise."),
        Column("linx_c0", "DOUBLE", "The line's intercept."),
        Column("linx_c1", "DOUBLE", "Its slope, in price per MW."),
        Column("logx_c0", "DOUBLE", "The logistic's lower asymptote."),
        Column("logx_c1", "DOUBLE", "Its height."),
        Column("logx_c2", "DOUBLE", "Its steepness per MW, negative for demand."),
        Column("logx_c3", "DOUBLE", "Its midpoint in MW."),
    ),
)

FITTED_PRICES = Table(
    "fitted_prices",
    "Where each pair of fitted curves crosses.",
    (*DAILY_KEY, "period", "market_zone", "model"),
    (
        *DAILY,
        PERIOD,
        MARKET_ZONE,
        Column("zones", "VARCHAR[]", "The zones in the market zone."),
        Column("model", "VARCHAR", "`step`, `linx` or `logx`."),
        Column("price", "DOUBLE", "Null if the fits do not cross.", nullable=True),
        Column("volume_mw", "DOUBLE", "The volume there.", nullable=True),
        Column("status", "VARCHAR", "`crossed`, `gap`, `no-crossing` or `no-fit`."),
        Column("proposition_1", "BOOLEAN", "For two logistics: whether Proposition 1 holds.", nullable=True),
    ),
)
