SELECT delivery_date, concat_ws('_', 'mean', name, zone) AS figure, avg(value_mw) AS value
FROM drivers
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date, figure
ORDER BY delivery_date, figure
