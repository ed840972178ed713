-- Days stored before stages had versions were made by version 1 of each.
ALTER TABLE stage_days ADD COLUMN stage_version INTEGER DEFAULT 1;

CREATE TABLE kept_files (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    source_file VARCHAR NOT NULL,
    source_sha256 VARCHAR NOT NULL,
    content BLOB NOT NULL
);

CREATE TABLE coefficient_rows (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    zone VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    issue INTEGER NOT NULL,
    side VARCHAR NOT NULL,
    coefficients DOUBLE[] NOT NULL
);
