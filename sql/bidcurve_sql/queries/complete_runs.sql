UPDATE model_runs
SET
    as_of = least(made_at, clock.closes_at),
    day_start = clock.day_start,
    period_minutes = clock.period_minutes
FROM (SELECT unnest($clocks, recursive := true)) AS clock
WHERE market = $market AND delivery_date = clock.day AND model_runs.day_start IS NULL
