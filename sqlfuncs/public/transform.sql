-- Results at once, without the daemon.

CREATE OR REPLACE FUNCTION pgtrans.accuracy(source_srid integer, target_srid integer, parameter_set text DEFAULT NULL)
RETURNS double precision
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    r pgtrans._route := pgtrans._plan_route(source_srid, target_srid, parameter_set, 'keep', false);
    ends jsonb := pgtrans._set_ends(r.set);
BEGIN
    IF pgtrans._is_grid((r.set).method) THEN
        r.entry := pgtrans._parse_system((r.set).parameters -> CASE WHEN r.backwards THEN 'target' ELSE 'source' END);
        r.exit := pgtrans._parse_system((r.set).parameters -> CASE WHEN r.backwards THEN 'source' ELSE 'target' END);
    END IF;
    IF ends IS NOT NULL THEN
        r.entry := pgtrans._parse_system(ends -> r.backwards::integer);
        r.exit := pgtrans._parse_system(ends -> (NOT r.backwards)::integer);
    END IF;
    RETURN CASE WHEN (r.set).id IS NULL THEN 0 ELSE (r.set).accuracy END + coalesce(
        pgtrans._on_wgs84(r.source) <> pgtrans._on_wgs84(r.entry) OR pgtrans._on_wgs84(r.target) <> pgtrans._on_wgs84(r.exit),
        pgtrans._on_wgs84(r.source) <> pgtrans._on_wgs84(r.target))::integer;
END
$$;
COMMENT ON FUNCTION pgtrans.accuracy IS
    'The stated accuracy in metres of going from one SRID to another. It is that of the set, and a metre more where WGS 84 is taken for ETRS89.';

CREATE OR REPLACE FUNCTION pgtrans.transform(
    geom @postgis@.geometry, srid integer, parameter_set text DEFAULT NULL, heights text DEFAULT NULL, inverse boolean DEFAULT false)
RETURNS @postgis@.geometry
LANGUAGE plpgsql STABLE PARALLEL SAFE COST 10000 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wkb bytea := @postgis@.st_asewkb(@postgis@.st_setsrid(geom, 0), 'XDR');
    has_z boolean := get_byte(wkb, 1) >= 128;
    vertices record;
    r pgtrans._route;
BEGIN
    IF wkb IS NULL OR srid IS NULL THEN
        RETURN NULL;
    ELSIF length(wkb) > 32 * 1024 * 1024 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'the geometry is larger than the limit of 32 MiB',
            HINT = 'Split it, for example with ST_Subdivide.';
    END IF;
    vertices := pgtrans._find_vertices(wkb);
    IF vertices.starts = '{}' THEN
        RETURN @postgis@.st_setsrid(geom, (pgtrans._crs_of(srid)).srid);
    END IF;
    r := pgtrans._plan_route(@postgis@.st_srid(geom), srid, parameter_set,
                             coalesce(nullif(heights, ''), CASE WHEN has_z THEN '' ELSE 'keep' END), coalesce(inverse, false));
    IF has_z THEN
        PERFORM pgtrans._check_heights(r, coalesce(heights, ''));
    END IF;
    PERFORM pgtrans._require_epoch(r.set);
    IF vertices.has_arcs AND (r.source).method <> (r.target).method
          AND ARRAY[(r.source).method, (r.target).method] && '{longlat,geocent}' THEN
        RAISE feature_not_supported USING MESSAGE =
            'the geometry has arcs, which are no circles in degrees or geocentric coordinates; linearise it first with ST_CurveToLine';
    ELSIF r.needs_z AND NOT has_z THEN
        RAISE data_exception USING MESSAGE = 'the coordinate has no Z, which a geocentric or spatial local system needs';
    END IF;
    RETURN @postgis@.st_setsrid(encode(pgtrans._rewrite(r, wkb, vertices.starts, has_z), 'hex')::@postgis@.geometry, srid);
END
$$;
COMMENT ON FUNCTION pgtrans.transform(@postgis@.geometry, integer, text, text, boolean) IS
    'Transforms a geometry at once, with no daemon. It is within 0.01 mm of the daemon''s result, and raises where the daemon would fail the row.';

-- A second form, since the first cannot gain an argument while users' views depend on it.
CREATE OR REPLACE FUNCTION pgtrans.transform(
    geom @postgis@.geometry, srid integer, epoch double precision, parameter_set text DEFAULT NULL, heights text DEFAULT NULL, inverse boolean DEFAULT false)
RETURNS @postgis@.geometry
LANGUAGE sql STABLE PARALLEL SAFE COST 10000 SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans.transform(geom, srid, pgtrans._at_epoch(parameter_set, epoch), heights, inverse)
$$;
COMMENT ON FUNCTION pgtrans.transform(@postgis@.geometry, integer, double precision, text, text, boolean) IS
    'With an epoch, transforms a geometry from or to an ITRF or ETRF. The epoch is that of the coordinates, as a decimal year.';
