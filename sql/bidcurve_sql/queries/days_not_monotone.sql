SELECT DISTINCT delivery_date
FROM curves
WHERE market = $market AND delivery_date BETWEEN $first AND $last
    AND (list_sort(supply_mw) <> supply_mw OR list_reverse_sort(demand_mw) <> demand_mw)
