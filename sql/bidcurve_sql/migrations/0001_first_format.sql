-- Format 1. A released migration never changes: add the next number instead.

CREATE TABLE warehouse_format (
    version INTEGER NOT NULL,
    code_version VARCHAR NOT NULL
);

CREATE TABLE market_power (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    market_zone VARCHAR NOT NULL,
    firm VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    cleared_mw DOUBLE NOT NULL,
    capacity_mw DOUBLE NOT NULL,
    share DOUBLE NOT NULL,
    slope DOUBLE NOT NULL,
    bandwidth DOUBLE NOT NULL,
    elasticity DOUBLE,
    rsi DOUBLE NOT NULL,
    pivotal BOOLEAN NOT NULL,
    hhi DOUBLE NOT NULL,
    unattributed_share DOUBLE NOT NULL
);

CREATE TABLE residual_forecasts (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    method VARCHAR NOT NULL,
    reference_date DATE NOT NULL,
    reference_period SMALLINT NOT NULL,
    chosen_by VARCHAR NOT NULL,
    shift_mw DOUBLE NOT NULL,
    shift_source VARCHAR NOT NULL,
    large_shift BOOLEAN NOT NULL,
    prices DOUBLE[] NOT NULL,
    quantities_mw DOUBLE[] NOT NULL
);

CREATE TABLE curves (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    market_zone VARCHAR NOT NULL,
    supply_prices DOUBLE[] NOT NULL,
    supply_mw DOUBLE[] NOT NULL,
    demand_prices DOUBLE[] NOT NULL,
    demand_mw DOUBLE[] NOT NULL
);

CREATE TABLE crossings (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    market_zone VARCHAR NOT NULL,
    zones VARCHAR[] NOT NULL,
    price DOUBLE,
    volume_mw DOUBLE NOT NULL,
    status VARCHAR NOT NULL,
    low DOUBLE,
    high DOUBLE,
    killed_mw DOUBLE
);

CREATE TABLE step_nodes (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    side VARCHAR NOT NULL,
    node_set VARCHAR NOT NULL,
    method VARCHAR NOT NULL,
    nodes DOUBLE[] NOT NULL,
    weight_edges DOUBLE[] NOT NULL,
    weight_cdf DOUBLE[] NOT NULL,
    trained_from DATE NOT NULL,
    trained_to DATE NOT NULL,
    status VARCHAR NOT NULL
);

CREATE TABLE step_fits (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    market_zone VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    node_set VARCHAR NOT NULL,
    levels_mw DOUBLE[] NOT NULL,
    rmse_mw DOUBLE NOT NULL,
    status VARCHAR NOT NULL
);

CREATE TABLE curve_fits (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    market_zone VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    c0 DOUBLE,
    c1 DOUBLE,
    c2 DOUBLE,
    c3 DOUBLE,
    flat_mw DOUBLE NOT NULL,
    range_low DOUBLE NOT NULL,
    range_high DOUBLE NOT NULL,
    range_source VARCHAR NOT NULL,
    n_points INTEGER NOT NULL,
    sse DOUBLE,
    aic DOUBLE,
    bic DOUBLE,
    status VARCHAR NOT NULL
);

CREATE TABLE fitted_prices (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    market_zone VARCHAR NOT NULL,
    zones VARCHAR[] NOT NULL,
    model VARCHAR NOT NULL,
    price DOUBLE,
    volume_mw DOUBLE,
    status VARCHAR NOT NULL,
    proposition_1 BOOLEAN
);

CREATE TABLE forecast_runs (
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
    made_at TIMESTAMP NOT NULL
);

CREATE TABLE forecast_rows (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    issue INTEGER NOT NULL,
    price DOUBLE,
    status VARCHAR NOT NULL,
    quantiles DOUBLE[]
);

CREATE TABLE forecast_curves (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    issue INTEGER NOT NULL,
    supply_prices DOUBLE[] NOT NULL,
    supply_mw DOUBLE[] NOT NULL,
    demand_prices DOUBLE[] NOT NULL,
    demand_mw DOUBLE[] NOT NULL
);

CREATE TABLE point_forecasts (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    model VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,
    inputs VARCHAR NOT NULL,
    zones VARCHAR[] NOT NULL,
    prices DOUBLE[] NOT NULL,
    note VARCHAR NOT NULL
);

