SELECT DISTINCT delivery_date FROM forecast_runs WHERE market = $market AND outcome = 'made' ORDER BY delivery_date
