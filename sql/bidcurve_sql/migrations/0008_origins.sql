-- A forecast has an origin, a horizon and a configuration, and runs of different configurations lie side by side.
-- The four tables that held one day ahead become views with the same rows.
CREATE TABLE model_runs (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    model VARCHAR NOT NULL,
    issue INTEGER NOT NULL,
    outcome VARCHAR NOT NULL,
    note VARCHAR NOT NULL,
    drivers_unstated BOOLEAN NOT NULL,
    window_days INTEGER NOT NULL,
    inputs VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,
    code_version VARCHAR NOT NULL,
    made_at TIMESTAMP NOT NULL,
    run_id VARCHAR NOT NULL,
    days_ahead SMALLINT NOT NULL,
    as_of TIMESTAMP,
    is_daily BOOLEAN NOT NULL,
    is_latest BOOLEAN NOT NULL,
    reach SMALLINT NOT NULL,
    reads VARCHAR[] NOT NULL,
    warnings VARCHAR[] NOT NULL,
    day_start TIMESTAMP,
    period_minutes SMALLINT
);

-- A market's clock is not in the warehouse, so the times that need it are filled in by the market's next forecast.
INSERT INTO model_runs
SELECT
    runs.*,
    left(md5(concat_ws(' ', runs.market, runs.delivery_date, model, issue, runs.settings, runs.inputs)), 16),
    1,
    CASE WHEN issue > 0 THEN made_at END,
    issue > 0 OR daily.stage IS NOT NULL,
    issue = 0,
    CASE WHEN model IN ('best', 'naive', 'naive-week') THEN 7 ELSE 1 END,
    [],
    [],
    NULL,
    NULL
FROM forecast_runs AS runs
LEFT JOIN (FROM stage_days WHERE stage = 'forecast') AS daily USING (market, delivery_date);

CREATE TABLE model_prices (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    run_id VARCHAR NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    price DOUBLE,
    status VARCHAR NOT NULL,
    quantiles DOUBLE[]
);

INSERT INTO model_prices
SELECT market, delivery_date, run_id, period, zone, price, status, quantiles
FROM forecast_rows JOIN model_runs USING (market, delivery_date, model, issue)
ORDER BY market, delivery_date;

CREATE TABLE model_curves (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    run_id VARCHAR NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    supply_prices DOUBLE[] NOT NULL,
    supply_mw DOUBLE[] NOT NULL,
    demand_prices DOUBLE[] NOT NULL,
    demand_mw DOUBLE[] NOT NULL
);

INSERT INTO model_curves
SELECT market, delivery_date, run_id, period, zone, supply_prices, supply_mw, demand_prices, demand_mw
FROM forecast_curves JOIN model_runs USING (market, delivery_date, model, issue);

CREATE TABLE model_coefficients (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    run_id VARCHAR NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    coefficients DOUBLE[] NOT NULL
);

INSERT INTO model_coefficients
SELECT market, delivery_date, run_id, period, zone, side, coefficients
FROM coefficient_rows JOIN model_runs USING (market, delivery_date, model, issue);

DROP TABLE forecast_runs;
DROP TABLE forecast_rows;
DROP TABLE forecast_curves;
DROP TABLE coefficient_rows;

ALTER TABLE point_forecasts ADD COLUMN later DOUBLE[];

-- Decisions stored before do not say which run they rested on.
ALTER TABLE storage_plans ADD COLUMN forecast_run VARCHAR;
ALTER TABLE offer_runs ADD COLUMN forecast_run VARCHAR;
