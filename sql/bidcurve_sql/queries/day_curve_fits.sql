SELECT
    delivery_date,
    sqrt(sum(sse) FILTER (model = 'linx') / sum(n_points) FILTER (model = 'linx')) AS linx_rmse,
    sqrt(sum(sse) FILTER (model = 'logx') / sum(n_points) FILTER (model = 'logx')) AS logx_rmse
FROM curve_fits
WHERE market = $market AND delivery_date BETWEEN $first AND $last AND sse IS NOT NULL AND n_points > 0
GROUP BY delivery_date
ORDER BY delivery_date
