"""Market power, and tomorrow's residual demand."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, MARKET_ZONE, PERIOD, ZONE, Column, Table

MARKET_POWER = Table(
    "market_power",
    "Each seller's position in each auction, from the effective curves.",
    (*DAILY_KEY, "period", "market_zone", "firm"),
    (
        *DAILY,
        PERIOD,
        MARKET_ZONE,
        Column("firm", "VARCHAR", "The owner, or its group in `[firms]`."),
        Column("price", "DOUBLE", "The computed clearing price."),
        Column("cleared_mw", "DOUBLE", "What the firm sold."),
        Column("capacity_mw", "DOUBLE", "All its effective supply."),
        Column("share", "DOUBLE", "Its share of the cleared volume, from 0 to 1."),
        Column("slope", "DOUBLE", "Of its residual demand, in MW per unit of price, across twice `bandwidth`."),
        Column("bandwidth", "DOUBLE", "The distance on each side of the price over which the slope is taken."),
        Column("elasticity", "DOUBLE", "Slope times price over cleared MW. Null if it sold nothing.", nullable=True),
        Column("rsi", "DOUBLE", "Residual supply index: all others' supply over the cleared volume."),
        Column("pivotal", "BOOLEAN", "Whether the others cannot cover the cleared volume."),
        Column("hhi", "DOUBLE", "The auction's Herfindahl-Hirschman index, from 0 to 10,000."),
        Column("unattributed_share", "DOUBLE", "The share of imports and of sales whose firm is not known."),
    ),
)

RESIDUAL_FORECASTS = Table(
    "residual_forecasts",
    "A new entrant's residual demand, forecast from a comparable day.",
    (*DAILY_KEY, "zone", "method", "period"),
    (
        *DAILY,
        PERIOD,
        ZONE,
        Column("method", "VARCHAR", "`calendar` or `cluster`."),
        Column("reference_date", "DATE", "The comparable day."),
        Column("reference_period", "SMALLINT", "Its period at the same time on the clock."),
        Column("chosen_by", "VARCHAR", "`method`, or with too little history `calendar` or `last-day`."),
        Column("shift_mw", "DOUBLE", "The change in demand less renewables that was added."),
        Column("shift_source", "VARCHAR", "`drivers`, `price-taking-ends`, or `none` with too little history."),
        Column("large_shift", "BOOLEAN", "A warning: other offers will be killed, so the shape may be wrong."),
        Column("prices", "DOUBLE[]", "The knots of the encoded curve."),
        Column("quantities_mw", "DOUBLE[]", "Residual demand at each."),
    ),
)
