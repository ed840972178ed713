SELECT market, delivery_date, period, zone, price FROM price_rows
