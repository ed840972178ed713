-- Neighbours' prices and drivers are stored beside the market's own drivers. Rows stored before are all its own.
ALTER TABLE driver_rows ADD COLUMN is_neighbour BOOLEAN DEFAULT false;

CREATE TABLE weather_rows (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    hour SMALLINT NOT NULL,
    site VARCHAR NOT NULL,
    zone VARCHAR,
    name VARCHAR NOT NULL,
    value DOUBLE NOT NULL,
    known_before_auction BOOLEAN,
    issued_at TIMESTAMP,
    source_id BIGINT NOT NULL
);
