-- Managing parameter sets.

CREATE OR REPLACE FUNCTION pgtrans.set_default(name text, is_default boolean DEFAULT true) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set := pgtrans._set(name);
BEGIN
    PERFORM pgtrans._require_operator();
    IF s.is_default AND NOT is_default THEN
        NULL;
    ELSIF s.kind = 'height' AND s.source_heights IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('height set %L does not know which heights it joins', name),
            HINT = 'Name it as heights in each call, or load or fit it again with compound SRIDs, which pgtrans.register_compound() makes.';
    ELSIF s.kind = 'position' AND (s.source_datum = s.target_datum OR '' IN (s.source_datum, s.target_datum)) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('parameter set %L does not join two datums', name),
            HINT = 'Name it in the call that needs it.';
    END IF;
    IF is_default AND s.parameters ? 'chart' AND s.method <> 'tinshift' THEN -- Given triangles are no guess, and end at their border.
        RAISE WARNING USING MESSAGE = format('parameter set %L is a fit, and now the default wherever %s meets %s', name,
                coalesce(s.source_heights, s.source_datum), coalesce(s.target_heights, s.target_datum)),
            DETAIL = CASE WHEN s.parameters ? 'area_margin' THEN 'Rows outside its area fail unless their order names another set.'
                          ELSE 'It has no area, so far from its control points it gives wrong results.' END;
    END IF;
    UPDATE pgtrans.parameter_set p SET is_default = false
    WHERE p.is_default AND set_default.is_default
      AND CASE s.kind WHEN 'height' THEN ARRAY[p.source_heights, p.target_heights] @> ARRAY[s.source_heights, s.target_heights]
          ELSE ARRAY[pgtrans._datum(p.source_datum), pgtrans._datum(p.target_datum)] @> ARRAY[s.source_datum, s.target_datum] END;
    UPDATE pgtrans.parameter_set p SET is_default = set_default.is_default WHERE p.id = s.id;
END
$$;
COMMENT ON FUNCTION pgtrans.set_default IS 'Makes a set the default of its two datums or heights, or takes that back. Work already ordered keeps its set.';

CREATE OR REPLACE FUNCTION pgtrans.define_set(
    name text, source_srid integer, target_srid integer, method text, parameters jsonb,
    accuracy double precision DEFAULT NULL, area @postgis@.geometry DEFAULT NULL, origin text DEFAULT '',
    is_default boolean DEFAULT false, force boolean DEFAULT false)
RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source_datum text := pgtrans._system(source_srid) ->> 'datum';
    target_datum text := pgtrans._system(target_srid) ->> 'datum';
    new_id integer;
BEGIN
    PERFORM pgtrans._require_operator();
    PERFORM pgtrans._require_new_set_name(name);
    PERFORM pgtrans._check_parameters(method, parameters);
    IF '' IN (source_datum, target_datum) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a datum shift cannot start or end in a local system',
            HINT = 'Derive the set from control points with pgtrans.fit().';
    END IF;
    IF @postgis@.st_srid(area) NOT IN (0, 4326, 4258) OR @postgis@.st_area(@postgis@.st_envelope(area)) = 0
       OR NOT @postgis@.st_covers(@postgis@.st_makeenvelope(-180, -90, 180, 90), @postgis@.st_setsrid(area, 0)) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the area must be a box in degrees',
            HINT = 'Use ST_MakeEnvelope(west, south, east, north, 4326).';
    END IF;
    INSERT INTO pgtrans.parameter_set (name, source_datum, target_datum, source_srid, target_srid, method, parameters, accuracy, area, origin)
    VALUES (name, source_datum, target_datum, source_srid, target_srid, method, parameters, accuracy,
            @postgis@.st_setsrid(@postgis@.st_envelope(area), 4326), coalesce(origin, ''))
    RETURNING id INTO new_id;
    IF force IS NOT TRUE THEN
        PERFORM pgtrans._require_plausible(pgtrans._part(jsonb_build_object('name', name, 'epoch', parameters -> 'epoch')));
    END IF;
    IF is_default THEN
        PERFORM pgtrans.set_default(name);
    END IF;
    RETURN new_id;
