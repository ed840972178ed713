SELECT DISTINCT issued_at
FROM weather_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last AND issued_at IS NOT NULL
