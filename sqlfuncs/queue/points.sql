-- Rows of pgtrans.point are transformed whenever they or their order change.

CREATE OR REPLACE FUNCTION pgtrans._point_changed() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'UPDATE' AND NEW.status IS DISTINCT FROM 'pending' AND record_image_eq(
        ROW(OLD.geom, OLD.target_srid, OLD.parameter_set, OLD.heights, OLD.inverse, OLD.epoch),
        ROW(NEW.geom, NEW.target_srid, NEW.parameter_set, NEW.heights, NEW.inverse, NEW.epoch))
    THEN
        -- Results that a client writes back are ignored.
        SELECT OLD.result, OLD.status, OLD.residual, OLD.message, OLD.set_id, OLD.correction_east, OLD.correction_north, OLD.correction_up
        INTO NEW.result, NEW.status, NEW.residual, NEW.message, NEW.set_id, NEW.correction_east, NEW.correction_north, NEW.correction_up;
        RETURN NEW;
    END IF;
    NEW.result := NULL;
    NEW.residual := NULL;
    NEW.message := NULL;
    NEW.set_id := NULL;
    NEW.correction_east := NULL;
    NEW.correction_north := NULL;
    NEW.correction_up := NULL;
    NEW.changed_at := statement_timestamp();
    NEW.status := CASE WHEN NEW.target_srid IS NOT NULL THEN 'pending' END;
    IF NEW.status = 'pending' AND current_setting('pgtrans.notify', true) IS DISTINCT FROM 'off' THEN
        PERFORM pg_notify('pgtrans_point', '');
    END IF;
    RETURN NEW;
END
$$;

-- Stores results for the points that are unchanged since they were read and that nobody holds.
CREATE OR REPLACE FUNCTION pgtrans._write_points(
    ids bigint[], versions xid[], geometries bytea[], statuses text[], messages text[], residuals float8[], sets integer[],
    east float8[], north float8[], up float8[])
RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '300ms' SET enable_seqscan = off SET jit = off AS $$
DECLARE
    writing text := coalesce(current_setting('pgtrans.writing', true), '');
    written integer;
BEGIN
    PERFORM set_config('pgtrans.writing', 'point', true);
    WITH free AS MATERIALIZED (
        SELECT u.* FROM unnest(ids, versions, geometries, statuses, messages, residuals, sets, east, north, up)
            u(id, version, geometry, status, message, residual, set_id, de, dn, du)
        JOIN pgtrans.point p ON p.id = u.id AND p.xmin = u.version FOR NO KEY UPDATE OF p SKIP LOCKED)
    UPDATE pgtrans.point p SET result = u.geometry::@postgis@.geometry, status = u.status, message = nullif(u.message, ''),
        residual = u.residual, set_id = u.set_id, correction_east = u.de, correction_north = u.dn, correction_up = u.du
    FROM free u WHERE p.id = u.id;
    GET DIAGNOSTICS written = ROW_COUNT;
    PERFORM set_config('pgtrans.writing', writing, true);
    RETURN written;
END
$$;
