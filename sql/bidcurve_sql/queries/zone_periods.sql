-- How many periods each day has, for the bids of each market zone and the prices of each zone.
-- Crossings are few and stand in for the bids, except from $uncleared_first to $uncleared_last.
SELECT 'bids' AS kind, delivery_date, market_zone AS place, count(DISTINCT period) AS periods
FROM (
    SELECT delivery_date, market_zone, period
    FROM bid_rows
    WHERE market = $market AND delivery_date BETWEEN $uncleared_first AND $uncleared_last
    UNION ALL
    SELECT delivery_date, market_zone, period
    FROM crossings
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
        AND delivery_date NOT BETWEEN $uncleared_first AND $uncleared_last
)
GROUP BY ALL
UNION ALL
SELECT 'prices', delivery_date, zone, count(*)
FROM price_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY ALL
