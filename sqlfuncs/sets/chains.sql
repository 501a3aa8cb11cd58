-- Chains, in the form that package paramset describes. A link is an element of "parts", and never names a chain.
-- A chain that follows from the defaults or an epoch has the id 0 until work is ordered with it.

-- The links of any set, in the order of travel.
CREATE OR REPLACE FUNCTION pgtrans._links(s pgtrans.parameter_set, backwards boolean) RETURNS jsonb
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_agg(link - '{joint,via,backwards}'::text[] || CASE WHEN link ? 'backwards' <> backwards THEN '{"backwards": true}' ELSE '{}' END::jsonb
                     ORDER BY CASE WHEN backwards THEN -place ELSE place END)
    FROM jsonb_array_elements(CASE s.method WHEN 'chain' THEN s.parameters -> 'parts' ELSE jsonb_build_array(jsonb_build_object('name', s.name)) END)
         WITH ORDINALITY l (link, place)
$$;

-- What chains of both kinds take from a further part.
CREATE OR REPLACE FUNCTION pgtrans._extended(chain pgtrans.parameter_set, part pgtrans.parameter_set) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    a @postgis@.geometry := chain.area;
    b @postgis@.geometry := part.area;
    box float8[] := ARRAY[greatest(@postgis@.st_xmin(a), @postgis@.st_xmin(b)), greatest(@postgis@.st_ymin(a), @postgis@.st_ymin(b)),
                          least(@postgis@.st_xmax(a), @postgis@.st_xmax(b)), least(@postgis@.st_ymax(a), @postgis@.st_ymax(b))];
BEGIN
    IF box[1] >= box[3] OR box[2] >= box[4] THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the areas of %L and %L have no place in common', chain.name, part.name),
            HINT = 'pgtrans.find_sets() shows the sets for a place.';
    END IF;
    chain.area := @postgis@.st_makeenvelope(box[1], box[2], box[3], box[4], 4326);
    chain.accuracy := CASE WHEN chain.name IS NULL THEN part.accuracy ELSE chain.accuracy::numeric + part.accuracy::numeric END;
    chain.name := concat_ws(' + ', chain.name, part.name);
    chain.id := 0;
    chain.kind := part.kind;
    chain.method := 'chain';
    chain.origin := '';
    RETURN chain;
END
$$;

-- The definition of a system's longitudes and latitudes, or of the local system.
CREATE OR REPLACE FUNCTION pgtrans._degrees_on(s pgtrans._crs) RETURNS jsonb
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
BEGIN
    RETURN CASE WHEN s.datum = '' THEN '{"srid": 0}'
                WHEN pgtrans._ellipsoid_of_datum(s.datum) IS NOT NULL THEN jsonb_build_object('proj', '+proj=longlat +datum=' || s.datum)
                ELSE jsonb_build_object('proj', format('+proj=longlat +a=%s +f=%s', s.a, s.f), 'datum', s.datum) END;
END
$$;

-- The system in which a set hands over. A built-in set has no SRIDs, and is on a datum of EPSG.
CREATE OR REPLACE FUNCTION pgtrans._joint(s pgtrans.parameter_set, backwards boolean) RETURNS jsonb
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    system pgtrans._crs;
BEGIN
    system.datum := CASE WHEN backwards THEN s.source_datum ELSE s.target_datum END;
    IF system.datum <> '' AND pgtrans._ellipsoid_of_datum(system.datum) IS NULL THEN
        system := pgtrans._parse_system(coalesce(s.parameters -> CASE WHEN backwards THEN 'source' ELSE 'target' END, pgtrans._system(coalesce(
            CASE WHEN backwards THEN s.source_srid ELSE s.target_srid END,
            (SELECT min(srid) FROM @postgis@.spatial_ref_sys WHERE srtext LIKE 'GEOGCS%' AND strpos(srtext, format('"%s"]],PRIMEM', substr(system.datum, 6))) > 0)))));
    END IF;
    RETURN pgtrans._degrees_on(system);
END
$$;

-- The chain of links that meet. epoch goes to those that need one.
CREATE OR REPLACE FUNCTION pgtrans._position_chain(links jsonb, epoch float8) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    chain pgtrans.parameter_set;
    part pgtrans.parameter_set;
    link jsonb;
    backwards boolean;
    flags jsonb := '{"spatial": true}';
