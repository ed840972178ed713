"""The version of each stage's code.

Raise a stage's version when a change alters what it stores. The next run then redoes its stored days, and all that
rests on them. The readers' stages are redone when their files are next given.
"""

_VERSIONS = {
    "bids": 1,
    "prices": 1,
    "drivers": 1,
    "unit_bids": 2,
    "curves": 2,
    "nodes": 1,
    "step_fits": 1,
    "curve_fits": 2,
    "fits": 2,
    "market_power": 2,
    "coefficient_forecasts": 1,
    "forecast": 2,
    "backtest": 1,
    "scores": 1,
    "residual_forecast": 1,
    "offers": 2,
    "storage": 2,
}

#: The version of a day that `run --force` has marked to be redone.
FORCED = 0


def stage_version(stage: str) -> int:
    return _VERSIONS.get(stage, 1)
