-- The cache of point forecasts holds a model's own quantiles, and two facts that it left to the note or did not keep.
ALTER TABLE point_forecasts ADD COLUMN quantiles DOUBLE[];
ALTER TABLE point_forecasts ADD COLUMN demand_only BOOLEAN;
ALTER TABLE point_forecasts ADD COLUMN has_curves BOOLEAN;
UPDATE point_forecasts SET demand_only = true WHERE ends_with(note, 'of the day itself, only demand was known');
