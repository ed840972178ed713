"""What offers and storage plans share: which of them the daily run made, and what they earned."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, ZONE, Column, Table

DAILY_DECISIONS = Table(
    "daily_decisions",
    "The offers and plans that the daily run last made for each day. Only these reach the feed.",
    (*DAILY_KEY, "stage", "name"),
    (
        *DAILY,
        Column("stage", "VARCHAR", "`offers` or `storage`."),
        Column("name", "VARCHAR", "The firm or the plant, as the settings name it."),
        Column("decision_key", "VARCHAR", "JSON: the key of its row in `offer_runs` or `storage_plans`."),
        Column("inputs", "VARCHAR", "That row's `inputs`. They differ once a command has replaced the row."),
        Column("settings", "VARCHAR", "Hash of the forecast and the settings that it was decided under."),
    ),
)

SETTLEMENTS = Table(
    "settlements",
    "What each stored plan's bids and each stored offer earned in the real auction. Money is in the market's currency.",
    (*DAILY_KEY, "kind", "name", "zone", "flexibility", "risk_weight"),
    (
        *DAILY,
        Column("kind", "VARCHAR", "`storage` or `offer`."),
        Column("name", "VARCHAR", "The plant or the firm."),
        ZONE,
        Column("flexibility", "DOUBLE", "An offer's, as in `offer_results`.", nullable=True),
        Column("risk_weight", "DOUBLE", "An offer's, as in `offer_results`.", nullable=True),
        Column("predicted_profit", "DOUBLE", "The `expected_profit` of the plan or the offer."),
        Column("realised_profit", "DOUBLE", "What it earned: after wear and imbalance, or over the blocks' costs."),
        Column("perfect_profit", "DOUBLE", "What the plant or firm would have earned had it known the auctions."),
        Column("cost_based_profit", "DOUBLE", "What a firm would have earned by offering at cost.", nullable=True),
        Column("sold_mwh", "DOUBLE", "The energy that it sold."),
        Column(
            "imbalance_mwh", "DOUBLE", "The energy that a plant cleared and could not deliver or take.", nullable=True
        ),
        Column("start_mwh", "DOUBLE", "A plant's real level when the day started.", nullable=True),
        Column("end_mwh", "DOUBLE", "Its real level when the day ended.", nullable=True),
        Column("cleared_against", "VARCHAR", "`curves`, `curves-without-names` or `prices`, which it cannot move."),
        Column("made_before_close", "BOOLEAN", "Whether it was stored before its auction closed."),
        Column("made_at", "TIMESTAMP", "When it was stored, in UTC."),
    ),
)
