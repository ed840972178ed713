SELECT
    delivery_date, issued_at, known_before_auction,
    sum(hash(hash(hour, site, zone, name, value, delivery_date, issued_at, known_before_auction)))::VARCHAR AS hash
FROM weather_rows
WHERE market = $market AND (zone IS NULL OR list_contains($zones::VARCHAR[], zone))
GROUP BY ALL
