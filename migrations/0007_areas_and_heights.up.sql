ALTER TYPE pgtrans._fitted
    ADD ATTRIBUTE hull @postgis@.geometry,  -- in the chart
    ADD ATTRIBUTE area_margin float8,       -- NULL for a set that applies everywhere
    ADD ATTRIBUTE geocentric boolean;

-- They gain an argument.
DROP FUNCTION IF EXISTS pgtrans.fit, pgtrans.define_set;

-- This comes last and gives way often, so that nobody waits behind its lock.
DO $$
BEGIN
    FOR attempt IN 1 .. 300 LOOP
        BEGIN
            SET LOCAL lock_timeout = '20ms';
            ALTER TABLE pgtrans.point ALTER heights SET DEFAULT ''; -- not stated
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
