SELECT delivery_date, count(*) AS bids
FROM bid_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date
