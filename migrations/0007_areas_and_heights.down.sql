ALTER TYPE pgtrans._fitted DROP ATTRIBUTE hull, DROP ATTRIBUTE area_margin, DROP ATTRIBUTE geocentric;
DROP FUNCTION IF EXISTS pgtrans.fit, pgtrans.define_set;

-- Earlier versions know no heights that are not stated. The points keep their results.
SET LOCAL pgtrans.writing = 'point';
UPDATE pgtrans.conversion SET heights = 'keep' WHERE heights = '';
UPDATE pgtrans.point SET heights = 'keep' WHERE heights = '';

-- This comes last and gives way often, so that nobody waits behind its lock.
DO $$
BEGIN
    FOR attempt IN 1 .. 300 LOOP
        BEGIN
            SET LOCAL lock_timeout = '20ms';
            ALTER TABLE pgtrans.point ALTER heights SET DEFAULT 'keep';
            SET LOCAL lock_timeout = 0;
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            PERFORM pg_sleep(0.2);
        END;
    END LOOP;
    RAISE lock_not_available USING MESSAGE = 'pgtrans.point has been busy for a minute',
        HINT = 'Let long transactions on it end, and run pgtransd migrate again.';
END
$$;
