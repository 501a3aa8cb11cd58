ALTER TYPE pgtrans._fitted
    ADD ATTRIBUTE hull @postgis@.geometry,  -- in the chart
    ADD ATTRIBUTE area_margin float8,       -- NULL for a set that applies everywhere
    ADD ATTRIBUTE geocentric boolean;

-- They gain an argument.
DROP FUNCTION IF EXISTS pgtrans.fit, pgtrans.define_set;

-- This comes last, since editors of points wait for its lock.
ALTER TABLE pgtrans.point ALTER heights SET DEFAULT ''; -- not stated
