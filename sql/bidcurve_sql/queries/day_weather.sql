SELECT delivery_date, 'mean_' || name AS figure, avg(value) AS value
FROM weather
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date, figure
ORDER BY delivery_date, figure
