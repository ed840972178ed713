"""Plans and bids of batteries and pumped plants."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, FORECAST_RUN, PERIOD, SIDE, ZONE, Column, Table

_PLANT_KEY = (*DAILY_KEY, "plant")
_PLANT = (*DAILY, Column("plant", "VARCHAR", "Its name in the settings, or else one made of its size and zone."))

STORAGE_PLANS = Table(
    "storage_plans",
    "One row a plant and day. Profits are predictions, not what the market paid.",
    _PLANT_KEY,
    (
        *_PLANT,
        ZONE,
        Column("mw", "DOUBLE", "The most that it can sell."),
        Column("charge_mw", "DOUBLE", "The most that it can buy."),
        Column("mwh", "DOUBLE", "The energy that its store holds."),
        Column("efficiency", "DOUBLE", "The round trip's."),
        Column("cycle_cost", "DOUBLE", "The wear of emptying a full store once."),
        Column("start_mwh", "DOUBLE", "Its level when the day starts."),
        Column("end_mwh", "DOUBLE", "Its level when the day ends: the one asked for, or else the planned one."),
        Column("plan", "VARCHAR", "`curves` if its own volume moves the price, and `price-taker` without curves."),
        Column("expected_profit", "DOUBLE", "The day's profit after wear and imbalance, in the market's currency."),
        Column("imbalance_mwh", "DOUBLE", "The energy expected to lie between what clears and what is delivered."),
        Column("profits", "DOUBLE[]", "The day's profit in each equally likely scenario."),
        Column("warnings", "VARCHAR[]", "Reasons to distrust the plan."),
        Column("inputs", "VARCHAR", "Hash of the data and settings that it came from."),
        Column("made_at", "TIMESTAMP", "When the plan was stored, in UTC."),
        FORECAST_RUN,
        Column("max_cycles", "DOUBLE", "Its limit on cycles a day, if it has one.", nullable=True),
        Column("imbalance_penalty", "DOUBLE", "The setting that it was made with. Null in old plans.", nullable=True),
        Column("carries_level", "BOOLEAN", "Whether the forecast chose `end_mwh`, and the next day starts from it."),
        Column(
            "start_from",
            "VARCHAR",
            "Where `start_mwh` came from: `given`; the `replay` of the plant's last bids; its last `plan`, while that "
            "day's results were missing; or the `default`, if it had no earlier plan.",
        ),
        Column("previous_inputs", "VARCHAR", "The `inputs` of the plan that `start_mwh` came from.", nullable=True),
    ),
)

STORAGE_PERIODS = Table(
    "storage_periods",
    "What a plant plans to do in each period.",
    (*_PLANT_KEY, "period"),
    (
        *_PLANT,
        PERIOD,
        Column("charge_mw", "DOUBLE", "The power that it buys."),
        Column("discharge_mw", "DOUBLE", "The power that it sells."),
        Column("level_mwh", "DOUBLE", "What the store holds when the period ends."),
        Column("price", "DOUBLE", "The expected price, with the plant's bids in the auction."),
        Column("price_without", "DOUBLE", "The expected price without them."),
    ),
)

STORAGE_BIDS = Table(
    "storage_bids",
    "The bids that carry out a plan.",
    (*_PLANT_KEY, "period", "side", "price"),
    (
        *_PLANT,
        PERIOD,
        SIDE,
        Column("price", "DOUBLE", "The limit. The market's floor or cap means at any price."),
        Column("quantity_mw", "DOUBLE", "The size of this bid alone."),
    ),
)
