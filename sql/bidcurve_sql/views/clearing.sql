SELECT market, delivery_date, period, zone, market_zone, price, volume_mw, status
FROM crossings, unnest(zones) AS member (zone)
