-- The rows come in no order, since sorting takes longer than reading them.
SELECT delivery_date, hour, site, zone, name, value, issued_at, known_before_auction
FROM weather_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last AND (issued_at IS NULL OR issued_at <= $now)
    AND (zone IS NULL OR list_contains($zones::VARCHAR[], zone))
