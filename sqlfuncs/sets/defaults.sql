-- The sets that apply unless a call names others. Each function returns all NULL if there is none.

-- A set of an earlier release may be stored for a frame that now counts as another datum. It goes first.
CREATE OR REPLACE FUNCTION pgtrans._direct_default(a pgtrans._crs, b pgtrans._crs) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    one text[] := ARRAY[a.datum, a.frame];
    other text[] := ARRAY[b.datum, b.frame];
    chosen text;
BEGIN
    IF a.datum = b.datum THEN
        one := array_replace(ARRAY[a.frame], 'WGS84', 'ETRS89');
        other := array_replace(ARRAY[b.frame], 'WGS84', 'ETRS89');
    END IF;
    SELECT p.name INTO chosen FROM pgtrans.parameter_set p
    WHERE p.is_default AND p.kind = 'position' AND (p.source_datum = ANY (one) AND p.target_datum = ANY (other)
                                                    OR p.source_datum = ANY (other) AND p.target_datum = ANY (one))
    ORDER BY ARRAY[p.source_datum, p.target_datum] <@ ARRAY[one[1], other[1]], p.id LIMIT 1;
    RETURN CASE WHEN FOUND THEN pgtrans._set(chosen) END;
END
$$;

-- The default of two datums, else the chain of their defaults to ETRS89, which is the same for both directions.
CREATE OR REPLACE FUNCTION pgtrans._default_set(a pgtrans._crs, b pgtrans._crs) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set := pgtrans._direct_default(a, b);
    second pgtrans.parameter_set;
    etrs89 pgtrans._crs;
BEGIN
    IF s.id IS NOT NULL OR a.datum = b.datum OR 'ETRS89' IN (a.datum, b.datum) THEN
        RETURN s;
    END IF;
    etrs89.datum := 'ETRS89';
    s := pgtrans._direct_default(CASE WHEN a.datum COLLATE "C" < b.datum THEN a ELSE b END, etrs89);
    second := pgtrans._direct_default(CASE WHEN a.datum COLLATE "C" < b.datum THEN b ELSE a END, etrs89);
    IF s.id IS NULL OR second.id IS NULL THEN
        RETURN NULL;
    END IF;
    RETURN pgtrans._position_chain(pgtrans._links(s, s.source_datum = 'ETRS89') || pgtrans._links(second, second.target_datum = 'ETRS89'), NULL);
END
$$;

-- A height set as it serves two systems. If it is looked up on the datum of neither, the better of their defaults leads there.
CREATE OR REPLACE FUNCTION pgtrans._within_reach(h pgtrans.parameter_set, a pgtrans._crs, b pgtrans._crs) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    lookup pgtrans._crs;
    best pgtrans._crs;
    name text := h.name;
BEGIN
    IF h.source_datum IN ('', a.datum, b.datum) OR h.parameters ? 'undulation' THEN
        RETURN h;
    END IF;
    lookup.datum := h.source_datum;
    SELECT system.* INTO best FROM unnest(ARRAY[a, b]) system, pgtrans._direct_default(system, lookup) via
    WHERE via.id IS NOT NULL AND NOT pgtrans._needs_epoch(via) ORDER BY via.accuracy, system.datum COLLATE "C" LIMIT 1;
    IF FOUND THEN
        h := pgtrans._height_chain(pgtrans._links(h, false), best);
        h.name := name || ' on ' || best.datum;
    END IF;
    RETURN h;
END
$$;

-- The default between the heights that two systems state, else the chain of two defaults that meet.
CREATE OR REPLACE FUNCTION pgtrans._default_height_set(a pgtrans._crs, b pgtrans._crs) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ends text[] := ARRAY[pgtrans._heights_of(a.definition), pgtrans._heights_of(b.definition)];
    h pgtrans.parameter_set;
    pair record;
BEGIN
    IF (ends[1] <> ends[2]) IS NOT TRUE THEN
        RETURN NULL;
    END IF;
    ends := ARRAY(SELECT e FROM unnest(ends) e ORDER BY e = 'ellipsoidal height', e COLLATE "C");
    SELECT * INTO h FROM pgtrans.parameter_set p WHERE p.is_default AND ARRAY[p.source_heights, p.target_heights] @> ends;
    IF NOT FOUND THEN
        WITH way AS (
            SELECT p.name, p.accuracy, p.source_datum, w.* FROM pgtrans.parameter_set p,
            LATERAL (VALUES (p.source_heights, p.target_heights, false), (p.target_heights, p.source_heights, true)) w (start, goal, backwards)
            WHERE p.is_default AND p.kind = 'height')
        SELECT pgtrans._links(pgtrans._set(one.name), one.backwards) || pgtrans._links(pgtrans._set(other.name), other.backwards) AS links INTO pair
        FROM way one JOIN way other ON other.start = one.goal WHERE one.start = ends[1] AND other.goal = ends[2]
        ORDER BY one.accuracy + other.accuracy, one.name COLLATE "C", other.name COLLATE "C" LIMIT 1;
        IF NOT FOUND THEN
            RETURN NULL;
        END IF;
        h := pgtrans._height_chain(pair.links, NULL);
    END IF;
    h := pgtrans._within_reach(h, a, b);
    RETURN CASE WHEN h.source_datum IN ('', a.datum, b.datum) THEN h END;
END
$$;
