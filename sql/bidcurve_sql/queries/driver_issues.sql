-- The rows come in no order, since sorting takes longer than reading them.
SELECT delivery_date, period, zone, name, value_mw, known_before_auction, unit, issued_at
FROM driver_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last AND (issued_at IS NULL OR issued_at <= $now)
    AND (NOT is_neighbour OR list_contains($zones::VARCHAR[], zone))
