"""What offers and storage plans share: which of them the daily run made."""

from bidcurve.warehouse.schema import DAILY, DAILY_KEY, Column, Table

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
