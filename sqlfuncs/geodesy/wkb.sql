-- Like the daemon, pgtrans.transform() rewrites the ordinates in the geometry's EWKB,
-- which keeps every type and all that is not a coordinate.

CREATE OR REPLACE FUNCTION pgtrans._wkb_integer(wkb bytea, at integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (get_byte(wkb, at) << 24) | (get_byte(wkb, at + 1) << 16) | (get_byte(wkb, at + 2) << 8) | get_byte(wkb, at + 3);

-- The inverse of float8send, which PostgreSQL does not offer in SQL. Magnitudes below 1e-30 become zero, because
-- their powers would raise an underflow.
CREATE OR REPLACE FUNCTION pgtrans._float(bytes bytea) RETURNS float8
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    bits bigint := (pgtrans._wkb_integer(bytes, 0)::bigint << 32) | (pgtrans._wkb_integer(bytes, 4) & 4294967295);
    exponent integer := ((bits >> 52) & 2047) - 1023;
    fraction float8 := (bits & 4503599627370495) / 4503599627370496::float8;
BEGIN
    RETURN sign(bits::float8 + 0.5) * CASE WHEN exponent < -100 THEN 0
                                           WHEN exponent < 1024 THEN (1 + fraction) * 2::float8 ^ exponent
                                           WHEN fraction = 0 THEN 'Infinity' ELSE 'NaN' END;
END
$$;

-- Finds the vertices in big-endian EWKB that has no SRID. A collection's members follow its header, so there is no
-- need to track the nesting.
CREATE OR REPLACE FUNCTION pgtrans._find_vertices(wkb bytea, OUT starts integer[], OUT has_arcs boolean)
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    size integer := 16 + 8 * ((get_byte(wkb, 1) >> 7) + ((get_byte(wkb, 1) >> 6) & 1));
    at integer := 0;
    kind integer;
    runs integer;
    vertices integer;
BEGIN
    starts := '{}';
    has_arcs := false;
    WHILE at < length(wkb) LOOP
        kind := get_byte(wkb, at + 4);
        at := at + 5;
        IF kind = 1 THEN
            -- An empty point is written as NaN.
            IF (pgtrans._float(substr(wkb, at + 1, 8)), pgtrans._float(substr(wkb, at + 9, 8))) <> ('NaN', 'NaN') THEN
                starts := starts || at;
            END IF;
            at := at + size;
            CONTINUE;
        END IF;
        -- Line strings and circular strings are one run of vertices, polygons and triangles one per ring.
        runs := CASE WHEN kind IN (2, 8) THEN 1 WHEN kind IN (3, 17) THEN pgtrans._wkb_integer(wkb, at) ELSE 0 END;
        at := at + CASE WHEN kind IN (2, 8) THEN 0 ELSE 4 END;
        FOR run IN 1..runs LOOP
            vertices := pgtrans._wkb_integer(wkb, at);
            has_arcs := has_arcs OR kind = 8 AND vertices > 0;
            at := at + 4;
            FOR vertex IN 1..vertices LOOP
                starts := starts || at;
                at := at + size;
            END LOOP;
        END LOOP;
    END LOOP;
END
$$;

-- Returns the EWKB with the vertices at the given offsets replaced by their results.
CREATE OR REPLACE FUNCTION pgtrans._rewrite(r pgtrans._route, wkb bytea, starts integer[], has_z boolean) RETURNS bytea
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    given float8[] := array_fill(0::float8, ARRAY[3 * cardinality(starts)]);
    xyz float8[];
    pieces bytea[] := '{}';
    done integer := 0;
    lifted boolean;
BEGIN
    FOR k IN 1..cardinality(starts) LOOP
        given[3 * k - 2] := pgtrans._float(substr(wkb, starts[k] + 1, 8));
        given[3 * k - 1] := pgtrans._float(substr(wkb, starts[k] + 9, 8));
        IF has_z THEN
            given[3 * k] := pgtrans._float(substr(wkb, starts[k] + 17, 8));
        END IF;
    END LOOP;
    xyz := pgtrans._run(r, given, has_z);
    FOR k IN 1..cardinality(starts) LOOP
        lifted := has_z AND xyz[3 * k] <> given[3 * k];
        pieces := pieces || (substr(wkb, done + 1, starts[k] - done) || float8send(xyz[3 * k - 2]) || float8send(xyz[3 * k - 1])
                             || CASE WHEN lifted THEN float8send(xyz[3 * k]) ELSE '' END);
        done := starts[k] + CASE WHEN lifted THEN 24 ELSE 16 END;
    END LOOP;
    RETURN (SELECT string_agg(piece, '' ORDER BY n) FROM unnest(pieces) WITH ORDINALITY u (piece, n)) || substr(wkb, done + 1);
END
$$;
