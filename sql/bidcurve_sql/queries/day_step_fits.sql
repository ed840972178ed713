SELECT
    delivery_date,
    avg(rmse_mw) FILTER (side = 'sell') AS supply_rmse_mw,
    avg(rmse_mw) FILTER (side = 'buy') AS demand_rmse_mw
FROM step_fits
WHERE market = $market AND delivery_date BETWEEN $first AND $last
GROUP BY delivery_date
ORDER BY delivery_date
