SELECT
    market, delivery_date, period, zone, model, price, status, window_days,
    CASE WHEN issue > 0 THEN made_at END AS issued_at
FROM forecast_rows
JOIN (
    FROM forecast_runs QUALIFY issue = max(issue) OVER (PARTITION BY market, delivery_date, model)
) USING (market, delivery_date, model, issue)
