SELECT DISTINCT delivery_date
FROM curves
WHERE market = $market AND delivery_date BETWEEN $first AND $last
    AND (
        list_bool_or(list_transform(supply_mw[2:], lambda mw, before: mw < supply_mw[before]))
        OR list_bool_or(list_transform(demand_mw[2:], lambda mw, before: mw > demand_mw[before]))
    )
