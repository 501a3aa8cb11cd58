ALTER TYPE pgtrans._fitted DROP ATTRIBUTE hull, DROP ATTRIBUTE area_margin, DROP ATTRIBUTE geocentric;
DROP FUNCTION IF EXISTS pgtrans.fit, pgtrans.define_set;

-- Earlier versions know no heights that are not stated. The points keep their results.
SET LOCAL pgtrans.writing = 'point';
UPDATE pgtrans.conversion SET heights = 'keep' WHERE heights = '';
UPDATE pgtrans.point SET heights = 'keep' WHERE heights = '';

ALTER TABLE pgtrans.point ALTER heights SET DEFAULT 'keep';
