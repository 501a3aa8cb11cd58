-- Reads a PROJ string and the datum of a WKT by the rules of package geodesy.

CREATE OR REPLACE FUNCTION pgtrans._datum_named(name text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    folded text := regexp_replace(lower(name COLLATE "C"), '^d_|[^a-z0-9+]', '', 'g');
BEGIN
    RETURN CASE
        WHEN folded IN ('epsg6312', 'epsg6805', 'mgi', 'mgiferro', 'hermannskogel', 'militargeographischeinstitut',
                        'militargeographischeinstitute', 'militargeographischeinstitutferro') THEN 'MGI'
        WHEN folded IN ('epsg6314', 'dhdn', 'potsdam', 'deutscheshauptdreiecksnetz') THEN 'DHDN'
        WHEN folded IN ('epsg6258', 'etrs89', 'etrs1989', 'europeanterrestrialreferencesystem1989',
                        'europeanterrestrialreferencesystem1989ensemble', 'epsg6151',
                        'swissterrestrialreferenceframe1995', 'swissterrestrialreferencesystem1995') THEN 'ETRS89'
        WHEN folded IN ('epsg6326', 'epsg6055', 'wgs84', 'wgs1984', 'worldgeodeticsystem1984',
                        'worldgeodeticsystem1984ensemble') THEN 'WGS84'
        WHEN folded IN ('epsg6149', 'epsg6801', 'ch1903', 'ch1903bern') THEN 'CH1903'
        WHEN folded IN ('epsg6150', 'ch1903+') THEN 'CH1903+'
        WHEN folded IN ('epsg6230', 'ed50', 'europeandatum1950', 'european1950') THEN 'ED50'
        WHEN folded = 'epsg6807' THEN 'EPSG:6275'
        WHEN folded = 'epsg6818' THEN 'EPSG:6156'
        WHEN folded = 'epsg1055' THEN 'EPSG:1052'
        WHEN folded = 'deutschebahnreferencesystem' THEN 'EPSG:1081'
        WHEN folded <> '' AND folded NOT LIKE 'unknown%' AND folded NOT LIKE 'notspecified%' THEN name
    END;
END
$$;

-- The datum that a frame counts as.
CREATE OR REPLACE FUNCTION pgtrans._datum(frame text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    code text := CASE WHEN starts_with(frame, 'EPSG:') THEN substr(frame, 6) WHEN starts_with(frame, 'IG') THEN frame END;
BEGIN
    IF code IS NOT NULL THEN
        frame := coalesce('{
            "6648": "ITRF89", "6649": "ITRF90", "6650": "ITRF91", "6651": "ITRF92", "6652": "ITRF93", "6653": "ITRF94", "6654": "ITRF96",
            "6655": "ITRF97", "6656": "ITRF2000", "6896": "ITRF2005", "1061": "ITRF2008", "1165": "ITRF2014", "1322": "ITRF2020",
            "1178": "ETRF89", "1179": "ETRF90", "1180": "ETRF91", "1181": "ETRF92", "1182": "ETRF93", "1183": "ETRF94", "1184": "ETRF96",
            "1185": "ETRF97", "1186": "ETRF2000", "1204": "ETRF2005", "1206": "ETRF2014",
            "1141": "ITRF2008", "1248": "ITRF2008", "IGS08": "ITRF2008", "IGb08": "ITRF2008",
            "1191": "ITRF2014", "1272": "ITRF2014", "IGS14": "ITRF2014", "IGb14": "ITRF2014"}'::jsonb ->> code, frame);
    ELSIF frame LIKE '%Frame%' THEN
        frame := regexp_replace(frame, '^([IE])(?:nternational|uropean)[ _]Terrestrial[ _]Reference[ _]Frame[ _](?:19([0-9]{2})|(20[0-9]{2}))$', E'\\1TRF\\2\\3');
    END IF;
    RETURN CASE WHEN frame IN ('WGS84', 'ETRF2000') OR code = ANY (
        '{1032,1034,1214,1251,1132,6670,1167,1305,1353,6171,1312,1313,6173,6619,6126,6133,6180,6661,6761,6765}'::text[]) THEN 'ETRS89' ELSE frame END;
END
$$;

-- The first horizontal datum of a WKT, by its code if it has one. WGS84 and the realisations are still apart from ETRS89.
CREATE OR REPLACE FUNCTION pgtrans._datum_of_wkt(wkt text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    head text := split_part(wkt, ',PRIMEM[', 1);
    node text;
    code text;
BEGIN
    -- The form that PostGIS ships. The pattern below would take a quarter of the time of pgtrans.transform().
    IF head LIKE '%,AUTHORITY["EPSG","____"]]' AND head <> wkt AND head NOT LIKE '%DATUM%DATUM%' THEN
        RETURN pgtrans._datum_named('EPSG:' || left(right(head, 7), 4));
    END IF;
    node := substring(wkt FROM '(?i)[[,][[:space:]]*(?:DATUM|ENSEMBLE)[[:space:]]*[[][[:space:]]*"[^"]*"'
        '(?:[[:space:]]*,[[:space:]]*(?:SPHEROID|ELLIPSOID|TOWGS84|ANCHOR|MEMBER|ENSEMBLEACCURACY)[[:space:]]*[[](?:[^][]|[[][^][]*[]])*[]])*'
        '(?:[[:space:]]*,[[:space:]]*(?:AUTHORITY|ID)[[:space:]]*[[][[:space:]]*"EPSG"[[:space:]]*,[[:space:]]*"?[0-9]+)?');
    code := substr(node, length(rtrim(node, '0123456789')) + 1);
    RETURN pgtrans._datum_named(CASE WHEN code <> '' THEN 'EPSG:' || code ELSE split_part(node, '"', 2) END);
END
$$;

-- {semi-major axis, flattening}
CREATE OR REPLACE FUNCTION pgtrans._ellipsoid(name text) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE name
    WHEN 'bessel' THEN ARRAY[6377397.155, 1 / 299.1528128::float8]
    WHEN 'GRS80' THEN ARRAY[6378137, 1 / 298.257222101::float8]
    WHEN 'WGS84' THEN ARRAY[6378137, 1 / 298.257223563::float8]
    WHEN 'WGS72' THEN ARRAY[6378135, 1 / 298.26::float8]
    WHEN 'intl' THEN ARRAY[6378388, 1 / 297::float8]
    WHEN 'krass' THEN ARRAY[6378245, 1 / 298.3::float8]
    WHEN 'airy' THEN ARRAY[6377563.396, 1 / 299.3249646::float8]
    WHEN 'NWL9D' THEN ARRAY[6378145, 1 / 298.25::float8]
    WHEN 'mod_airy' THEN ARRAY[6377340.189, 1 - 6356034.446 / 6377340.189::float8]
    WHEN 'aust_SA' THEN ARRAY[6378160, 1 / 298.25::float8]
    WHEN 'GRS67' THEN ARRAY[6378160, 1 / 298.2471674270::float8]
    WHEN 'GSK2011' THEN ARRAY[6378136.5, 1 / 298.2564151::float8]
    WHEN 'bess_nam' THEN ARRAY[6377483.865, 1 / 299.1528128::float8]
    WHEN 'clrk66' THEN ARRAY[6378206.4, 1 - 6356583.8 / 6378206.4::float8]
    WHEN 'clrk80' THEN ARRAY[6378249.145, 1 / 293.4663::float8]
    WHEN 'clrk80ign' THEN ARRAY[6378249.2, 1 / 293.4660212936269::float8]
    WHEN 'evrst30' THEN ARRAY[6377276.345, 1 / 300.8017::float8]
    WHEN 'evrst48' THEN ARRAY[6377304.063, 1 / 300.8017::float8]
    WHEN 'evrst69' THEN ARRAY[6377295.664, 1 / 300.8017::float8]
    WHEN 'evrstSS' THEN ARRAY[6377298.556, 1 / 300.8017::float8]
    WHEN 'fschr60' THEN ARRAY[6378166, 1 / 298.3::float8]
    WHEN 'fschr60m' THEN ARRAY[6378155, 1 / 298.3::float8]
    WHEN 'fschr68' THEN ARRAY[6378150, 1 / 298.3::float8]
    WHEN 'helmert' THEN ARRAY[6378200, 1 / 298.3::float8]
    WHEN 'hough' THEN ARRAY[6378270, 1 / 297.0::float8]
    WHEN 'walbeck' THEN ARRAY[6376896, 1 - 6355834.8467 / 6376896::float8]
    WHEN 'WGS66' THEN ARRAY[6378145, 1 / 298.25::float8]
    WHEN 'sphere' THEN ARRAY[6370997, 0::float8]
END;

CREATE OR REPLACE FUNCTION pgtrans._ellipsoid_of_datum(datum text) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN datum IN ('MGI', 'DHDN', 'CH1903', 'CH1903+') THEN pgtrans._ellipsoid('bessel')
    WHEN datum = 'ETRS89' OR CASE WHEN datum LIKE '_TRF%' THEN datum ~ '^(?:[IE]TRF(?:89|9[0-467]|200[05]|2014)|ITRF2008|ITRF2020)$' ELSE false END
        THEN pgtrans._ellipsoid('GRS80')
    WHEN datum = 'WGS84' THEN pgtrans._ellipsoid('WGS84')
    WHEN datum = 'ED50' THEN pgtrans._ellipsoid('intl')
END;

CREATE OR REPLACE FUNCTION pgtrans._alike(a1 float8, f1 float8, a2 float8, f2 float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN abs(a1 - a2) < 1e-3 AND abs(a1 * (1 - f1) - a2 * (1 - f2)) < 1e-3;

CREATE OR REPLACE FUNCTION pgtrans._unsupported(label text, what text, name text) RETURNS float8
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE feature_not_supported USING MESSAGE = format('%s: the %s "%s" is not supported', label, what, name),
        HINT = CASE what WHEN 'projection' THEN 'Supported are longlat, geocent, tmerc, utm, lcc, somerc, sterea, krovak, laea, cass and web Mercator.'
                         ELSE 'The definition is the proj4text of spatial_ref_sys.' END;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._bad_definition(label text, reason text) RETURNS void
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = label || ': ' || reason,
        HINT = 'The definition is the proj4text and srtext of spatial_ref_sys.';
END
$$;

-- Returns NULL if the parameter is absent.
CREATE OR REPLACE FUNCTION pgtrans._proj_number(label text, p jsonb, key text, low float8, high float8) RETURNS float8
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $$
DECLARE
    word text := p ->> key;
BEGIN
    IF word IS NULL THEN
        RETURN NULL;
    ELSIF word ~ '^[+-]?(?:[0-9]{1,30}[.]?[0-9]{0,30}|[.][0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?$' THEN
        IF word::float8 BETWEEN low AND high THEN
            RETURN word::float8;
        END IF;
    END IF;
    PERFORM pgtrans._bad_definition(label, format('+%s=%s is not a decimal number from %s to %s', key, word, low, high));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._proj_parameters(label text, proj text) RETURNS jsonb
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    keys text[] := '{}';
    vals text[] := '{}';
    word text;
    key text;
BEGIN
    FOREACH word IN ARRAY array_remove(string_to_array(translate(coalesce(proj, ''), E'\t\n\r', '   '), ' '), '') LOOP
        key := split_part(word, '=', 1);
        word := substr(word, length(key) + 2);
        key := CASE WHEN key IN ('k', '+k') THEN 'k_0' WHEN starts_with(key, '+') THEN substr(key, 2) ELSE key END;
        IF vals[array_position(keys, key)] <> word THEN
            PERFORM pgtrans._bad_definition(label, format('+%s is given twice', key));
        END IF;
        keys := keys || key;
        vals := vals || word;
    END LOOP;
    RETURN jsonb_object(keys, vals);
END
$$;

-- The first SPHEROID of a WKT 1 as {semi-major axis, flattening}, or NULL.
CREATE OR REPLACE FUNCTION pgtrans._ellipsoid_of_wkt(wkt text) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    words text[] := (string_to_array(split_part(split_part(split_part(wkt, 'SPHEROID["', 2), '"', 2), ']', 1), ','))[2:3];
BEGIN
    IF array_to_string(words, ',') !~ '^[0-9]{7}(?:[.][0-9]*)?,(?:0|[0-9]{3}(?:[.][0-9]*)?)$' OR words IS NULL THEN
        RETURN NULL;
    END IF;
    RETURN ARRAY[words[1]::float8, coalesce(1 / nullif(words[2]::float8, 0), 0)];
END
$$;

-- Fills in the datum and the ellipsoid.
CREATE OR REPLACE FUNCTION pgtrans._with_datum(s pgtrans._crs, p jsonb, definition jsonb) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    named text[] := CASE p ->> 'datum'
        WHEN 'NAD27' THEN '{EPSG:6267,clrk66}' WHEN 'NAD83' THEN '{EPSG:6269,GRS80}' WHEN 'GGRS87' THEN '{EPSG:6121,GRS80}'
        WHEN 'OSGB36' THEN '{EPSG:6277,airy}' WHEN 'carthage' THEN '{EPSG:6223,clrk80ign}'
        WHEN 'ire65' THEN '{EPSG:6299,mod_airy}' WHEN 'nzgd49' THEN '{EPSG:6272,intl}' END;
    axes float8[];
    stated float8[] := pgtrans._ellipsoid_of_wkt(definition ->> 'wkt');
BEGIN
    IF named IS NOT NULL THEN
        s.datum := named[1];
        axes := pgtrans._ellipsoid(named[2]);
    ELSIF p ? 'datum' THEN
        s.datum := pgtrans._datum_named(p ->> 'datum');
        axes := pgtrans._ellipsoid_of_datum(s.datum);
        IF axes IS NULL AND NOT starts_with(p ->> 'datum', 'EPSG:') THEN
            PERFORM pgtrans._unsupported(s.label, 'datum', p ->> 'datum');
        END IF;
    END IF;
    s.datum := coalesce(pgtrans._datum_of_wkt(definition ->> 'wkt'), s.datum);
    IF definition ->> 'datum' NOT IN ('', coalesce(pgtrans._datum(s.datum), '')) THEN
        s.datum := pgtrans._datum_named(definition ->> 'datum');
    END IF;

    IF p ? 'ellps' THEN
        axes := pgtrans._ellipsoid(p ->> 'ellps');
        IF axes IS NULL THEN
            PERFORM pgtrans._unsupported(s.label, 'ellipsoid', p ->> 'ellps');
        END IF;
    ELSIF axes IS NULL AND NOT p ? 'a' THEN
        axes := pgtrans._ellipsoid_of_datum(s.datum);
    END IF;
    s.a := axes[1];
    s.f := axes[2];
    IF p ?| '{R,a,b,rf,f}' THEN
        s.a := coalesce(pgtrans._proj_number(s.label, p, 'a', 6.2e6, 6.5e6), pgtrans._proj_number(s.label, p, 'R', 6.2e6, 6.5e6), s.a);
        s.f := coalesce((s.a - pgtrans._proj_number(s.label, p, 'b', 6.2e6, 6.5e6)) / s.a, 1 / pgtrans._proj_number(s.label, p, 'rf', 150, 1e9),
                        pgtrans._proj_number(s.label, p, 'f', 0, 0.01), CASE WHEN NOT p ? 'R' THEN s.f END, 0);
    END IF;
    IF s.a IS NULL THEN
        PERFORM pgtrans._bad_definition(s.label, 'the definition gives no ellipsoid (+ellps, +datum, or +a with +b or +rf)');
    ELSIF s.a < 6.3e6 OR s.f NOT BETWEEN 0 AND 1 / 150::float8 THEN
        PERFORM pgtrans._bad_definition(s.label, format('an ellipsoid with a = %s m and flattening %s is not a figure of the Earth', s.a, s.f));
    END IF;

    IF s.method = 'merc' THEN
        IF (s.a = 6378137 AND s.f = 0 AND p ->> 'nadgrids' = '@null' AND coalesce(pgtrans._proj_number(s.label, p, 'lat_ts', -90, 90), 0) = 0
            AND coalesce(pgtrans._proj_number(s.label, p, 'k_0', 0.5, 2), 1) = 1) IS NOT TRUE THEN
            PERFORM pgtrans._unsupported(s.label, 'projection', 'merc');
        END IF;
        s.method := 'webmerc';
        s.f := (pgtrans._ellipsoid('WGS84'))[2];
        s.datum := coalesce(s.datum, 'WGS84');
    END IF;
    axes := pgtrans._ellipsoid_of_datum(s.datum);
    IF NOT pgtrans._alike(axes[1], axes[2], s.a, s.f) THEN
        PERFORM pgtrans._bad_definition(s.label, 'the ellipsoid of the PROJ string is not that of datum ' || s.datum);
    END IF;
    IF s.method <> 'webmerc' AND NOT pgtrans._alike(stated[1], stated[2], s.a, s.f) THEN
        -- PROJ's clrk80 and mod_airy are up to a decimetre from EPSG's, which the WKT has.
        IF greatest(abs(stated[1] - s.a), abs(stated[1] * (1 - stated[2]) - s.a * (1 - s.f))) >= 0.1 OR axes IS NOT NULL THEN
            PERFORM pgtrans._bad_definition(s.label, 'the PROJ string and the WKT give different ellipsoids');
        END IF;
        s.a := stated[1];
        s.f := stated[2];
    END IF;
    s.e := sqrt(s.f * (2 - s.f));
    s.frame := coalesce(s.datum, 'unknown');
    s.datum := pgtrans._datum(s.frame);
    s.area := CASE s.frame
        WHEN 'MGI' THEN '{9.03,45.9,17.67,49.52}'::float8[]
        WHEN 'DHDN' THEN '{2.84,46.77,23.4,56.42}'
        WHEN 'CH1903' THEN '{5.46,45.32,11.1,48.31}'
        WHEN 'CH1903+' THEN '{5.46,45.32,11.1,48.31}'
        WHEN 'ED50' THEN '{-16.6,25.21,49.11,85.23}'
        WHEN 'ETRS89' THEN '{-32.5,26.5,45.5,85.23}' END;
    RETURN s;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._prime_meridian(label text, p jsonb) RETURNS float8
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    dms float8[] := CASE coalesce(p ->> 'pm', 'greenwich')
        WHEN 'greenwich' THEN '{0,0,0}'::float8[] WHEN 'ferro' THEN '{-17,-40,0}' WHEN 'bern' THEN '{7,26,22.5}'
        WHEN 'paris' THEN '{2,20,14.025}' WHEN 'rome' THEN '{12,27,8.4}' WHEN 'brussels' THEN '{4,22,4.71}'
        WHEN 'lisbon' THEN '{-9,-7,-54.862}' WHEN 'madrid' THEN '{-3,-41,-14.55}' WHEN 'oslo' THEN '{10,43,22.5}'
        WHEN 'stockholm' THEN '{18,3,29.8}' WHEN 'copenhagen' THEN '{12,34,40.35}' WHEN 'athens' THEN '{23,42,58.815}'
        WHEN 'bogota' THEN '{-74,-4,-51.3}' WHEN 'jakarta' THEN '{106,48,27.79}' END;
BEGIN
    RETURN CASE WHEN dms IS NOT NULL THEN (dms[1] * 3600 + dms[2] * 60 + dms[3]) / 3600
                WHEN p ->> 'pm' ~ '^[-+.0-9]' THEN pgtrans._proj_number(label, p, 'pm', -180, 180)
                ELSE pgtrans._unsupported(label, 'prime meridian', p ->> 'pm') END;
END
$$;

-- Fills in the unit and the projection's parameters.
CREATE OR REPLACE FUNCTION pgtrans._with_projection(s pgtrans._crs, p jsonb) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    zone float8;
BEGIN
    s.unit := CASE coalesce(p ->> 'units', 'm')
        WHEN 'm' THEN 1 WHEN 'km' THEN 1000 WHEN 'dm' THEN 0.1 WHEN 'cm' THEN 0.01 WHEN 'mm' THEN 0.001 WHEN 'ft' THEN 0.3048
        WHEN 'us-ft' THEN 1200 / 3937::float8 WHEN 'yd' THEN 0.9144 WHEN 'ind-yd' THEN 0.91439523 WHEN 'link' THEN 0.201168
        ELSE pgtrans._unsupported(s.label, 'unit', p ->> 'units') END;
    s.unit := coalesce(pgtrans._proj_number(s.label, p, 'to_meter', 0.001, 1000), s.unit);
    IF s.method = 'utm' THEN
        zone := pgtrans._proj_number(s.label, p, 'zone', 1, 60);
        IF (zone = floor(zone)) IS NOT TRUE THEN
            PERFORM pgtrans._bad_definition(s.label, '+proj=utm needs a whole +zone from 1 to 60');
        END IF;
        s.method := 'tmerc';
        s.lon0 := s.lon0 + 6 * zone - 183;
        s.k0 := 0.9996;
        s.x0 := 500e3;
        s.y0 := CASE WHEN p ? 'south' THEN 10e6 ELSE 0 END;
    ELSE
        s.lon0 := s.lon0 + coalesce(pgtrans._proj_number(s.label, p, 'lon_0', -360, 360), 0);
        s.x0 := coalesce(pgtrans._proj_number(s.label, p, 'x_0', -1e9, 1e9), 0);
        s.y0 := coalesce(pgtrans._proj_number(s.label, p, 'y_0', -1e9, 1e9), 0);
        s.k0 := coalesce(pgtrans._proj_number(s.label, p, 'k_0', 0.5, 2), 1);
        IF s.method = 'lcc' THEN
            s.lat1 := coalesce(pgtrans._proj_number(s.label, p, 'lat_1', -90, 90), 0);
            s.lat2 := coalesce(pgtrans._proj_number(s.label, p, 'lat_2', -90, 90), s.lat1);
        END IF;
        s.lat0 := coalesce(pgtrans._proj_number(s.label, p, 'lat_0', -90, 90), CASE WHEN p ? 'lat_2' THEN 0 ELSE s.lat1 END);
    END IF;
    -- 16 degrees 20 minutes as a decimal and 34 degrees from Ferro are to be the same meridian.
    IF abs(round(s.lon0 * 60) / 60 - s.lon0) < 1e-12 THEN
        s.lon0 := round(s.lon0 * 60) / 60;
    END IF;
    IF s.method = 'krovak' AND (s.lat0 <> 49.5 OR abs(s.lon0 - 149 / 6.0) > 1e-9 OR s.k0 <> 0.9999 OR s.x0 <> 0 OR s.y0 <> 0
            OR abs(pgtrans._proj_number(s.label, p, 'alpha', 0, 90) - 30.2881397527778) > 1e-7
            OR NOT pgtrans._alike(s.a, s.f, (pgtrans._ellipsoid('bessel'))[1], (pgtrans._ellipsoid('bessel'))[2])) THEN
        PERFORM pgtrans._bad_definition(s.label, '+proj=krovak is supported only as S-JTSK has it: '
            '+lat_0=49.5 +lon_0=24.83333333333333 +k=0.9999 +ellps=bessel, with no false origin');
    END IF;
    s.zoned := s.method = 'tmerc' AND s.unit = 1 AND s.x0 > 0 AND s.x0 - floor(s.x0 / 1e6) * 1e6 = 500e3;
    RETURN pgtrans._prepare(s);
END
$$;

-- Builds a system from {srid, proj, wkt, datum}, or raises.
CREATE OR REPLACE FUNCTION pgtrans._parse_system(definition jsonb) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    proj text := coalesce(trim(definition ->> 'proj'), '');
    s pgtrans._crs := ROW(0, '{"srid": 0, "datum": ""}', 'the local system', '', 'local', 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1,
                          NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '');
    p jsonb;
    known text[];
    rest jsonb;
BEGIN
    IF definition ->> 'srid' = '0' AND proj = '' THEN
        RETURN s;
    END IF;
    s.label := coalesce('SRID ' || nullif(definition ->> 'srid', '0'), '"' || proj || '"');
    s.srid := definition ->> 'srid';
    s.datum := NULL;
    IF greatest(octet_length(proj), octet_length(definition ->> 'wkt')) > 65536 THEN
        PERFORM pgtrans._bad_definition(s.label, 'the definition is longer than 65536 bytes');
    END IF;
    p := pgtrans._proj_parameters(s.label, proj);
    s.method := CASE WHEN p ->> 'proj' IN ('latlong', 'lonlat', 'latlon') THEN 'longlat' WHEN p ->> 'proj' = 'etmerc' THEN 'tmerc' ELSE p ->> 'proj' END;
    known := CASE s.method
        WHEN 'geocent' THEN '{}'::text[]
        WHEN 'longlat' THEN '{pm}'
        WHEN 'utm' THEN '{pm,units,to_meter,zone,south}'
        WHEN 'tmerc' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_0,k_0}'
        WHEN 'somerc' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_0,k_0}'
        WHEN 'sterea' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_0,k_0}'
        WHEN 'krovak' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_0,k_0,alpha}'
        WHEN 'laea' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_0}'
        WHEN 'lcc' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_0,k_0,lat_1,lat_2}'
        WHEN 'cass' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_0}'
        WHEN 'merc' THEN '{pm,units,to_meter,lon_0,x_0,y_0,lat_ts,k_0}'
        WHEN 'webmerc' THEN '{pm,units,to_meter,lon_0,x_0,y_0}' END;
    IF coalesce(s.method, '') = '' THEN
        PERFORM pgtrans._bad_definition(s.label, 'the definition has no PROJ string with +proj');
    ELSIF known IS NULL THEN
        PERFORM pgtrans._unsupported(s.label, 'projection', s.method);
    END IF;
    s := pgtrans._with_datum(s, p, definition);
    s.definition := jsonb_strip_nulls(definition || jsonb_build_object('datum', s.datum));

    -- Datum shifts come from a set, never from here.
    rest := p - known - '{proj,datum,ellps,R,a,towgs84,nadgrids,geoidgrids,no_defs,wktext}'::text[]
              - CASE WHEN p ? 'b' THEN 'b' WHEN p ? 'rf' THEN 'rf' ELSE 'f' END;
    IF NOT rest <@ '{"axis": "enu", "type": "crs", "units": "m", "vunits": "m"}' THEN
        PERFORM pgtrans._unsupported(s.label, 'parameter',
                    '+' || key || CASE WHEN key IN ('axis', 'type', 'units', 'vunits') THEN '=' || value ELSE '' END)
        FROM jsonb_each_text(rest) WHERE (key, value) NOT IN (('axis', 'enu'), ('type', 'crs'), ('units', 'm'), ('vunits', 'm'));
    END IF;

    s.lon0 := pgtrans._prime_meridian(s.label, p);
    IF s.method NOT IN ('longlat', 'geocent') THEN
        IF upper((definition ->> 'wkt') COLLATE "C") LIKE ANY (ARRAY['%",SOUTH]%', '%",WEST]%']) THEN
            PERFORM pgtrans._unsupported(s.label, 'axis direction', 'south or west');
        END IF;
        RETURN pgtrans._with_projection(s, p);
    ELSIF s.method = 'longlat' AND definition ->> 'wkt' ~* 'UNIT[[:space:]]*[[][[:space:]]*"(?:grad|gon)"' THEN
        s.unit := 0.9;
    END IF;
    RETURN s;
