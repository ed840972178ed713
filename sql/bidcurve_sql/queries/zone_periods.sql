-- How many periods each day has, for the bids of each market zone and the prices of each zone.
SELECT 'bids' AS kind, delivery_date, market_zone AS place, count(DISTINCT period) AS periods
FROM bid_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY ALL
UNION ALL
SELECT 'prices', delivery_date, zone, count(*)
FROM price_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY ALL
