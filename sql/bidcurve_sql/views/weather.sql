-- Each hour has the issue that the `drivers` view would choose.
SELECT * EXCLUDE (source_id)
FROM weather_rows
QUALIFY 1 = row_number() OVER (
    PARTITION BY market, delivery_date, hour, site, zone, name
    ORDER BY
        known_before_auction IS FALSE,
        CASE WHEN known_before_auction IS NOT FALSE THEN issued_at END DESC NULLS FIRST,
        issued_at NULLS LAST
)
