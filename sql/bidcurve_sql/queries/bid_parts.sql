SELECT delivery_date, period, market_zone, side, count(*) AS bids
FROM bid_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY ALL
