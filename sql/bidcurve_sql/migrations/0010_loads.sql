-- Each load is recorded, and the rows that it displaces are kept, so that it can be undone.
CREATE TABLE loads (
    market VARCHAR NOT NULL,
    number INTEGER NOT NULL,
    source_file VARCHAR NOT NULL,
    path VARCHAR,
    source_sha256 VARCHAR NOT NULL,
    source_id BIGINT NOT NULL,
    reading VARCHAR,
    precedence INTEGER,
    loaded_at TIMESTAMP,
    first_day DATE,
    last_day DATE,
    days INTEGER NOT NULL,
    kinds VARCHAR[] NOT NULL,
    zones VARCHAR[] NOT NULL,
    series VARCHAR[] NOT NULL,
    flags VARCHAR,
    notes VARCHAR[] NOT NULL,
    driver_headers VARCHAR,
    keeps_displaced BOOLEAN NOT NULL,
    undone_at TIMESTAMP,
    replaced_by INTEGER,
    stays_out BOOLEAN NOT NULL
);

CREATE TABLE load_spans (
    market VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,
    number INTEGER NOT NULL,
    source_id BIGINT NOT NULL,
    family VARCHAR NOT NULL,
    step INTEGER NOT NULL,
    height INTEGER NOT NULL,
    first_day DATE NOT NULL,
    last_day DATE NOT NULL
);

CREATE TABLE load_parts (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    stage VARCHAR NOT NULL,
    family VARCHAR NOT NULL,
    step INTEGER NOT NULL,
    content BIGINT,
    row_count INTEGER NOT NULL,
    is_copied BOOLEAN NOT NULL
);

CREATE TABLE displaced_prices (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    spread_minutes SMALLINT,
    step INTEGER NOT NULL
);

CREATE TABLE displaced_drivers (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    value_mw DOUBLE NOT NULL,
    known_before_auction BOOLEAN,
    unit VARCHAR,
    issued_at TIMESTAMP,
    is_neighbour BOOLEAN,
    step INTEGER NOT NULL
);

CREATE TABLE displaced_weather (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    hour SMALLINT NOT NULL,
    site VARCHAR NOT NULL,
    zone VARCHAR,
    name VARCHAR NOT NULL,
    value DOUBLE NOT NULL,
    known_before_auction BOOLEAN,
    issued_at TIMESTAMP,
    step INTEGER NOT NULL
);

ALTER TABLE failures ADD COLUMN path VARCHAR;

-- Each file that still has rows becomes a load. What it replaced is not known.
CREATE TEMPORARY TABLE held AS
SELECT market, delivery_date, stage, source_id, count(*) AS row_count,
    list(DISTINCT zone) FILTER (zone IS NOT NULL) AS zones, list(DISTINCT name) FILTER (name IS NOT NULL) AS series
FROM (
    SELECT market, delivery_date, 'prices' AS stage, source_id, zone, 'price' AS name FROM price_rows
    UNION ALL
    SELECT market, delivery_date, if(is_neighbour, 'neighbours', 'drivers'), source_id, zone, name FROM driver_rows
    UNION ALL
    SELECT market, delivery_date, 'weather', source_id, zone, name FROM weather_rows
    UNION ALL
    SELECT market, delivery_date, 'bids', source_id, zone, NULL FROM bid_rows WHERE NOT rebuilt
)
GROUP BY ALL;

CREATE TEMPORARY TABLE credits AS
SELECT market, delivery_date, stage, source_id, source_file, source_sha256, precedence
FROM source_files SEMI JOIN held USING (market, delivery_date, stage, source_id)
UNION
-- A rebuilt matching credits its prices too, and they are a load of their own.
SELECT market, delivery_date, 'unit_bids', source_id, source_file, source_sha256, NULL
FROM source_files ANTI JOIN held USING (market, delivery_date, source_id)
WHERE stage = 'bids' AND precedence = 100
UNION
SELECT market, delivery_date, 'unit_bids', ('0x' || left(source_sha256, 15))::BIGINT, source_file, source_sha256, NULL
FROM kept_files
UNION
SELECT market, NULL, 'units', ('0x' || left(source_sha256, 15))::BIGINT, source_file, source_sha256, NULL FROM units;

INSERT INTO loads BY NAME
SELECT
    market, source_id,
    row_number() OVER (PARTITION BY market ORDER BY min(finished_at), max(source_file), source_id) AS number,
    max(source_file) AS source_file, max(source_sha256) AS source_sha256, max(precedence) AS precedence,
    min(finished_at) AS loaded_at,
    min(delivery_date) AS first_day, max(delivery_date) AS last_day, count(DISTINCT delivery_date) AS days,
    list_sort(list(DISTINCT stage)) AS kinds,
    list_sort(list_distinct(flatten(list(coalesce(zones, []))))) AS zones,
    list_sort(list_distinct(flatten(list(coalesce(series, []))))) AS series,
    []::VARCHAR[] AS notes, false AS keeps_displaced, false AS stays_out
FROM credits
LEFT JOIN held USING (market, delivery_date, stage, source_id)
LEFT JOIN stage_days USING (market, delivery_date, stage)
GROUP BY market, source_id;

INSERT INTO load_spans
SELECT market, stage, number, source_id, source_id::VARCHAR, number, number, min(delivery_date), max(delivery_date)
FROM (
    SELECT
        market, stage, source_id, delivery_date,
        delivery_date - (dense_rank() OVER (PARTITION BY market, stage, source_id ORDER BY delivery_date))::INTEGER AS run
    FROM credits
    WHERE delivery_date IS NOT NULL
)
JOIN loads USING (market, source_id)
GROUP BY market, stage, number, source_id, run;

INSERT INTO load_parts
SELECT market, delivery_date, stage, source_id::VARCHAR, number, NULL, row_count, false
FROM held
SEMI JOIN credits USING (market, delivery_date, stage, source_id)
JOIN (SELECT market, source_id, number FROM loads) USING (market, source_id);

DROP TABLE credits;
DROP TABLE held;
