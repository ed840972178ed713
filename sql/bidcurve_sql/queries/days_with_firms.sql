SELECT DISTINCT delivery_date
FROM bid_rows
WHERE market = $market AND delivery_date BETWEEN $first AND $last
    AND (firm IS NOT NULL OR (unit IS NOT NULL AND unit IN (SELECT unit FROM units WHERE market = $market)))
