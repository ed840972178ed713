SELECT market, delivery_date, period, zone, model, issue, supply_prices, supply_mw, demand_prices, demand_mw
FROM model_curves
JOIN forecast_runs USING (market, delivery_date, run_id)
