"""A trading desk's own Dagster project, with its assets below bidcurve's forecast. See docs/dagster.md."""

import os
from datetime import timedelta

import dagster as dg
import pandas as pd

from bidcurve_assets import definitions_for, partitions_for

MARKET = os.environ.get("DESK_MARKET", "demo")
FORECAST = dg.AssetKey([MARKET, "forecast"])
# The forecast's partition D holds delivery day D + 1, and so do the desk's.
DAYS = partitions_for(MARKET)

# Plain `eager()` looks only at the last partition, which is tomorrow's. The forecast that is made again just before
# the auction is in today's.
ON_NEW_FORECAST = dg.AutomationCondition.eager().replace(
    "in_latest_time_window", dg.AutomationCondition.in_latest_time_window(timedelta(days=2))
)


@dg.asset(partitions_def=DAYS, ins={"forecast": dg.AssetIn(FORECAST)})
def dearest_periods(forecast: pd.DataFrame) -> pd.DataFrame:
    """The four periods with the highest forecast price, for each day, zone and model."""
    return forecast.sort_values("price", ascending=False).groupby(["delivery_date", "zone", "model"]).head(4)


@dg.asset(partitions_def=DAYS, ins={"forecast": dg.AssetIn(FORECAST)}, automation_condition=ON_NEW_FORECAST)
def baseload(forecast: pd.DataFrame) -> dg.MaterializeResult:
    """Each model's mean price. Dagster materialises it whenever there is a new forecast."""
    means = forecast.groupby("model")["price"].mean()
    return dg.MaterializeResult(metadata={model: float(price) for model, price in means.items()})


# One run makes the forecast and picks its periods.
morning_job = dg.define_asset_job("morning_job", dg.AssetSelection.assets(FORECAST, dearest_periods))


class Notice(dg.Config):
    partition: str


@dg.op
def tell_traders(context: dg.OpExecutionContext, config: Notice) -> None:
    context.log.info(f"There is a new forecast for the day after {config.partition}.")


@dg.job(executor_def=dg.in_process_executor)
def notice_job() -> None:
    tell_traders()


@dg.asset_sensor(FORECAST, job=notice_job, minimum_interval_seconds=5, default_status=dg.DefaultSensorStatus.RUNNING)
def new_forecast(context: dg.SensorEvaluationContext, event: dg.EventLogEntry) -> dg.RunRequest:
    """With the data version in the run key, the traders hear of each forecast once."""
    made = event.asset_materialization
    return dg.RunRequest(
        run_key=f"{made.partition} {made.tags['dagster/data_version']}",
        run_config=dg.RunConfig(ops={"tell_traders": Notice(partition=made.partition)}),
    )


automation = dg.AutomationConditionSensorDefinition(
    "desk_automation", target=[baseload], minimum_interval_seconds=5, default_status=dg.DefaultSensorStatus.RUNNING
)

defs = dg.Definitions.merge(
    definitions_for([MARKET]),
    dg.Definitions(
        assets=[dearest_periods, baseload],
        jobs=[morning_job, notice_job],
        sensors=[new_forecast, automation],
        executor=dg.multiprocess_executor.configured({"max_concurrent": 2}),
    ),
)
