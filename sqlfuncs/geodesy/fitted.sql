-- Fitted sets for pgtrans.transform(). Packages geodesy/fit and geodesy/distribute describe the stored form and the
-- methods. Every vertex visits every control point.

-- The hull of a distribution, in the chart.
CREATE OR REPLACE FUNCTION pgtrans._hull(spec jsonb) RETURNS @postgis@.geometry
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN @postgis@.st_convexhull(@postgis@.st_collect(ARRAY(
        SELECT @postgis@.st_makepoint((corner -> 0)::float8, (corner -> 1)::float8) FROM jsonb_array_elements(spec -> 'hull') corner)));
END
$$;

-- Loads a fit with its distribution, or with the one for kept heights if level is set and the fit has one.
CREATE OR REPLACE FUNCTION pgtrans._load_fit(name text, stored jsonb, level boolean) RETURNS pgtrans._fitted
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    spec jsonb := CASE WHEN level AND stored ? 'level' THEN stored -> 'level' ELSE stored -> 'distribution' END;
    points float8[] := pgtrans._numbers(spec -> 'points');
    vectors float8[] := pgtrans._numbers(spec -> 'values');
    fit pgtrans._fitted;
BEGIN
    IF (stored ->> 'version' = '1' AND spec ->> 'method' IN ('none', 'idw1', 'idw1.5', 'idw2', 'multiquadric', 'tin')) IS NOT TRUE THEN
        RAISE feature_not_supported USING MESSAGE = format('parameter set %L is not a fit in a form that this release reads', name);
    ELSIF spec ? 'given' THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('the triangles of parameter set %L are not unpacked', name),
            HINT = 'Run pgtransd migrate.';
    END IF;
    fit.name := name;
    fit.origin := pgtrans._numbers(stored -> 'origin');
    fit.offsets := pgtrans._numbers(stored -> 'offset');
    fit.matrix := pgtrans._numbers(stored -> 'matrix');
    fit.back := pgtrans._inverse(fit.matrix);
    fit.chart := pgtrans._numbers(stored -> 'chart') || '{0,0,0}'::float8[];
    fit.field := ROW(spec ->> 'method', points[:][1:1], points[:][2:2], vectors[:][1:1], vectors[:][2:2], vectors[:][3:3],
                     pgtrans._numbers(spec -> 'triangles'), pgtrans._numbers(spec -> 'boundary'), pgtrans._numbers(spec -> 'outline'));
    fit.hull := pgtrans._hull(spec);
    fit.area_margin := (stored -> 'area_margin')::float8 + (spec -> 'margin')::float8;
    fit.geocentric := stored ? 'geocentric';
    RETURN fit;
END
$$;