END
$$;
COMMENT ON FUNCTION pgtrans.define_set IS 'Stores a published datum shift. It leads from the datum of source_srid to that of target_srid. Returns its id.';

CREATE OR REPLACE FUNCTION pgtrans.drop_set(name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set := pgtrans._set(name);
BEGIN
    PERFORM pgtrans._require_operator();
    DELETE FROM pgtrans.parameter_set p WHERE p.id = s.id;
    IF NOT FOUND THEN
        RAISE insufficient_privilege USING MESSAGE = format('parameter set %L belongs to role %s', name, s.created_by);
    END IF;
END
$$;
COMMENT ON FUNCTION pgtrans.drop_set IS 'Removes a set of yours that no conversion or point has used.';

CREATE OR REPLACE FUNCTION pgtrans.chain(name text, sets text[], inverse text[] DEFAULT '{}', origin text DEFAULT '', is_default boolean DEFAULT false)
RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    kinds text[];
    line record;
    misfit text;
    s pgtrans.parameter_set;
BEGIN
    PERFORM pgtrans._require_operator();
    PERFORM pgtrans._require_new_set_name(name);
    inverse := coalesce(inverse, '{}');
    IF (array_ndims(sets) = 1 AND cardinality(sets) <= 8 AND inverse <@ sets) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'sets is a list of 1 to 8 names, and inverse can name only these',
            HINT = 'Write ARRAY[''beta2007'', ''at_grid''].';
    END IF;
    sets := sets[:];
    kinds := ARRAY(SELECT DISTINCT (pgtrans._set_at(part)).kind FROM unnest(sets) part);
    IF cardinality(kinds) > 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a chain takes sets that move positions or height sets, not both',
            HINT = 'Name the one kind as parameter_set and the other as heights.';
    END IF;
    line := pgtrans._line_up(sets, inverse, sets[1] = ANY (inverse));
    misfit := line.misfit;
    IF misfit IS NOT NULL THEN
        line := pgtrans._line_up(sets, inverse, true);
    END IF;
    IF line.misfit IS NOT NULL THEN
        s := pgtrans._set_at(CASE WHEN array_position(sets, misfit) > array_position(sets, line.misfit) THEN misfit ELSE line.misfit END);
        RAISE invalid_parameter_value USING MESSAGE = format('%L, from %s, does not meet the set before it', s.name,
                pgtrans._ends_label(s.kind, s.source_datum, s.target_datum, s.source_heights, s.target_heights)),
            HINT = 'List the sets in the order of travel. Each is turned as needed.';
    ELSIF jsonb_array_length(line.links) > 8 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'with the parts of its chains, the chain has more than 8 sets';
    ELSIF kinds = '{position}' THEN
        s := pgtrans._position_chain(line.links, NULL);
    ELSE
        s.method := 'chain';
        s.parameters := jsonb_build_object('parts', line.links);
        -- Like a geoid, a chain leads to ellipsoidal heights and not from them.
        s := pgtrans._height_chain(pgtrans._links(s, line.links -> 0 ? 'backwards' AND (pgtrans._set(line.links -> 0 ->> 'name')).parameters ? 'undulation'), NULL);
    END IF;
    s.origin := coalesce(nullif(origin, ''), s.name);
    s.name := name;
    s.id := pgtrans._insert_chain(s);
    PERFORM pgtrans._require_new_set_name(name) WHERE s.id IS NULL;
    IF is_default THEN
        PERFORM pgtrans.set_default(name);
    END IF;
    RETURN s.id;
END
$$;
COMMENT ON FUNCTION pgtrans.chain IS
    'Makes one set of several, listed in the order of travel. Each is turned to meet the next; where either way would do, inverse names those to reverse. Returns its id.';

CREATE OR REPLACE FUNCTION pgtrans.find_sets(source_srid integer DEFAULT NULL, target_srid integer DEFAULT NULL, place @postgis@.geometry DEFAULT NULL)
RETURNS TABLE (name text, joins text, accuracy double precision, state text, region text, to_do text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source pgtrans._crs := pgtrans._crs_of(coalesce(source_srid, 0));
    target pgtrans._crs := pgtrans._crs_of(coalesce(target_srid, 0));
    everything boolean := source_srid IS NULL;
    at float8[] := pgtrans._place_of_geometry(place, source_srid);
    datums text[] := ARRAY[source.datum, target.datum];
    levelled text[] := array_remove(array_remove(ARRAY[pgtrans._heights_of(source.definition), pgtrans._heights_of(target.definition)], NULL), 'ellipsoidal height');
    chosen pgtrans.parameter_set;
BEGIN
    IF everything <> (target_srid IS NULL) THEN
        RAISE null_value_not_allowed USING MESSAGE = 'source_srid and target_srid go together', HINT = 'Without both, every set is listed.';
    END IF;
    BEGIN
        chosen := pgtrans._default_set(source, target);
    EXCEPTION WHEN invalid_parameter_value THEN -- Their areas do not meet.
        NULL;
    END;
    RETURN QUERY
    WITH stored AS (SELECT p AS s, NULL::text[] AS parts FROM pgtrans.parameter_set p),
    possible AS (
        SELECT DISTINCT ON (c.sorted) c.s, c.parts
        FROM (SELECT chosen, NULL::text[], pgtrans._part_names(chosen.parameters) WHERE chosen.id = 0
              UNION ALL SELECT k.chain, k.sets, pgtrans._part_names((k.chain).parameters) FROM pgtrans._possible_chains(source.datum, target.datum, at) k) c (s, parts, sorted)
        WHERE NOT EXISTS (SELECT FROM pgtrans.parameter_set p WHERE CASE p.method WHEN 'chain' THEN pgtrans._part_names(p.parameters) = c.sorted END
                          AND (c.parts IS NOT NULL OR p.name = chosen.name))
        ORDER BY c.sorted, c.parts NULLS FIRST),
    candidate AS (
        SELECT (s).name, (s).kind, ARRAY[pgtrans._datum((s).source_datum), pgtrans._datum((s).target_datum)] AS ends,
               ARRAY[(s).source_heights, (s).target_heights] AS heights, (s).accuracy, (s).origin, pgtrans._box_of((s).area) AS box, s,
               CASE WHEN (s).is_default OR (s).name = chosen.name THEN 'default' WHEN parts IS NULL THEN 'usable' ELSE 'to chain' END AS state,
               CASE WHEN parts IS NOT NULL THEN format('Run: SELECT pgtrans.chain(%L, ARRAY[%L, %L]);', (s).name, parts[1], parts[2]) END AS to_do
        FROM (TABLE stored UNION ALL TABLE possible) sets
        UNION ALL
        SELECT g.name, g.kind, ARRAY[g.source_datum, g.target_datum], ARRAY[g.source_heights, g.target_heights], g.accuracy, g.origin, g.area, NULL,
               'to get', pgtrans._how_to_get(g)
        FROM pgtrans._grids_to_get() g)
    SELECT c.name, label, c.accuracy, c.state, pgtrans._region(c.origin, c.box), c.to_do
    FROM candidate c, pgtrans._ends_label(c.kind, c.ends[1], c.ends[2], c.heights[1], c.heights[2]) label,
    LATERAL (SELECT c.ends @> datums AND c.ends <@ datums) joining (whole)
    WHERE CASE
        WHEN NOT (everything OR CASE
            WHEN c.kind = 'height' THEN c.heights && levelled OR levelled = '{}' AND at IS NOT NULL
            -- A grid to ETRS89 serves as half of a chain.
            ELSE whole OR c.state = 'to get' AND c.ends[1] = ANY (datums) AND c.ends[2] = 'ETRS89' AND source.datum <> target.datum END) THEN false
        WHEN c.state = 'to get' THEN pgtrans._in_box(at, c.box)
        ELSE pgtrans._holds_at(c.s, at) END
    ORDER BY c.kind DESC, CASE WHEN everything OR c.kind = 'height' THEN label END, NOT whole, c.accuracy, c.state <> 'default', c.name;
END
$$;
COMMENT ON FUNCTION pgtrans.find_sets IS
    'Lists the sets between two SRIDs, best first, and the official grids to get. With a place it lists only those that hold there.';
