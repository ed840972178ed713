SELECT delivery_date, count(DISTINCT model) AS models, count(*) AS curves
FROM coefficient_forecasts
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date
ORDER BY delivery_date
