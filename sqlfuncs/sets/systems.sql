-- Reference systems, as read from spatial_ref_sys.

-- Raises if pgtrans cannot work with the system.
CREATE OR REPLACE FUNCTION pgtrans._crs_of(srid integer) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    definition jsonb := '{"srid": 0}';
    s pgtrans._crs;
BEGIN
    IF srid IS DISTINCT FROM 0 THEN
        SELECT jsonb_build_object('srid', r.srid, 'proj', trim(r.proj4text), 'wkt', r.srtext) INTO definition
        FROM @postgis@.spatial_ref_sys r WHERE r.srid = _crs_of.srid;
        IF NOT FOUND THEN
            RAISE invalid_parameter_value USING MESSAGE = format('SRID %s is not in spatial_ref_sys', srid),
                HINT = 'Check the number, or add the system with pgtrans.register_system().';
        END IF;
    END IF;
    s := pgtrans._parse_system(definition);
    IF s.datum = 'unknown' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('SRID %s names no datum', srid),
            HINT = 'Its srtext in spatial_ref_sys needs a DATUM. pgtrans.register_system() writes one.';
    END IF;
    RETURN s;
END
$$;

-- Returns {srid, proj, wkt, datum}, or raises like _crs_of.
CREATE OR REPLACE FUNCTION pgtrans._system(srid integer) RETURNS jsonb
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (pgtrans._crs_of(srid)).definition;

CREATE OR REPLACE FUNCTION pgtrans._add_system(srid integer, proj text, wkt text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (srid BETWEEN 1 AND 998999) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s cannot be an SRID', coalesce(srid::text, 'NULL')),
            HINT = 'Choose a free number between 910000 and 998999.';
    ELSIF EXISTS (SELECT FROM @postgis@.spatial_ref_sys s WHERE s.srid = _add_system.srid AND s.proj4text = proj AND s.srtext = wkt) THEN
        RETURN;
    END IF;
    INSERT INTO @postgis@.spatial_ref_sys VALUES (srid, 'pgtrans', srid, wkt, proj);
    PERFORM pgtrans._system(srid);
EXCEPTION
    WHEN unique_violation THEN
        RAISE unique_violation USING MESSAGE = format('SRID %s is taken by another system', srid),
            HINT = 'Choose a free number between 910000 and 998999.';
    WHEN insufficient_privilege THEN
        RAISE insufficient_privilege USING MESSAGE = format('role %I may not add to spatial_ref_sys', current_user),
            HINT = 'Run this as the owner of PostGIS, or have INSERT on spatial_ref_sys granted.';
END
$$;

-- Describes a system in WKT 1, so that PostGIS, GDAL and QGIS read it as pgtrans does.
CREATE OR REPLACE FUNCTION pgtrans._wkt(s pgtrans._crs, name text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
DECLARE
    datum text[] := CASE WHEN pgtrans._on_wgs84(s) THEN '{WGS_1984,6326}'::text[] ELSE CASE s.datum
        WHEN 'MGI' THEN '{Militar_Geographische_Institut,6312}'::text[] WHEN 'DHDN' THEN '{Deutsches_Hauptdreiecksnetz,6314}'
        WHEN 'ETRS89' THEN '{European_Terrestrial_Reference_System_1989,6258}' WHEN 'ED50' THEN '{European_Datum_1950,6230}'
        WHEN 'CH1903' THEN '{CH1903,6149}' WHEN 'CH1903+' THEN '{CH1903+,6150}'
        ELSE ARRAY[s.datum, substring(s.datum FROM '^EPSG:([0-9]+)$')] END END;
    frame text := format('DATUM["%s",SPHEROID["unnamed",%s,%s]%s],PRIMEM[%s]', datum[1], s.a, coalesce(1 / nullif(s.f, 0), 0),
                         ',AUTHORITY["EPSG","' || datum[2] || '"]',
                         CASE WHEN s.method = 'longlat' AND s.lon0 <> 0 THEN '"unnamed",' || s.lon0 ELSE '"Greenwich",0' END);
    degree CONSTANT text := 'UNIT["degree",0.0174532925199433]';
    origin text := format('PARAMETER["latitude_of_origin",%s],PARAMETER["central_meridian",%s]', s.lat0, s.lon0);
    scale text := format('PARAMETER["scale_factor",%s]', s.k0);
    projection text := CASE
        WHEN s.method = 'tmerc' THEN format('PROJECTION["Transverse_Mercator"],%s,%s', origin, scale)
        WHEN s.method = 'cass' THEN format('PROJECTION["Cassini_Soldner"],%s', origin)
        WHEN s.method = 'sterea' THEN format('PROJECTION["Oblique_Stereographic"],%s,%s', origin, scale)
        WHEN s.method = 'laea' THEN format('PROJECTION["Lambert_Azimuthal_Equal_Area"],PARAMETER["latitude_of_center",%s],'
            'PARAMETER["longitude_of_center",%s]', s.lat0, s.lon0)
        WHEN s.method = 'somerc' THEN format('PROJECTION["Hotine_Oblique_Mercator_Azimuth_Center"],PARAMETER["latitude_of_center",%s],'
            'PARAMETER["longitude_of_center",%s],PARAMETER["azimuth",90],PARAMETER["rectified_grid_angle",90],%s', s.lat0, s.lon0, scale)
        WHEN s.method = 'lcc' AND s.lat1 = s.lat0 AND s.lat2 = s.lat0 THEN format('PROJECTION["Lambert_Conformal_Conic_1SP"],%s,%s', origin, scale)
        WHEN s.method = 'lcc' AND s.k0 = 1 THEN format('PROJECTION["Lambert_Conformal_Conic_2SP"],PARAMETER["standard_parallel_1",%s],'
            'PARAMETER["standard_parallel_2",%s],%s', s.lat1, s.lat2, origin) END;
BEGIN
    name := translate(name, '"[]', '''()');
    IF s.method = 'longlat' THEN
        RETURN format('GEOGCS["%s",%s,%s]', name, frame, degree);
    ELSIF s.method = 'geocent' THEN
        RETURN format('GEOCCS["%s",%s,UNIT["metre",1]]', name, frame);
    END IF;
    -- What WKT 1 has no method for travels as a PROJ string.
    RETURN format('PROJCS["%s",GEOGCS["%s",%s,%s],%s,PARAMETER["false_easting",%s],PARAMETER["false_northing",%s],UNIT["%s",%s]%s]',
        name, s.datum, frame, degree, coalesce(projection, 'PROJECTION["custom_proj4"]'), s.x0 / s.unit, s.y0 / s.unit,
        CASE s.unit WHEN 1 THEN 'metre' ELSE 'unnamed' END, s.unit,
        CASE WHEN projection IS NULL THEN format(',EXTENSION["PROJ4","%s"]', translate(s.definition ->> 'proj', '"', '')) END);
END
$$;
