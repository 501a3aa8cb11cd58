-- Triangulations for pgtrans.transform(), by the rules of package geodesy/mesh.

-- The image of (x, y) if the triangle a holds it, else NULL. a and its image b are {x, y} of three corners.
CREATE OR REPLACE FUNCTION pgtrans._in_triangle(a float8[], b float8[], x float8, y float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    slack CONSTANT float8 := 1e-10;
    size float8 := nullif((a[3] - a[1]) * (a[6] - a[2]) - (a[4] - a[2]) * (a[5] - a[1]), 0);
    u float8 := ((x - a[1]) * (a[6] - a[2]) - (y - a[2]) * (a[5] - a[1])) / size;
    v float8 := ((y - a[2]) * (a[3] - a[1]) - (x - a[1]) * (a[4] - a[2])) / size;
BEGIN
    RETURN CASE WHEN u >= -slack AND v >= -slack AND u + v <= 1 + slack
                THEN ARRAY[b[1] + u * (b[3] - b[1]) + v * (b[5] - b[1]), b[2] + u * (b[4] - b[2]) + v * (b[6] - b[2])] END;
END
$$;

-- For heights it returns {the height, 0}. label begins a message.
CREATE OR REPLACE FUNCTION pgtrans._through_triangles(mesh integer, label text, backwards boolean, x float8, y float8) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    around box := box(point(x - 1e-4, y - 1e-4), point(x + 1e-4, y + 1e-4));
    image float8[];
    folded boolean;
BEGIN
    -- The sum keeps the planner from the primary key, by which it would read the whole set.
    IF backwards THEN
        SELECT q, t.turned INTO image, folded FROM pgtrans.triangle t, pgtrans._in_triangle(t.target, t.source, x, y) q
        WHERE t.set_id + 0 = mesh AND t.target_box && around AND q IS NOT NULL ORDER BY t.turned DESC, t.number LIMIT 1;
    ELSE
        SELECT q INTO image FROM pgtrans.triangle t, pgtrans._in_triangle(t.source, t.target, x, y) q
        WHERE t.set_id + 0 = mesh AND t.source_box && around AND q IS NOT NULL ORDER BY t.number LIMIT 1;
    END IF;
    IF folded THEN
        RAISE data_exception USING MESSAGE = label || ': a triangle is turned over here, so the way back is not defined';
    ELSIF image IS NULL THEN
        RAISE numeric_value_out_of_range USING MESSAGE = label || ': the point lies in none of the triangles';
    END IF;
    RETURN image;
END
$$;
