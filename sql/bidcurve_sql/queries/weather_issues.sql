-- `$auctions` holds the first auction that knew each of `$issues`. Of a cell's values that share one, only the last is
-- read. The rows come in no order, since sorting takes longer than reading them.
SELECT
    delivery_date, hour, site, zone, name,
    arg_max(value, coalesce(issued_at, TIMESTAMP 'epoch')) AS value, max(issued_at) AS issued_at, known_before_auction
FROM weather_rows
LEFT JOIN (SELECT unnest($issues::TIMESTAMP[]) AS issued_at, unnest($auctions::DATE[]) AS auction) USING (issued_at)
WHERE market = $market AND delivery_date BETWEEN $first AND $last
    AND (issued_at IS NULL OR (issued_at <= $now AND auction IS NOT NULL))
    AND (zone IS NULL OR list_contains($zones::VARCHAR[], zone))
GROUP BY delivery_date, hour, site, zone, name, known_before_auction, auction
