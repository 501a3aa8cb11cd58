-- The checks of a fit's order, and the job's reads and writes of pgtrans.point.

CREATE OR REPLACE FUNCTION pgtrans._require_one_of(argument text, value text, VARIADIC choices text[]) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (value = ANY (choices)) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s cannot be %L', argument, left(value, 200)),
            HINT = format('Choose one of %s.', array_to_string(choices, ', '));
    END IF;
END
$$;

-- The first few of some names, quoted, for a message.
CREATE OR REPLACE FUNCTION pgtrans._some_names(names text[]) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(quote_nullable(name), ', ')
           || CASE WHEN cardinality(names) > 5 THEN format(' and %s more', cardinality(names) - 5) ELSE '' END
    FROM unnest(names[:5]) name
$$;

-- The one SRID of a point set. Raises if the set is missing, too large or mixed.
CREATE OR REPLACE FUNCTION pgtrans._point_set_srid(point_set text) RETURNS integer
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    most CONSTANT integer := 200000;
    srids integer[];
    total bigint;
BEGIN
    SELECT array_agg(DISTINCT @postgis@.st_srid(s.geom)), count(*) INTO srids, total
    FROM (SELECT p.geom FROM pgtrans.point p WHERE p.point_set = _point_set_srid.point_set LIMIT most + 1) s;
    IF total = 0 THEN
        RAISE undefined_object USING MESSAGE = format('there is no point set %L', point_set),
            HINT = 'SELECT DISTINCT point_set FROM pgtrans.point lists them. pgtransd import loads one from a file.';
    ELSIF total > most THEN
        RAISE program_limit_exceeded USING MESSAGE = format('point set %L has more than %s points', point_set, most),
            HINT = 'Keep the control points in a set of their own, and convert the others as a table.';
    ELSIF cardinality(srids) > 1 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('point set %L has mixed SRIDs: %s', point_set, (
                SELECT string_agg(format('%s for %s', srid, pgtrans._some_names(names)), '; ')
                FROM (SELECT @postgis@.st_srid(p.geom) AS srid, array_agg(p.name ORDER BY p.name) AS names
                      FROM pgtrans.point p WHERE p.point_set = _point_set_srid.point_set GROUP BY 1 ORDER BY count(*), 1 LIMIT 5) s)),
            HINT = 'Give all points of a set the same SRID, with ST_SetSRID if only the label is wrong.';
    END IF;
    RETURN srids[1];
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._check_control_points(
    source_points text, target_points text, left_out text[], estimator text, distribution text)
RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    shared bigint;
    unused bigint;
    unknown text[];
BEGIN
    -- Set operations do not depend on statistics, which a fresh import lacks.
    WITH pair AS MATERIALIZED (
        SELECT name FROM pgtrans.point WHERE point_set = source_points
        INTERSECT SELECT name FROM pgtrans.point WHERE point_set = target_points)
    SELECT (SELECT count(*) FROM pair), (SELECT count(DISTINCT name) FROM unnest(left_out) name),
           ARRAY(SELECT unnest(left_out) EXCEPT SELECT name FROM pair ORDER BY 1)
    INTO shared, unused, unknown;
    IF shared = 0 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('too few control points: the point sets %L and %L have no name in common', source_points, target_points),
            HINT = 'Control points have the same name in both sets. Names are compared as text, so 007 is not 7.';
    ELSIF unknown <> '{}' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('only a point of both sets can be excluded or checked, not %s', pgtrans._some_names(unknown)),
            HINT = 'Names are compared as text, so 007 is not 7.';
    ELSIF shared > 100000 THEN
        RAISE program_limit_exceeded USING MESSAGE = format('the sets share %s points, and a fit takes at most 100000', shared),
            HINT = 'Fit the area in parts.';
    ELSIF estimator <> 'l2' AND shared - unused > 2000 THEN
        RAISE program_limit_exceeded USING MESSAGE = format('%s takes at most 2000 control points, not %s', estimator, shared - unused),
            HINT = 'Use estimator => ''l2'' with snoop => true.';
    ELSIF distribution = 'multiquadric' AND shared - unused > 5000 THEN
        RAISE program_limit_exceeded USING MESSAGE = format('multiquadric takes at most 5000 control points, not %s', shared - unused),
            HINT = 'Use the distribution tin or idw2.';
    END IF;
END
$$;

-- Being stable, this checks and reads all the sets in one snapshot.
CREATE OR REPLACE FUNCTION pgtrans._read_point_sets(point_sets text[])
RETURNS TABLE (which integer, srid integer, id bigint, version xid, name text, geometry bytea, sigma double precision)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    FOR i IN 1 .. cardinality(point_sets) LOOP
        srid := pgtrans._point_set_srid(point_sets[i]);
        RETURN QUERY SELECT i, srid, p.id, p.xmin, p.name, p.geom::bytea, coalesce(p.sigma, 0)
        FROM pgtrans.point p WHERE p.point_set = point_sets[i] ORDER BY p.id;
    END LOOP;
END
$$;

-- Gives points an order together with their results, and returns how many of them somebody else holds.
-- A point that was edited since it was read, or that has no status here, is left to the daemon.
CREATE OR REPLACE FUNCTION pgtrans._order_fitted_points(
    wanted jsonb, made_by integer, ids bigint[], versions xid[], geometries bytea[], statuses text[], messages text[],
    east float8[], north float8[], up float8[])
RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    o pgtrans.point := jsonb_populate_record(NULL::pgtrans.point, wanted);
    writing text := coalesce(current_setting('pgtrans.writing', true), '');
    written integer;
    pending integer;
BEGIN
    PERFORM set_config('pgtrans.writing', 'point', true);
    WITH free AS MATERIALIZED (
        SELECT u.*, p.xmin = u.version AS unchanged
        FROM unnest(ids, versions, geometries, statuses, messages, east, north, up) u(id, version, geometry, status, message, de, dn, du)
        JOIN pgtrans.point p ON p.id = u.id FOR NO KEY UPDATE OF p SKIP LOCKED),
    done AS (
        UPDATE pgtrans.point p
        SET target_srid = o.target_srid, parameter_set = nullif(o.parameter_set, ''), heights = o.heights, inverse = o.inverse,
            changed_at = statement_timestamp(), status = coalesce(r.status, 'pending'), result = r.geometry::@postgis@.geometry,
            message = nullif(r.message, ''), set_id = CASE WHEN r.geometry IS NOT NULL THEN made_by END,
            correction_east = r.de, correction_north = r.dn, correction_up = r.du, residual = sqrt(r.de ^ 2 + r.dn ^ 2 + r.du ^ 2)
        FROM free f LEFT JOIN LATERAL (SELECT f.geometry, f.status, f.message, f.de, f.dn, f.du WHERE f.unchanged AND f.status <> '') r ON true
        WHERE p.id = f.id RETURNING p.status)
    SELECT count(*), count(*) FILTER (WHERE status = 'pending') INTO written, pending FROM done;
    PERFORM set_config('pgtrans.writing', writing, true);
    IF pending > 0 THEN
        PERFORM pg_notify('pgtrans_point', '');
    END IF;
    RETURN cardinality(ids) - written;
END
$$;

-- The points that a fit transformed do not count as a use of its set, so that a
-- first attempt can be dropped. They lose their order and result with it.
CREATE OR REPLACE FUNCTION pgtrans._release_fitted_points() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE pgtrans.point p SET target_srid = NULL, parameter_set = NULL, heights = DEFAULT, inverse = false
    WHERE p.set_id = OLD.id OR (p.status = 'failed' AND OLD.name IN (p.parameter_set, p.heights));
    RETURN OLD;
END
$$;
