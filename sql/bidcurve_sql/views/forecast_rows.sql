SELECT market, delivery_date, period, zone, model, issue, price, status, quantiles
FROM model_prices
JOIN forecast_runs USING (market, delivery_date, run_id)