BEGIN
    FOR i IN 0..jsonb_array_length(links) - 1 LOOP
        link := links -> i;
        part := pgtrans._set(link ->> 'name');
        backwards := link ? 'backwards';
        IF NOT pgtrans._is_spatial(part) THEN
            flags := flags - 'spatial';
        ELSIF '' IN (part.source_datum, part.target_datum) THEN
            RAISE invalid_parameter_value USING MESSAGE = format('%L is a spatial fit with a local side, which cannot be part of a chain', part.name);
        END IF;
        IF part.method = 'helmert14' AND NOT link ? 'epoch' THEN
            link := link || jsonb_strip_nulls(jsonb_build_object('epoch', epoch::numeric));
            flags := flags || CASE WHEN epoch IS NULL THEN '{"needs_epoch": true}' ELSE '{}' END::jsonb;
        END IF;
        IF i < jsonb_array_length(links) - 1 THEN
            link := link || jsonb_build_object('joint', pgtrans._joint(part, backwards));
        END IF;
        IF i = 0 THEN
            chain.source_datum := CASE WHEN backwards THEN part.target_datum ELSE part.source_datum END;
            chain.source_srid := CASE WHEN backwards THEN part.target_srid ELSE part.source_srid END;
        END IF;
        chain.target_datum := CASE WHEN backwards THEN part.source_datum ELSE part.target_datum END;
        chain.target_srid := CASE WHEN backwards THEN part.source_srid ELSE part.target_srid END;
        chain := pgtrans._extended(chain, part);
        links := jsonb_set(links, ARRAY[i::text], link);
    END LOOP;
    chain.parameters := flags || jsonb_build_object('parts', links);
    RETURN chain;
END
$$;

-- The heights on one side of a height set. They are empty if they are levelled, and no more is known.
CREATE OR REPLACE FUNCTION pgtrans._heights_at(h pgtrans.parameter_set, target boolean) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN CASE WHEN NOT target THEN coalesce(h.source_heights, '')
                ELSE coalesce(h.target_heights, CASE WHEN h.parameters ? 'undulation' THEN 'ellipsoidal height' ELSE '' END) END;
END
$$;

-- The chain of height links that meet. It is looked up on the datum of a system, or if that is NULL, on that of its first part.
CREATE OR REPLACE FUNCTION pgtrans._height_chain(links jsonb, system pgtrans._crs) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    chain pgtrans.parameter_set;
    part pgtrans.parameter_set;
    lookup pgtrans._crs;
    via pgtrans.parameter_set;
    backwards boolean;
    over jsonb; -- the system of the ellipsoid, while the heights are ellipsoidal
    own jsonb;
BEGIN
    FOR i IN 0..jsonb_array_length(links) - 1 LOOP
        part := pgtrans._set(links -> i ->> 'name');
        backwards := links -> i ? 'backwards';
        lookup := pgtrans._lookup_of(part, system, system);
        IF system.datum IS NULL THEN
            system := lookup;
        ELSIF lookup.datum <> system.datum THEN
            via := pgtrans._direct_default(system, lookup);
            IF via.id IS NULL OR pgtrans._needs_epoch(via) THEN
                RAISE invalid_parameter_value USING MESSAGE = format('height set %L is looked up on %s, to which no default set leads from %s',
                    part.name, pgtrans._datum_label(lookup.datum), pgtrans._datum_label(system.datum));
            END IF;
            links := jsonb_set(links, ARRAY[i::text, 'via'], to_jsonb(via.name));
        END IF;
        own := CASE WHEN part.parameters ? 'undulation' THEN pgtrans._degrees_on(pgtrans._parse_system(part.parameters -> 'target')) END;
        IF backwards AND own IS DISTINCT FROM over THEN
            RAISE invalid_parameter_value USING MESSAGE = format('height set %L does not start from the ellipsoid that the chain has reached', part.name),
                HINT = 'A chain of heights starts from levelled ones, and its geoids must lie over one ellipsoid.';
        END IF;
        over := CASE WHEN NOT backwards THEN own END;
        chain.source_heights := coalesce(chain.source_heights, pgtrans._heights_at(part, backwards));
        chain.target_heights := pgtrans._heights_at(part, NOT backwards);
        chain := pgtrans._extended(chain, part);
    END LOOP;
    IF '' IN (chain.source_heights, chain.target_heights) OR chain.source_heights = chain.target_heights THEN
        chain.source_heights := NULL;
        chain.target_heights := NULL;
    END IF;
    system.datum := coalesce(system.datum, '');
    chain.source_datum := system.datum;
    chain.target_datum := system.datum;
    chain.parameters := jsonb_strip_nulls(jsonb_build_object('parts', links, 'source', pgtrans._degrees_on(system),
        'target', coalesce(over, pgtrans._degrees_on(system)), 'undulation', CASE WHEN over IS NOT NULL THEN true END));
    RETURN chain;
