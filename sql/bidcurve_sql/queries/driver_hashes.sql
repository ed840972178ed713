SELECT
    delivery_date, issued_at, known_before_auction,
    sum(hash(hash(period, zone, name, value_mw, unit, delivery_date, issued_at, known_before_auction)))::VARCHAR AS hash
FROM driver_rows
WHERE market = $market AND (NOT is_neighbour OR list_contains($zones::VARCHAR[], zone))
GROUP BY ALL
