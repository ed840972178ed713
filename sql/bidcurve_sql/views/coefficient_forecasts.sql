SELECT market, delivery_date, period, zone, model, side, coefficients
FROM coefficient_rows
JOIN (
    SELECT market, delivery_date, model, max(issue) AS issue FROM forecast_runs GROUP BY ALL
) USING (market, delivery_date, model, issue)
