SELECT
    market, delivery_date, period,
    day_start + to_minutes(period_minutes * (period - 1)) AS start,
    zone, model, days_ahead, as_of, price,
    quantiles[1] AS q05, quantiles[2] AS q10, quantiles[3] AS q15, quantiles[4] AS q20, quantiles[5] AS q25,
    quantiles[6] AS q30, quantiles[7] AS q35, quantiles[8] AS q40, quantiles[9] AS q45, quantiles[10] AS q50,
    quantiles[11] AS q55, quantiles[12] AS q60, quantiles[13] AS q65, quantiles[14] AS q70, quantiles[15] AS q75,
    quantiles[16] AS q80, quantiles[17] AS q85, quantiles[18] AS q90, quantiles[19] AS q95,
    status, run_id
FROM model_prices
JOIN (
    FROM model_runs
    QUALIFY 1 = row_number() OVER (
        PARTITION BY market, delivery_date, model, days_ahead
        ORDER BY issue DESC, is_daily DESC, outcome = 'made' DESC, is_latest DESC, made_at DESC, settings DESC
    )
) USING (market, delivery_date, run_id)