CREATE TABLE daily_scores (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    zone VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    issue INTEGER NOT NULL,
    window_days INTEGER NOT NULL,
    settings VARCHAR NOT NULL,
    periods INTEGER NOT NULL,
    mae DOUBLE NOT NULL,
    rmse DOUBLE NOT NULL,
    naive_mae DOUBLE,
    naive_rmse DOUBLE,
    pinball DOUBLE,
    coverage_80 DOUBLE
);

CREATE TABLE stage_days (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    stage VARCHAR NOT NULL,
    inputs VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,
    code_version VARCHAR NOT NULL,
    finished_at TIMESTAMP NOT NULL
);

CREATE TABLE failures (
    market VARCHAR NOT NULL,
    delivery_date DATE,
    stage VARCHAR NOT NULL,
    file VARCHAR,
    message VARCHAR NOT NULL,
    failed_at TIMESTAMP NOT NULL
);

CREATE TABLE firm_blocks (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    firm VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    n_blocks SMALLINT NOT NULL,
    rivals BOOLEAN NOT NULL,
    period SMALLINT NOT NULL,
    prices DOUBLE[] NOT NULL,
    mw DOUBLE[] NOT NULL,
    inputs VARCHAR NOT NULL
);

CREATE TABLE price_responses (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    firm VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    inputs VARCHAR NOT NULL
);

CREATE TABLE offer_runs (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    firm VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    flexibility DOUBLE NOT NULL,
    risk_weight DOUBLE NOT NULL,
    expected_profit DOUBLE NOT NULL,
    cost_based_profit DOUBLE NOT NULL,
    cvar DOUBLE NOT NULL,
    gap DOUBLE NOT NULL,
    gap_of_gain DOUBLE NOT NULL,
    cost_based_cvar DOUBLE NOT NULL,
    cvar_level DOUBLE NOT NULL,
    expected_price DOUBLE NOT NULL,
    cost_based_price DOUBLE NOT NULL,
    solver VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    blocks_from VARCHAR NOT NULL,
    training_days INTEGER NOT NULL,
    mae DOUBLE NOT NULL,
    naive_mae DOUBLE NOT NULL,
    coverage DOUBLE NOT NULL,
    naive_coverage DOUBLE NOT NULL,
    made_at TIMESTAMP NOT NULL,
    block_flexibility DOUBLE[] NOT NULL,
    profits DOUBLE[] NOT NULL,
    cost_based_profits DOUBLE[] NOT NULL,
    warnings VARCHAR[] NOT NULL,
    inputs VARCHAR NOT NULL
);

CREATE TABLE offer_blocks (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    firm VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    flexibility DOUBLE NOT NULL,
    risk_weight DOUBLE NOT NULL,
    period SMALLINT NOT NULL,
    block SMALLINT NOT NULL,
    cost DOUBLE NOT NULL,
    price DOUBLE NOT NULL,
    quantity_mw DOUBLE NOT NULL
);

CREATE TABLE source_files (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    stage VARCHAR NOT NULL,
    source_id BIGINT NOT NULL,
    source_file VARCHAR NOT NULL,
    source_sha256 VARCHAR NOT NULL,
    precedence INTEGER,
    load VARCHAR
);

CREATE TABLE bid_rows (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    market_zone VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    quantity_mw DOUBLE NOT NULL,
    unit VARCHAR,
    firm VARCHAR,
    kind VARCHAR,
    rebuilt BOOLEAN NOT NULL,
    source_id BIGINT NOT NULL
);

CREATE TABLE price_rows (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    source_id BIGINT NOT NULL
);

CREATE TABLE drivers (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    value_mw DOUBLE NOT NULL,
    known_before_auction BOOLEAN,
    source_id BIGINT NOT NULL
);

CREATE TABLE bid_conditions (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    offer_id BIGINT NOT NULL,
    block SMALLINT NOT NULL,
    unit VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    fixed_term DOUBLE NOT NULL,
    variable_term DOUBLE NOT NULL,
    exclusive_group SMALLINT NOT NULL,
    minimum_ratio DOUBLE NOT NULL,
    energy_mwh DOUBLE NOT NULL,
    income DOUBLE NOT NULL,
    required_income DOUBLE NOT NULL,
    condition_met BOOLEAN NOT NULL,
    accepted BOOLEAN
);

CREATE TABLE units (
    market VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    name VARCHAR,
    owner VARCHAR NOT NULL,
    share DOUBLE NOT NULL,
    zone VARCHAR,
    technology VARCHAR,
    listed_on DATE,
    source_file VARCHAR NOT NULL,
    source_sha256 VARCHAR NOT NULL,
    load VARCHAR
);
