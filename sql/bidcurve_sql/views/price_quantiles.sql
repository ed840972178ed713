SELECT
    market, delivery_date, period, zone, model,
    generate_subscripts(quantiles, 1) / 20 AS quantile,
    unnest(quantiles) AS price
FROM forecast_rows
JOIN (
    SELECT market, delivery_date, model, max(issue) AS issue FROM forecast_runs GROUP BY ALL
) USING (market, delivery_date, model, issue)
