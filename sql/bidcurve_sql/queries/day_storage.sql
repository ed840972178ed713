SELECT delivery_date, plant AS name, expected_profit, end_mwh
FROM storage_plans
WHERE market = $market AND delivery_date BETWEEN $first AND $last
ORDER BY delivery_date, plant
