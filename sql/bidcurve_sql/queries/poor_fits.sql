-- For each day, its curves and auctions, and how many of them were hard to fit.
WITH fits AS (
    SELECT
        delivery_date,
        count(*) AS curves,
        count(*) FILTER (status IN ('too-thin', 'linear-fallback')) AS thin,
        count(*) FILTER (status = 'not-converged') AS not_converged
    FROM curve_fits
    WHERE market = $market AND delivery_date BETWEEN $first AND $last AND model = 'logx'
    GROUP BY delivery_date
), crossed AS (
    SELECT delivery_date, count(*) AS pairs, count(*) FILTER (status = 'no-crossing') AS apart
    FROM fitted_prices
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
    GROUP BY delivery_date
)
SELECT * FROM fits JOIN crossed USING (delivery_date) ORDER BY delivery_date
