-- Reference systems, as read from spatial_ref_sys.

-- The datum named by a WKT. Ferro datums are their Greenwich twins, and WGS 84 counts as ETRS89.
CREATE OR REPLACE FUNCTION pgtrans._datum(wkt text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found text[] := regexp_match(wkt,
        '[[,]\s*DATUM\["([^"]*)"(?:\s*,\s*(?:SPHEROID|ELLIPSOID|TOWGS84)\[(?:[^][]|\[[^][]*\])*\])*(?:\s*,\s*(?:AUTHORITY|ID)\["EPSG",\s*"?(\d+))?');
    name text := regexp_replace(lower(regexp_replace(found[1], '^D_', '')), '[^a-z0-9+]', '', 'g');
BEGIN
    RETURN CASE
        WHEN found[2] IN ('6312', '6805') OR name ~ '^(mgi|milit.*geographisches?institute?)(ferro)?$' THEN 'MGI'
        WHEN found[2] = '6314' OR name IN ('dhdn', 'deutscheshauptdreiecksnetz') THEN 'DHDN'
        WHEN found[2] IN ('6258', '6326') OR name ~ '^(etrs(19)?89|europeanterrestrialreferencesystem1989|wgs(19)?84|worldgeodeticsystem1984)(ensemble)?$' THEN 'ETRS89'
        WHEN found[2] IN ('6149', '6801') OR name = 'ch1903' THEN 'CH1903'
        WHEN found[2] = '6150' OR name = 'ch1903+' THEN 'CH1903+'
        WHEN found[2] = '6230' OR name IN ('ed50', 'europeandatum1950', 'european1950') THEN 'ED50'
        ELSE coalesce('EPSG:' || found[2], found[1])
    END;
END
$$;

-- Returns {srid, proj, datum, wkt}, or raises if pgtrans cannot work with the system.
CREATE OR REPLACE FUNCTION pgtrans._system(srid integer) RETURNS jsonb
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    proj text;
    wkt text;
    datum text;
    unsupported text;
BEGIN
    IF srid = 0 THEN
        RETURN '{"srid": 0, "datum": ""}';
    END IF;
    SELECT trim(s.proj4text), s.srtext INTO proj, wkt FROM @postgis@.spatial_ref_sys s WHERE s.srid = _system.srid;
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING MESSAGE = format('SRID %s is not in spatial_ref_sys', srid),
            HINT = 'Check the number, or add the system with pgtrans.register_system().';
    END IF;
    unsupported := coalesce(substring(proj FROM '\+proj=(\S+)'), '(none)');
    IF unsupported NOT IN ('longlat', 'latlong', 'geocent', 'tmerc', 'etmerc', 'utm', 'lcc', 'somerc', 'cass', 'merc', 'webmerc') THEN
        RAISE feature_not_supported USING MESSAGE = format('SRID %s uses the unsupported projection %s', srid, unsupported),
            HINT = 'Supported are longlat, geocent, tmerc, utm, lcc, somerc, cass and web Mercator.';
    END IF;
    datum := pgtrans._datum(wkt);
    IF datum IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('SRID %s names no datum', srid),
            HINT = 'Its srtext in spatial_ref_sys needs a DATUM. pgtrans.register_system() writes one.';
    END IF;
    RETURN jsonb_build_object('srid', srid, 'proj', proj, 'wkt', wkt, 'datum', datum);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._add_system(srid integer, proj text, wkt text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM @postgis@.spatial_ref_sys s WHERE s.srid = _add_system.srid AND s.proj4text = proj AND s.srtext = wkt) THEN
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

CREATE OR REPLACE FUNCTION pgtrans.register_prussian_systems(srid_base integer DEFAULT 187900)
RETURNS TABLE (srid integer, name text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.built_in_system;
BEGIN
    FOR s IN SELECT * FROM pgtrans.built_in_system WHERE prussian_number IS NOT NULL ORDER BY prussian_number LOOP
        srid := srid_base + s.prussian_number;
        name := s.name;
        PERFORM pgtrans._add_system(srid, s.proj, s.wkt);
        RETURN NEXT;
    END LOOP;
END
$$;
COMMENT ON FUNCTION pgtrans.register_prussian_systems IS 'Adds the 40 Prussian cadastral systems of 1879 to spatial_ref_sys, system N as SRID srid_base + N.';