END
$$;

-- Turns each set so that it starts where the one before ends, beginning with the first as told, and returns their links.
-- Where either way would do, a set runs forwards unless inverse names it. If one does not fit, it is named in place of the links.
CREATE OR REPLACE FUNCTION pgtrans._line_up(sets text[], inverse text[], backwards boolean, OUT links jsonb, OUT misfit text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text;
    s pgtrans.parameter_set;
    ends text[];
    fits boolean[];
    reached text;
BEGIN
    links := '[]';
    FOREACH name IN ARRAY sets LOOP
        s := pgtrans._set_at(name);
        ends := CASE s.kind WHEN 'height' THEN ARRAY[pgtrans._heights_at(s, false), pgtrans._heights_at(s, true)]
                            ELSE ARRAY[s.source_datum, s.target_datum] END;
        IF reached IS NOT NULL THEN
            fits := ARRAY(SELECT e = reached OR s.kind = 'height' AND '' IN (e, reached) AND 'ellipsoidal height' NOT IN (e, reached) FROM unnest(ends) e);
            backwards := name = ANY (inverse) OR NOT fits[1];
            IF NOT fits[1 + backwards::integer] THEN
                links := NULL;
                misfit := name;
                RETURN;
            END IF;
        END IF;
        reached := ends[2 - backwards::integer];
        links := links || pgtrans._links(s, backwards);
    END LOOP;
END
$$;

-- Stores a chain as the caller's, and returns its id, or NULL if its name is taken.
CREATE OR REPLACE FUNCTION pgtrans._insert_chain(s pgtrans.parameter_set) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[] := pgtrans._part_names(s.parameters);
    held integer := (SELECT count(*) FROM (SELECT FROM pgtrans.parameter_set WHERE name = ANY (parts) FOR KEY SHARE) p);
BEGIN
    IF held < cardinality(parts) THEN
        RAISE serialization_failure USING MESSAGE = format('a part of %L was dropped meanwhile', s.name);
    END IF;
    INSERT INTO pgtrans.parameter_set (name, kind, source_datum, target_datum, source_srid, target_srid, method, parameters, accuracy, area, origin,
                                       source_heights, target_heights)
    VALUES (s.name, s.kind, s.source_datum, s.target_datum, s.source_srid, s.target_srid, s.method, s.parameters, s.accuracy, s.area, s.origin,
            s.source_heights, s.target_heights)
    ON CONFLICT (name) DO NOTHING RETURNING id INTO s.id;
    RETURN s.id;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._part_names(parameters jsonb) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT DISTINCT part ->> key FROM jsonb_path_query(parameters, '$.parts[*]') part, unnest('{name,via}'::text[]) key WHERE part ? key)
$$;

-- The stored form of a set that may have the id 0. Another set may have its name.
CREATE OR REPLACE FUNCTION pgtrans._settled(s pgtrans.parameter_set) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    candidate text;
    stored pgtrans.parameter_set;
BEGIN
    IF s.id IS DISTINCT FROM 0 THEN
        RETURN s;
    END IF;
    FOREACH candidate IN ARRAY ARRAY[left(s.name, 200), left(s.name, 180) || ' #' || left(encode(sha256(convert_to(s.parameters::text, 'UTF8')), 'hex'), 8)] LOOP
        s.name := candidate;
        IF NOT EXISTS (SELECT FROM pgtrans.parameter_set p WHERE p.name = candidate) THEN
            PERFORM pgtrans._insert_chain(s);
        END IF;
        stored := pgtrans._set(candidate);
        IF stored.parameters = s.parameters THEN
            RETURN stored;
        END IF;
    END LOOP;
    RAISE duplicate_object USING MESSAGE = format('parameter set %L already exists, and is another chain', candidate), HINT = 'Drop it.';
END
$$;
