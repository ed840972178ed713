SELECT delivery_date
FROM model_runs
WHERE market = $market AND days_ahead = 1
    AND delivery_date - 1 > (
        SELECT coalesce(max(delivery_date), DATE '0001-01-01')
        FROM stage_days
        WHERE market = $market AND stage IN ('bids', 'prices')
    )
GROUP BY delivery_date
HAVING min(issue) > 0
