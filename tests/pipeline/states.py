"""What Dagster shows of each day, and faults to put in a stage's way."""

from datetime import date

import dagster as dg

from bidcurve.stages import batches

ANY_DAY = dg.DailyPartitionsDefinition(start_date="2020-01-01", end_offset=30)
_COLOURS = {"MATERIALIZED": "green", "FAILED": "red", "IN_PROGRESS": "running"}


def shown(home, market, days, *assets):
    """For each asset, the colour of each day that has one, as the UI works it out."""
    with dg.DagsterInstance.from_config(str(home / "dagster")) as instance:
        found = {
            asset: instance.get_status_by_partition(dg.AssetKey([market, asset]), list(map(str, days)), ANY_DAY)
            for asset in assets
        }
    return {
        asset: {date.fromisoformat(day): _COLOURS[status.name] for day, status in (own or {}).items() if status}
        for asset, own in found.items()
    }


def inject_faults(monkeypatch):
    """Returns a set. While it holds (stage, day), that stage meets an unexpected error on that day."""
    faults, run_stage = set(), batches.run_stage

    def faulty(ws, market, stage, inputs, compute, *rest):
        def broken(days):
            if any((stage, day) in faults for day in days):
                raise ZeroDivisionError("injected")
            return compute(days)

        return run_stage(ws, market, stage, inputs, broken, *rest)

    monkeypatch.setattr(batches, "run_stage", faulty)
    return faults
