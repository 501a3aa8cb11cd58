ALTER TYPE pgtrans._fitted
    ADD ATTRIBUTE hull @postgis@.geometry,  -- in the chart
    ADD ATTRIBUTE area_margin float8,       -- NULL for a set that applies everywhere
    ADD ATTRIBUTE geocentric boolean;

-- It gains an argument.
DROP FUNCTION IF EXISTS pgtrans.fit;
