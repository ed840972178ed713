-- An offer may rest on forecast curves, which have no network to score. Those stored before all rest on the network.
ALTER TABLE offer_runs ALTER COLUMN mae DROP NOT NULL;
ALTER TABLE offer_runs ALTER COLUMN naive_mae DROP NOT NULL;
ALTER TABLE offer_runs ALTER COLUMN coverage DROP NOT NULL;
ALTER TABLE offer_runs ALTER COLUMN naive_coverage DROP NOT NULL;
ALTER TABLE offer_runs ADD COLUMN response VARCHAR DEFAULT 'network';
ALTER TABLE offer_runs ALTER COLUMN response SET NOT NULL;

CREATE TABLE storage_plans (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    plant VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    mw DOUBLE NOT NULL,
    charge_mw DOUBLE NOT NULL,
    mwh DOUBLE NOT NULL,
    efficiency DOUBLE NOT NULL,
    cycle_cost DOUBLE NOT NULL,
    start_mwh DOUBLE NOT NULL,
    end_mwh DOUBLE NOT NULL,
    plan VARCHAR NOT NULL,
    expected_profit DOUBLE NOT NULL,
    imbalance_mwh DOUBLE NOT NULL,
    profits DOUBLE[] NOT NULL,
    warnings VARCHAR[] NOT NULL,
    inputs VARCHAR NOT NULL,
    made_at TIMESTAMP NOT NULL
);

CREATE TABLE storage_periods (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    plant VARCHAR NOT NULL,
    period SMALLINT NOT NULL,
    charge_mw DOUBLE NOT NULL,
    discharge_mw DOUBLE NOT NULL,
    level_mwh DOUBLE NOT NULL,
    price DOUBLE NOT NULL,
    price_without DOUBLE NOT NULL
);

CREATE TABLE storage_bids (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    plant VARCHAR NOT NULL,
    period SMALLINT NOT NULL,
    side VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    quantity_mw DOUBLE NOT NULL
);
