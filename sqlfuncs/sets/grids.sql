-- Stored grids. pgtransd grid load writes them, and they go with their set.

-- Names the official grid between two datums, unless a grid between them is loaded.
CREATE OR REPLACE FUNCTION pgtrans._grid_advice(source_datum text, target_datum text) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('The official grid is %s, in the package proj-data: run "pgtransd grid load /usr/share/proj/%1$s --name %s --from %s --to %s --default".',
                  g.file, g.name, g.source_srid, g.target_srid)
    FROM (VALUES ('{DHDN,ETRS89}'::text[], 'BETA2007.gsb', 'beta2007', 4314, 4258),
                 ('{CH1903,CH1903+}', 'CHENYX06a.gsb', 'chenyx06', 4149, 4150),
                 ('{CH1903,ETRS89}', 'CHENYX06_etrs.gsb', 'chenyx06_etrs', 4149, 4258)) g(datums, file, name, source_srid, target_srid)
    WHERE g.datums <@ ARRAY[$1, $2]
      AND NOT EXISTS (SELECT FROM pgtrans.parameter_set p WHERE p.method = 'ntv2' AND g.datums <@ ARRAY[p.source_datum, p.target_datum]);
$$;

CREATE OR REPLACE FUNCTION pgtrans._may_load_grid(set_id integer) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM pgtrans.parameter_set p WHERE p.id = set_id AND p.method IN ('ntv2', 'gtx') AND p.created_by = pgtrans._me() AND NOT p.used)
$$;
