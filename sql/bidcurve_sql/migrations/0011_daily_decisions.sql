CREATE TABLE daily_decisions (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    stage VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    decision_key VARCHAR NOT NULL,
    inputs VARCHAR NOT NULL,
    settings VARCHAR NOT NULL
);
