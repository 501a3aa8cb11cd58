-- Epochs. One travels at the end of a set's name, as in EPSG:8405@2024.5, and @2024.5 is the default set at that epoch.
-- Work is ordered with a chain that holds the epoch, so its results name that too.

CREATE OR REPLACE FUNCTION pgtrans._at_epoch(parameter_set text, epoch float8) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN epoch IS NULL THEN parameter_set ELSE coalesce(parameter_set, '') || '@' || epoch::numeric::text END;

-- The name of a stored set is taken whole.
CREATE OR REPLACE FUNCTION pgtrans._split_epoch(name text, OUT plain text, OUT epoch float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    year text := substring(name FROM '@(-?[0-9]{1,30}(?:[.][0-9]{0,30})?|NaN|-?Infinity)$');
BEGIN
    plain := name;
    IF year IS NULL OR EXISTS (SELECT FROM pgtrans.parameter_set p WHERE p.name = _split_epoch.name) THEN
        RETURN;
    END IF;
    plain := nullif(left(name, -length(year) - 1), '');
    epoch := year;
    IF epoch NOT BETWEEN 1980 AND 2100 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the epoch %s is not a decimal year from 1980 to 2100, such as 2024.5', year);
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._needs_epoch(s pgtrans.parameter_set) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN CASE s.method WHEN 'helmert14' THEN true WHEN 'chain' THEN s.parameters ? 'needs_epoch' ELSE false END;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_epoch(s pgtrans.parameter_set) RETURNS void
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    IF pgtrans._needs_epoch(s) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('parameter set %L changes with time and needs the epoch of the coordinates', s.name),
            DETAIL = 'Europe moves by 2.5 cm a year in the global frames.',
            HINT = 'Give it as a decimal year: epoch => 2024.5, or at the end of parameter_set, as in ''@2024.5'' for the default set.';
    END IF;
END
$$;

-- A set at an epoch, which may be NULL.
CREATE OR REPLACE FUNCTION pgtrans._with_epoch(s pgtrans.parameter_set, epoch float8) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text := s.name;
BEGIN
    IF epoch IS NULL THEN
        RETURN s;
    ELSIF NOT pgtrans._needs_epoch(s) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = coalesce('parameter set ' || quote_literal(s.name), 'a conversion within one datum') || ' does not change with time, so it takes no epoch',
            HINT = 'WGS 84 counts as ETRS89. Give coordinates of a global frame the SRID of their ITRF, such as 7912 for ITRF2014.';
    END IF;
    s := pgtrans._position_chain(pgtrans._links(s, false), epoch);
    s.name := pgtrans._at_epoch(left(name, 160), epoch);
    RETURN s;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._set_at(name text) RETURNS pgtrans.parameter_set
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._with_epoch(pgtrans._set(coalesce(plain, name)), epoch) FROM pgtrans._split_epoch(name)
$$;

-- Checks what can be checked of a name, which may be NULL, before the source system is known.
CREATE OR REPLACE FUNCTION pgtrans._require_set(name text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._set_at(name) FROM pgtrans._split_epoch(name) WHERE plain IS NOT NULL;
END
$$;

-- The set that an element of "parts" names. At an epoch it is a plain Helmert set.
CREATE OR REPLACE FUNCTION pgtrans._part(part jsonb) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set := pgtrans._set(part ->> 'name');
    p jsonb;
BEGIN
    IF s.method = 'helmert14' AND part ? 'epoch' THEN
        p := s.parameters;
        s.method := 'helmert';
        SELECT p - 'epoch' - array_agg('d' || key) || jsonb_object_agg(key, coalesce((p -> key)::numeric, 0)
                   + coalesce((p -> ('d' || key))::numeric, 0) * ((part -> 'epoch')::numeric - (p -> 'epoch')::numeric))
        INTO s.parameters FROM unnest('{tx,ty,tz,rx,ry,rz,scale_ppm}'::text[]) key WHERE p ?| ARRAY[key, 'd' || key];
    END IF;
    PERFORM pgtrans._require_epoch(s);
    RETURN s;
END
$$;
