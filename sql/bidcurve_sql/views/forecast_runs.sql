SELECT
    market, delivery_date, model, issue, outcome, note, drivers_unstated, window_days, inputs, settings, code_version,
    made_at, run_id
FROM model_runs
WHERE days_ahead = 1
QUALIFY 1 = row_number() OVER (
    PARTITION BY market, delivery_date, model, issue
    ORDER BY is_daily DESC, outcome = 'made' DESC, is_latest DESC, made_at DESC, settings DESC
)
