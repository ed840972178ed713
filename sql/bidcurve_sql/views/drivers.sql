-- The last issue that the day's auction could know, or else the first. A row without an issue time counts as known
-- from that auction's close, or from the end of its day if it is marked as late.
SELECT * EXCLUDE (issued_at, is_neighbour)
FROM driver_rows
WHERE NOT is_neighbour
QUALIFY 1 = row_number() OVER (
    PARTITION BY market, delivery_date, period, zone, name
    ORDER BY
        known_before_auction IS FALSE,
        CASE WHEN known_before_auction IS NOT FALSE THEN issued_at END DESC NULLS FIRST,
        issued_at NULLS LAST
)
