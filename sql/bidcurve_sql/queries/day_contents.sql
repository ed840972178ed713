WITH bids AS (
    SELECT delivery_date, count(*) AS bids, count(DISTINCT period) AS bid_periods
    FROM bid_rows
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
    GROUP BY delivery_date
), priced AS (
    SELECT delivery_date, count(DISTINCT period) AS price_periods, avg(price) AS mean_price
    FROM price_rows
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
    GROUP BY delivery_date
)
SELECT * FROM bids FULL JOIN priced USING (delivery_date) ORDER BY delivery_date
