SELECT DISTINCT zone, name, coalesce(unit, 'MW') AS unit, source_id FROM driver_rows WHERE market = $market
