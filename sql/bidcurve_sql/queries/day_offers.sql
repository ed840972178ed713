SELECT DISTINCT ON (delivery_date, firm)
    delivery_date, firm AS name, expected_profit, expected_profit - cost_based_profit AS gain_over_cost
FROM offer_results
WHERE market = $market AND delivery_date BETWEEN $first AND $last
ORDER BY delivery_date, firm, made_at DESC
