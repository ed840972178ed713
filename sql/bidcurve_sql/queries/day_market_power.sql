SELECT delivery_date, max(hhi) AS highest_hhi, min(rsi) AS lowest_rsi, count(*) FILTER (pivotal) AS pivotal_cases
FROM market_power
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date
ORDER BY delivery_date
