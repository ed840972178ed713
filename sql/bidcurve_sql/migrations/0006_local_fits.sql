CREATE TABLE local_fits (
    market VARCHAR NOT NULL,
    delivery_date DATE NOT NULL,
    period SMALLINT NOT NULL,
    market_zone VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    range_low DOUBLE NOT NULL,
    range_high DOUBLE NOT NULL,
    linx_c0 DOUBLE NOT NULL,
    linx_c1 DOUBLE NOT NULL,
    logx_c0 DOUBLE NOT NULL,
    logx_c1 DOUBLE NOT NULL,
    logx_c2 DOUBLE NOT NULL,
    logx_c3 DOUBLE NOT NULL
);
