-- What is stored for each day, for Dagster's UI and the check that all periods are present.
WITH bids AS (
    SELECT delivery_date, count(*) AS bids, count(DISTINCT period) AS bid_periods
    FROM bid_rows
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
    GROUP BY delivery_date
), zones AS (
    SELECT delivery_date, count(*) AS periods, avg(price) AS price
    FROM price_rows
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
    GROUP BY delivery_date, zone
), priced AS (
    SELECT delivery_date, min(periods) AS price_periods, avg(price) AS mean_price FROM zones GROUP BY delivery_date
)
SELECT * FROM bids FULL JOIN priced USING (delivery_date) ORDER BY delivery_date
