SELECT
    delivery_date,
    avg(abs(shift_mw)) AS mean_absolute_shift_mw,
    count(DISTINCT period) FILTER (large_shift) AS periods_with_large_shift
FROM residual_forecasts
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date
ORDER BY delivery_date
