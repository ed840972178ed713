-- Each period has the issue that the `drivers` view would choose.
SELECT market, delivery_date, period, zone, name, value_mw AS value, unit, known_before_auction, issued_at
FROM driver_rows
WHERE is_neighbour
QUALIFY 1 = row_number() OVER (
    PARTITION BY market, delivery_date, period, zone, name
    ORDER BY
        known_before_auction IS FALSE,
        CASE WHEN known_before_auction IS NOT FALSE THEN issued_at END DESC NULLS FIRST,
        issued_at NULLS LAST
)