END
$$;

-- Spares the parsing of a set's system if it is one of the two at hand.
CREATE OR REPLACE FUNCTION pgtrans._parse_like(definition jsonb, one pgtrans._crs, other pgtrans._crs) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RETURN CASE definition WHEN one.definition THEN one WHEN other.definition THEN other ELSE pgtrans._parse_system(definition) END;
END
$$;

-- Longitude and latitude on the datum of a system. The local system returns itself.
CREATE OR REPLACE FUNCTION pgtrans._geographic(s pgtrans._crs) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    IF s.method = 'local' OR s.method = 'longlat' AND s.lon0 = 0 AND s.unit = 1 THEN
        RETURN s;
    END IF;
    s.srid := '{"MGI": 4312, "DHDN": 4314, "CH1903": 4149, "CH1903+": 4150, "ED50": 4230, "ETRS89": 4258, "WGS84": 4326}'::jsonb -> s.frame;
    RETURN ROW(s.srid, NULL, coalesce('SRID ' || s.srid, 'the geographic system of ' || s.label), s.datum, 'longlat', s.a, s.f, s.e, 0, 0, 0, 0, 1, 0, 0, 1,
               s.area, false, NULL, NULL, NULL, NULL, NULL, NULL, NULL, s.frame)::pgtrans._crs;
END
$$;
