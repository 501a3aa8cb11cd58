ALTER TYPE pgtrans._fitted DROP ATTRIBUTE hull, DROP ATTRIBUTE area_margin, DROP ATTRIBUTE geocentric;
DROP FUNCTION IF EXISTS pgtrans.fit;