-- Linear in the triangle that holds (u, v), else along the outline at the nearest place. Stored indices start at 0.
CREATE OR REPLACE FUNCTION pgtrans._in_triangles(f pgtrans._field, u float8, v float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    x float8[] := f.x;
    y float8[] := f.y;
    outline float8[] := f.outline;
    corners integer[];
    a integer;
    b integer;
    c integer;
    wa float8;
    wb float8;
    wc float8;
BEGIN
    FOREACH corners SLICE 1 IN ARRAY f.triangles LOOP
        a := corners[1] + 1;
        b := corners[2] + 1;
        wc := (x[a][1] - u) * (y[b][1] - v) - (y[a][1] - v) * (x[b][1] - u);
        CONTINUE WHEN wc < 0;
        c := corners[3] + 1;
        wa := (x[b][1] - u) * (y[c][1] - v) - (y[b][1] - v) * (x[c][1] - u);
        wb := (x[c][1] - u) * (y[a][1] - v) - (y[c][1] - v) * (x[a][1] - u);
        EXIT WHEN wa >= 0 AND wb >= 0 AND wa + wb + wc > 0;
        wc := -1;
    END LOOP;
    IF wc < 0 THEN
        SELECT f.boundary[i] + 1, f.boundary[j] + 1, 1 - share, share INTO a, b, wa, wb
        FROM generate_subscripts(outline, 1) i,
        LATERAL (SELECT i % array_length(outline, 1) + 1) next (j),
        LATERAL (SELECT outline[j][1] - outline[i][1], outline[j][2] - outline[i][2], u - outline[i][1], v - outline[i][2]) d (ex, ey, px, py),
        LATERAL (SELECT greatest(0, least(1, (px * ex + py * ey) / nullif(ex * ex + ey * ey, 0)))) s (share)
        ORDER BY (px - share * ex) ^ 2 + (py - share * ey) ^ 2 LIMIT 1;
        c := a;
        wc := 0;
    END IF;
    RETURN ARRAY[(wa * f.dx[a][1] + wb * f.dx[b][1] + wc * f.dx[c][1]) / (wa + wb + wc),
                 (wa * f.dy[a][1] + wb * f.dy[b][1] + wc * f.dy[c][1]) / (wa + wb + wc),
                 (wa * f.dz[a][1] + wb * f.dz[b][1] + wc * f.dz[c][1]) / (wa + wb + wc)];
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._correction(f pgtrans._field, place float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    u float8 := place[1];
    v float8 := place[2];
    exponent float8 := CASE f.method WHEN 'idw1' THEN -0.5 WHEN 'idw1.5' THEN -0.75 WHEN 'idw2' THEN -1 ELSE 0.5 END;
    total float8[];
BEGIN
    IF f.method = 'none' THEN
        RETURN '{0,0,0}';
    ELSIF f.method = 'tin' THEN
        RETURN pgtrans._in_triangles(f, u, v);
    END IF;
    -- The floor on the squared distance gives a control point all the weight at its own place.
    SELECT ARRAY[sum(w * dx), sum(w * dy), sum(w * dz), CASE WHEN exponent < 0 THEN sum(w) ELSE 1 END] INTO total
    FROM (SELECT greatest((x - u) * (x - u) + (y - v) * (y - v), 1e-60) ^ exponent, dx, dy, dz
          FROM (SELECT unnest(f.x), unnest(f.y), unnest(f.dx), unnest(f.dy), unnest(f.dz)) p (x, y, dx, dy, dz)
          OFFSET 0) weighted (w, dx, dy, dz);
    RETURN ARRAY[total[1] / total[4], total[2] / total[4], total[3] / total[4]];
END
$$;

-- By how much a place, moved by its own correction, misses the goal in the chart: {du, dv, distance}.
CREATE OR REPLACE FUNCTION pgtrans._chart_miss(fit pgtrans._fitted, goal float8[], place float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    c float8[] := pgtrans._correction(fit.field, place);
BEGIN
    c := pgtrans._times(fit.back, c);
    c := pgtrans._times(fit.chart, c);
    c := ARRAY[goal[1] - place[1] - c[1], goal[2] - place[2] - c[2]];
    RETURN c || greatest(abs(c[1]), abs(c[2]));
END
$$;

-- Newton's method with a line search, from a place that plain iteration did not settle.
CREATE OR REPLACE FUNCTION pgtrans._refine(fit pgtrans._fitted, goal float8[], place float8[], metre float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    miss float8[] := pgtrans._chart_miss(fit, goal, place);
    next_miss float8[];
    by_u float8[];
    by_v float8[];
    step float8[];
    h float8;
BEGIN
    FOR round IN 1..40 LOOP
        EXIT WHEN miss[3] <= 1e-7 * metre;
        h := greatest(1e-6 * metre, least(1e-3 * metre, miss[3] / 8));
        by_u := pgtrans._plus(miss, -1, pgtrans._chart_miss(fit, goal, ARRAY[place[1] + h, place[2]]));
        by_v := pgtrans._plus(miss, -1, pgtrans._chart_miss(fit, goal, ARRAY[place[1], place[2] + h]));
        h := h / nullif(by_u[1] * by_v[2] - by_v[1] * by_u[2], 0);
        EXIT WHEN h IS NULL;
        step := ARRAY[h * (by_v[2] * miss[1] - by_v[1] * miss[2]), h * (by_u[1] * miss[2] - by_u[2] * miss[1]), 0];
        FOR halving IN 1..10 LOOP
            next_miss := pgtrans._chart_miss(fit, goal, pgtrans._plus(place, 1, step));
            EXIT WHEN next_miss[3] < miss[3];
            step := pgtrans._plus(step, -0.5, step);
        END LOOP;
        EXIT WHEN next_miss[3] >= miss[3];
        place := pgtrans._plus(place, 1, step);
        miss := next_miss;
    END LOOP;
    RETURN CASE WHEN miss[3] <= 6e-6 * metre THEN place END;
END
$$;

-- Whether another place than the one found is moved to the goal, by the search that geodesy/fit describes.
CREATE OR REPLACE FUNCTION pgtrans._ambiguous(fit pgtrans._fitted, goal float8[], place float8[], metre float8) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    f pgtrans._field := fit.field;
    shift float8[] := ARRAY[goal[1] - place[1], goal[2] - place[2], 0];
    -- The rows of chart times back, which turn a correction into a shift.
    u float8[] := ARRAY(SELECT fit.chart[1][1] * fit.back[1][i] + fit.chart[1][2] * fit.back[2][i] + fit.chart[1][3] * fit.back[3][i] FROM generate_series(1, 3) i);
    v float8[] := ARRAY(SELECT fit.chart[2][1] * fit.back[1][i] + fit.chart[2][2] * fit.back[2][i] + fit.chart[2][3] * fit.back[3][i] FROM generate_series(1, 3) i);
    control record;
    ways float8[] := '{}';
    way float8[];
    share float8;
    start float8[];
    starts float8[] := '{}';
    steep boolean := false;
    other float8[];
BEGIN
    IF f.method = 'tin' THEN
        -- The images of the control points, from the goal.
        SELECT array_agg(ARRAY[x + u[1] * dx + u[2] * dy + u[3] * dz - goal[1], y + v[1] * dx + v[2] * dy + v[3] * dz - goal[2]]) INTO other
        FROM unnest(f.x, f.y, f.dx, f.dy, f.dz) p (x, y, dx, dy, dz);
        IF EXISTS (SELECT FROM generate_subscripts(f.triangles, 1) k, LATERAL (SELECT f.triangles[k][1] + 1, f.triangles[k][2] + 1, f.triangles[k][3] + 1) t (a, b, c)
                   WHERE other[a][1] * other[b][2] < other[a][2] * other[b][1] AND other[b][1] * other[c][2] < other[b][2] * other[c][1]
                     AND other[c][1] * other[a][2] < other[c][2] * other[a][1]) THEN
            RETURN true;
        END IF;
    END IF;
    FOR control IN
        SELECT p.*, sqrt((x - place[1]) ^ 2 + (y - place[2]) ^ 2) AS away FROM unnest(f.x, f.y, f.dx, f.dy, f.dz) p (x, y, dx, dy, dz) ORDER BY away LIMIT 4
    LOOP
        way := CASE f.method WHEN 'multiquadric' THEN pgtrans._correction(f, ARRAY[control.x, control.y]) ELSE ARRAY[control.dx, control.dy, control.dz] END;
        way := pgtrans._times(ARRAY[u, v, v], way);
        IF control.away <= 4 * (pgtrans._plan_length(way) + pgtrans._plan_length(shift)) THEN
            ways := ways || ARRAY[pgtrans._plus(shift, -1, way), ARRAY[control.x - place[1], control.y - place[2], 0]];
        END IF;
    END LOOP;
    IF ways = '{}' THEN
        RETURN false;
    END IF;
    FOREACH way SLICE 1 IN ARRAY ways || ARRAY[shift] LOOP
        FOREACH share IN ARRAY '{1.3,1,0.8,0.5,0.25,0.1,0.02,-0.1,-0.5}'::float8[] LOOP
            CONTINUE WHEN abs(share) * pgtrans._plan_length(way) <= 1e-4 * metre;
            start := pgtrans._plus(place, share, way);
            starts := starts || ARRAY[start];
            other := pgtrans._chart_miss(fit, goal, start);
            steep := steep OR pgtrans._plan_length(pgtrans._plus(other, share, way)) >= 0.5 * abs(share) * pgtrans._plan_length(way);
        END LOOP;
    END LOOP;
    IF steep THEN
        FOREACH start SLICE 1 IN ARRAY starts LOOP
            other := pgtrans._refine(fit, goal, start, metre);
            IF pgtrans._plan_length(pgtrans._plus(other, -1, place)) > 1e-4 * metre THEN
                RETURN true;
            END IF;
        END LOOP;
    END IF;
    RETURN false;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._plan_length(v float8[]) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN sqrt(v[1] ^ 2 + v[2] ^ 2);

-- Finds the one place that its own correction moves to the goal, in the same stages as geodesy/fit.
CREATE OR REPLACE FUNCTION pgtrans._undo_correction(fit pgtrans._fitted, goal float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    -- A metre of the target in the units of the chart, or less.
    metre float8 := least(1, sqrt(fit.back[1][1] ^ 2 + fit.back[1][2] ^ 2 + fit.back[1][3] ^ 2),
                             sqrt(fit.back[2][1] ^ 2 + fit.back[2][2] ^ 2 + fit.back[2][3] ^ 2));
    place float8[] := goal;
    miss float8[];
    stage float8[];
    refined float8[];
BEGIN
    <<stages>>
    FOREACH stage SLICE 1 IN ARRAY '{{1,8},{0.3,40},{0.03,400}}'::float8[] LOOP
        FOR round IN 1..stage[2] LOOP
            miss := pgtrans._chart_miss(fit, goal, place);
            refined := CASE WHEN miss[3] <= 1e-7 * metre THEN place END;
            EXIT stages WHEN refined IS NOT NULL;
            EXIT WHEN miss[3] > 1e30;
            place := pgtrans._plus(place, stage[1], miss);
        END LOOP;
        refined := pgtrans._refine(fit, goal, place, metre);
        EXIT WHEN refined IS NOT NULL;
    END LOOP;
    IF refined IS NOT NULL AND NOT pgtrans._ambiguous(fit, goal, refined, metre) THEN
        RETURN refined;
    END IF;
    RAISE data_exception USING
        MESSAGE = format('parameter set "%s": the distribution folds the map here, so the way back is not defined', fit.name),
        HINT = 'Look for close control points whose residuals disagree.';
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._apply_fit(fit pgtrans._fitted, backwards boolean, p float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    place float8[];
    q float8[];
BEGIN
    IF backwards THEN
        q := pgtrans._plus(p, -1, fit.offsets);
        place := pgtrans._times(fit.back, q);
        place := pgtrans._undo_correction(fit, pgtrans._times(fit.chart, place));
        q := pgtrans._plus(q, -1, pgtrans._correction(fit.field, place));
        q := pgtrans._times(fit.back, q);
        q := pgtrans._plus(q, 1, fit.origin);
    ELSE
        q := pgtrans._plus(p, -1, fit.origin);
        place := pgtrans._times(fit.chart, q);
        q := pgtrans._times(fit.matrix, q);
        q := pgtrans._plus(q, 1, pgtrans._correction(fit.field, place));
        q := pgtrans._plus(q, 1, fit.offsets);
        p := q;
    END IF;
    -- p is in the target now. A horizon also shows the far side of the Earth.
    IF fit.area_margin IS NOT NULL AND (NOT @postgis@.st_dwithin(fit.hull, @postgis@.st_makepoint(place[1], place[2]), fit.area_margin)
            OR fit.geocentric AND p[1] * fit.offsets[1] + p[2] * fit.offsets[2] + p[3] * fit.offsets[3] <= 0) THEN
        RAISE numeric_value_out_of_range USING MESSAGE = format(
            'set "%s": the point is outside the set''s area, too far from its control points; '
            'use a set that was made for this place, or fit with a larger area_margin', fit.name);
    END IF;
    RETURN q;
END
$$;

-- Warns if a fit without an area is to be used where a new one would not apply. It tells whether it did.
CREATE OR REPLACE FUNCTION pgtrans._warn_if_far(r pgtrans._route, p float8[]) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    s pgtrans.parameter_set;
    stored jsonb;
    here pgtrans._crs;
    own pgtrans._crs;
    backwards boolean;
    matrix float8[];
    q float8[];
    hull @postgis@.geometry;
    metres float8; -- in a unit of the chart
    away float8;
    far boolean := false;
BEGIN
    FOREACH s IN ARRAY ARRAY[r.set, r.height_set] LOOP
        CONTINUE WHEN (s.parameters ? 'chart' AND NOT s.parameters ? 'area_margin') IS NOT TRUE;
        stored := s.parameters - '';
        here := r.source;
        own := CASE s.kind WHEN 'height' THEN r.lookup ELSE r.entry END;
        backwards := s.kind = 'position' AND r.backwards;
        CONTINUE WHEN own.method IS NULL OR (own.method = 'local') <> (here.method = 'local');
        -- A surface on the target's datum is looked up without the shift, which is small beside these distances.
        q := (pgtrans._try_leg(here, own, NULL, 'geocent' IN (here.method, own.method), p)).result;
        CONTINUE WHEN q IS NULL;
        matrix := pgtrans._numbers(stored -> 'matrix');
        q := pgtrans._plus(q, -1, pgtrans._numbers(stored -> CASE WHEN backwards THEN 'offset' ELSE 'origin' END));
        IF backwards THEN
            q := pgtrans._times(pgtrans._inverse(matrix), q);
        END IF;
        q := pgtrans._times(pgtrans._numbers(stored -> 'chart') || '{0,0,0}'::float8[], q);
        hull := pgtrans._hull(stored -> 'distribution');
        metres := CASE s.kind WHEN 'height' THEN 1 ELSE sqrt(matrix[1][1] ^ 2 + matrix[2][1] ^ 2 + matrix[3][1] ^ 2) END;
        away := metres * @postgis@.st_distance(hull, @postgis@.st_makepoint(q[1], q[2]));
        IF away > greatest(5000, metres * @postgis@.st_maxdistance(hull, hull)) THEN
            far := true;
            RAISE WARNING USING MESSAGE = format('%s lies %s km from the control points of parameter set %L, which has no area to refuse it',
                                                 pgtrans._point_label(p), round(away / 1000), s.name),
                HINT = 'So far away a fit can be wrong by many metres. Use a set that was made for this place.';
        END IF;
    END LOOP;
    RETURN far;
END
$$;

-- Takes p from source to entry, through the fit to leave, and on to target.
-- A plane fit has no height. A spatial one takes Z as it is if height is NULL, and otherwise puts the point at that
-- height, on leaving or on arrival, and leaves Z alone.
CREATE OR REPLACE FUNCTION pgtrans._through_fit(
    source pgtrans._crs, entry pgtrans._crs, fit pgtrans._fitted, backwards boolean, leave pgtrans._crs, target pgtrans._crs,
    spatial boolean, height float8, on_arrival boolean, p float8[])
RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    trial float8[] := ARRAY[p[1], p[2], coalesce(height, p[3])];
    inside float8[];
    q float8[];
BEGIN
    IF height IS NOT NULL AND pgtrans._locate(source, p) IS NULL THEN
        PERFORM pgtrans._refuse(source, p, NULL);
    END IF;
    FOR pass IN 1..8 LOOP
        inside := pgtrans._leg(source, entry, NULL, false, trial, NULL);
        q := pgtrans._apply_fit(fit, backwards, CASE WHEN spatial THEN inside ELSE ARRAY[inside[1], inside[2], 0] END);
        q := pgtrans._leg(leave, target, NULL, false, CASE WHEN spatial THEN q ELSE ARRAY[q[1], q[2], inside[3]] END, fit.name);
        IF height IS NULL THEN
            RETURN q;
        ELSIF NOT on_arrival OR abs(q[3] - height) <= 1e-5 THEN
            RETURN ARRAY[q[1], q[2], p[3]];
        END IF;
        trial[3] := trial[3] - (q[3] - height);
    END LOOP;
    RAISE data_exception USING
        MESSAGE = format('parameter set "%s" tilts too much to keep the height of %s; use ellipsoidal heights', fit.name, pgtrans._point_label(p));
END
$$;
