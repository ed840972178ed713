SELECT
    delivery_date,
    avg(c.price) AS mean_price,
    avg(c.volume_mw) AS mean_volume_mw,
    count(DISTINCT period) FILTER (c.price IS NULL) AS periods_without_crossing,
    avg(abs(c.price - p.price)) AS clearing_mae,
    avg(abs(p.price)) AS mean_absolute_price
FROM clearing AS c
LEFT JOIN prices AS p USING (market, delivery_date, period, zone)
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date
ORDER BY delivery_date
