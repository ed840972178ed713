SELECT
    delivery_date,
    max(len(nodes)) FILTER (side = 'sell') AS supply_nodes,
    max(len(nodes)) FILTER (side = 'buy') AS demand_nodes,
    max(trained_to - trained_from) + 1 AS training_span_days
FROM step_nodes
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date
ORDER BY delivery_date
