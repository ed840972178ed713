SELECT DISTINCT delivery_date, period, market_zone, side
FROM bid_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last
