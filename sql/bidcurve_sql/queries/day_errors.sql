SELECT delivery_date, model, avg(mae) AS mae, avg(naive_mae) AS naive_mae, max(window_days) AS window_days
FROM daily_scores
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date, model
ORDER BY delivery_date, model
