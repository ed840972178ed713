SELECT market, delivery_date, period, zone, model, issue, side, coefficients
FROM model_coefficients
JOIN forecast_runs USING (market, delivery_date, run_id)
