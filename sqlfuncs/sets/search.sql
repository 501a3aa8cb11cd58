-- The parts of pgtrans.find_sets(). A place is {longitude, latitude, 0}, on any datum.

CREATE OR REPLACE FUNCTION pgtrans._box_of(area @postgis@.geometry) RETURNS float8[]
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN ARRAY[@postgis@.st_xmin(area), @postgis@.st_ymin(area), @postgis@.st_xmax(area), @postgis@.st_ymax(area)];

-- Names where a set holds: as the official grid with about its area, else by the end of its origin, else by its area.
CREATE OR REPLACE FUNCTION pgtrans._region(origin text, box float8[]) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(
        substring(coalesce((SELECT min(g.origin) FROM pgtrans.official_grid g WHERE (SELECT max(abs(a - b)) FROM unnest(g.area, box) c (a, b)) < 0.21),
                           _region.origin) FROM '^.*: (.*)$'),
        (SELECT format('longitude %s to %s, latitude %s to %s', VARIADIC array_agg(round(box[i]::numeric, 2) ORDER BY place))
         FROM unnest('{1,3,2,4}'::integer[]) WITH ORDINALITY s (i, place) HAVING box IS NOT NULL))
$$;

CREATE OR REPLACE FUNCTION pgtrans._in_box(place float8[], box float8[]) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (place[1] BETWEEN box[1] AND box[3] AND place[2] BETWEEN box[2] AND box[4]) IS NOT FALSE;

-- Whether a set has a result at a place. Its box may hold much that a grid or a fit leaves out.
CREATE OR REPLACE FUNCTION pgtrans._holds_at(s pgtrans.parameter_set, place float8[]) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
DECLARE
    backwards boolean := s.source_datum = '';
    here pgtrans._crs;
BEGIN
    IF place IS NULL OR NOT pgtrans._in_box(place, pgtrans._box_of(s.area)) OR pgtrans._is_published(s.method) OR pgtrans._needs_epoch(s)
       OR s.source_datum = '' AND (s.target_datum = '' OR s.kind = 'height') THEN
        RETURN pgtrans._in_box(place, pgtrans._box_of(s.area));
    END IF;
    s := CASE s.id WHEN 0 THEN s ELSE pgtrans._set(s.name) END;
    here := pgtrans._parse_system(pgtrans._joint(s, NOT backwards));
    IF s.kind = 'height' THEN
        PERFORM pgtrans._surface(s, here, pgtrans._lookup_of(s, here, here), place);
    ELSE
        PERFORM pgtrans._move(pgtrans._stage(here, pgtrans._parse_system(pgtrans._joint(s, backwards)), s, backwards), false, place);
    END IF;
    RETURN true;
EXCEPTION WHEN data_exception THEN
    RETURN false;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._place_of_geometry(place @postgis@.geometry, srid integer) RETURNS float8[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    system pgtrans._crs := pgtrans._crs_of(coalesce(nullif(@postgis@.st_srid(place), 0), srid, 0));
    vertex @postgis@.geometry := (SELECT (@postgis@.st_dumppoints(place)).geom LIMIT 1);
BEGIN
    IF place IS NULL THEN
        RETURN NULL;
    ELSIF system.method = 'local' OR @postgis@.st_x(vertex) IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the place is empty or in a local system',
            HINT = 'Give it in the source system, or with any SRID, as in ''SRID=4326;POINT(13 47.8)''.';
    END IF;
    RETURN (pgtrans._leg(system, pgtrans._geographic(system), NULL, false,
                         ARRAY[@postgis@.st_x(vertex), @postgis@.st_y(vertex), coalesce(@postgis@.st_z(vertex), 0)], NULL))[1:2] || 0::float8;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._ends_label(kind text, source_datum text, target_datum text, source_heights text, target_heights text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(source_heights || ' to ' || target_heights,
        CASE kind WHEN 'height' THEN 'heights on ' ELSE pgtrans._datum_label(source_datum) || ' to ' END
        || pgtrans._datum_label(CASE kind WHEN 'height' THEN source_datum ELSE target_datum END))
$$;

-- The best chains of two stored sets between two datums.
CREATE OR REPLACE FUNCTION pgtrans._possible_chains(source text, target text, place float8[]) RETURNS TABLE (sets text[], chain pgtrans.parameter_set)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH way AS MATERIALIZED (
        SELECT p.name, p.accuracy, p.area, w.* FROM pgtrans.parameter_set p,
        LATERAL (VALUES (p.source_datum, p.target_datum, false), (p.target_datum, p.source_datum, true)) w (start, goal, backwards)
        WHERE p.kind = 'position' AND p.method <> 'chain' AND w.start <> w.goal AND '' NOT IN (w.start, w.goal)
          AND CASE WHEN (w.start = source) <> (w.goal = target) THEN pgtrans._holds_at(p, place) END)
    SELECT sets, pgtrans._position_chain(pgtrans._links(pgtrans._set(sets[1]), first) || pgtrans._links(pgtrans._set(sets[2]), second), NULL)
    FROM (SELECT ARRAY[one.name, other.name], one.backwards, other.backwards FROM way one JOIN way other ON other.start = one.goal
          WHERE one.start = source AND other.goal = target AND source <> target
            AND coalesce(@postgis@.st_area(@postgis@.st_intersection(one.area, other.area)) > 0, true)
          ORDER BY one.accuracy + other.accuracy, one.name, other.name LIMIT 5) best (sets, first, second)
$$;
