-- Adding reference systems to spatial_ref_sys.

CREATE OR REPLACE FUNCTION pgtrans.register_prussian_systems(srid_base integer DEFAULT 187900)
RETURNS TABLE (srid integer, name text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.prussian_system;
BEGIN
    FOR s IN SELECT * FROM pgtrans.prussian_system ORDER BY number LOOP
        srid := srid_base + s.number;
        name := s.name;
        PERFORM pgtrans._add_system(srid, s.proj, s.wkt);
        RETURN NEXT;
    END LOOP;
END
$$;
COMMENT ON FUNCTION pgtrans.register_prussian_systems IS 'Adds the 40 Prussian cadastral systems of 1879 to spatial_ref_sys. System N becomes SRID srid_base + N.';

CREATE OR REPLACE FUNCTION pgtrans.register_system(srid integer, proj text, datum_srid integer DEFAULT NULL, name text DEFAULT NULL)
RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
DECLARE
    base pgtrans._crs;
    s pgtrans._crs;
BEGIN
    IF datum_srid <> 0 THEN
        base := pgtrans._crs_of(datum_srid);
        IF NOT pgtrans._proj_parameters('the PROJ string', proj) ?| '{ellps,datum,a,R}' THEN
            proj := format('%s +a=%s +f=%s', proj, base.a, base.f);
        END IF;
    END IF;
    s := pgtrans._parse_system(jsonb_build_object('srid', nullif(srid, 0), 'proj', proj,
                                                  'datum', CASE WHEN pgtrans._on_wgs84(base) THEN 'WGS84' ELSE base.datum END));
    IF s.datum = 'unknown' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the PROJ string names no datum',
            HINT = 'Give datum_srid, any SRID on the same datum: 4312 for MGI, 4314 for DHDN, 4258 for ETRS89.';
    ELSIF NOT pgtrans._alike(s.a, s.f, base.a, base.f) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the ellipsoid of the PROJ string is not that of SRID %s', datum_srid),
            HINT = 'Leave the ellipsoid out, and it is taken from datum_srid.';
    END IF;
    PERFORM pgtrans._add_system(srid, trim(proj), pgtrans._wkt(s, left(coalesce(name, 'SRID ' || srid), 200)));
    RETURN srid;
END
$$;
COMMENT ON FUNCTION pgtrans.register_system IS 'Adds a system to spatial_ref_sys from its PROJ string. datum_srid is any SRID on the same datum.';

CREATE OR REPLACE FUNCTION pgtrans.register_compound(srid integer, plan_srid integer, heights text) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    plan pgtrans._crs := pgtrans._crs_of(plan_srid);
    wkt text := plan.definition ->> 'wkt';
    name text := CASE WHEN heights LIKE 'EPSG:%' OR heights LIKE '% height%' THEN heights ELSE heights || ' height' END;
BEGIN
    IF plan.method = 'local' OR pgtrans._heights_of(plan.definition) IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s is local or states its heights already', plan.label),
            HINT = 'plan_srid is a plane or 2D geographic system, such as 25832.';
    ELSIF (heights ~ '^[^]["]{1,100}$' AND lower(heights) NOT LIKE 'ellipsoidal%') IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%L cannot name levelled heights', left(heights, 200)),
            HINT = 'Use the name that EPSG and pgtrans.find_sets() have for them, such as DHHN2016, GHA, LN02 or LHN95.';
    END IF;
    IF wkt !~ '^(PROJCS|GEOGCS)' THEN
        wkt := pgtrans._wkt(plan, plan.label);
    END IF;
    PERFORM pgtrans._add_system(srid, plan.definition ->> 'proj', format(
        'COMPD_CS["%s + %s",%s,VERT_CS["%2$s",VERT_DATUM["%2$s",2005],UNIT["metre",1],AXIS["Up",UP]]]', split_part(wkt, '"', 2), name, wkt));
    RETURN srid;
END
$$;
COMMENT ON FUNCTION pgtrans.register_compound IS
    'Adds a system with named heights to spatial_ref_sys, such as 25832 with DHHN2016. Between such systems Z takes the default height set.';
