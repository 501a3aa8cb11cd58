-- Homogenised sets. See geodesy/homogenise/set.go.

-- The results of the vertices that a set corrects, and NULL for the others. A caller learns only of vertices that it knows already.
CREATE OR REPLACE FUNCTION pgtrans._corrected(the_set integer, backwards boolean, xyz float8[]) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    reach CONSTANT float8 := 0.00001;
    x float8;
    y float8;
BEGIN
    IF NOT EXISTS (SELECT FROM pgtrans._stored_correction WHERE set_id = the_set)
       AND (SELECT (parameters -> 'corrections')::integer FROM pgtrans.parameter_set WHERE id = the_set) > 0 THEN
        RAISE data_corrupted USING MESSAGE = format('parameter set %s has lost its corrections', the_set);
    END IF;
    FOR i IN 1..cardinality(xyz) BY 3 LOOP
        IF backwards THEN
            SELECT source_x + (xyz[i] - target_x), source_y + (xyz[i + 1] - target_y) INTO x, y FROM pgtrans._stored_correction
            WHERE set_id = the_set AND target_x BETWEEN xyz[i] - reach AND xyz[i] + reach AND target_y BETWEEN xyz[i + 1] - reach AND xyz[i + 1] + reach
            ORDER BY greatest(abs(target_x - xyz[i]), abs(target_y - xyz[i + 1])), source_x, source_y LIMIT 1;
        ELSE
            SELECT target_x + (xyz[i] - source_x), target_y + (xyz[i + 1] - source_y) INTO x, y FROM pgtrans._stored_correction
            WHERE set_id = the_set AND source_x BETWEEN xyz[i] - reach AND xyz[i] + reach AND source_y BETWEEN xyz[i + 1] - reach AND xyz[i + 1] + reach
            ORDER BY greatest(abs(source_x - xyz[i]), abs(source_y - xyz[i + 1])), source_x, source_y LIMIT 1;
        END IF;
        xyz[i] := x;
        xyz[i + 1] := y;
    END LOOP;
    RETURN xyz;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._move_homogenised(r pgtrans._route, xyz float8[]) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    part jsonb := (r.set).parameters #> '{parts,0}';
    corrected float8[];
    others float8[] := '{}';
    taken integer := 0;
BEGIN
    xyz := pgtrans._legs(r.near, r.entry, NULL, false, xyz, NULL);
    corrected := pgtrans._corrected((r.set).id, r.backwards, xyz);
    FOR i IN 1..cardinality(xyz) BY 3 LOOP
        IF corrected[i] IS NULL THEN
            others := others || xyz[i];
            others := others || xyz[i + 1];
            others := others || xyz[i + 2];
        END IF;
    END LOOP;
    IF others <> '{}' THEN
        others := pgtrans._move(pgtrans._stage(r.entry, r.exit, pgtrans._part(part), (part ? 'backwards') <> r.backwards), false, others);
    END IF;
    FOR i IN 1..cardinality(xyz) BY 3 LOOP
        IF corrected[i] IS NULL THEN
            corrected[i] := others[taken + 1];
            corrected[i + 1] := others[taken + 2];
            taken := taken + 3;
        END IF;
    END LOOP;
    RETURN pgtrans._legs(r.exit, r.far, NULL, false, corrected, (r.set).name);
END
$$;
