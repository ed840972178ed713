WITH fits AS (
    SELECT delivery_date, avg((status <> 'fitted')::INTEGER) AS share_not_fitted
    FROM curve_fits
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
    GROUP BY delivery_date
), crossed AS (
    SELECT
        delivery_date,
        avg((f.price IS NULL)::INTEGER) AS share_not_crossing,
        avg(abs(f.price - c.price)) FILTER (model = 'step') AS step_mae,
        avg(abs(f.price - c.price)) FILTER (model = 'linx') AS linx_mae,
        avg(abs(f.price - c.price)) FILTER (model = 'logx') AS logx_mae
    FROM fitted_prices AS f
    JOIN crossings AS c USING (market, delivery_date, period, market_zone)
    WHERE market = $market AND delivery_date BETWEEN $first AND $last
    GROUP BY delivery_date
)
SELECT * FROM fits JOIN crossed USING (delivery_date) ORDER BY delivery_date
