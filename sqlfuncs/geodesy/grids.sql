-- Grids for pgtrans.transform(), by the rules of package geodesy/grid. Angles are arc seconds.

-- The values at a place in the finest subgrid, or if no subgrid holds it, at the nearest place that one does.
-- first is NaN in a gap. With one band, second is 0.
CREATE OR REPLACE FUNCTION pgtrans._grid_values(grid integer, bands integer, lon float8, lat float8, OUT first float8, OUT second float8, OUT inside boolean)
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    edge CONSTANT float8 := 1e-6;
    cells CONSTANT integer := 32;
    g record;
    child record;
    u float8;
    v float8;
    i integer;
    j integer;
    stride integer;
    at integer;
    n float8[];
BEGIN
    SELECT s.number, s.west, s.south, s.east, s.north, s.lon_step, s.lat_step, s.columns, s.rows, own.x,
           greatest(s.west - own.x, own.x - s.east, 0) + greatest(s.south - lat, lat - s.north, 0) AS away,
           (SELECT count(*) > 0 FROM pgtrans.subgrid c WHERE c.set_id = grid AND c.number = 1) AS has_more
    INTO g FROM pgtrans.subgrid s,
    LATERAL (SELECT CASE WHEN lon BETWEEN s.west - edge AND s.east + edge THEN lon
                         ELSE lon - 1296000 * round((lon - (s.west + s.east) / 2) / 1296000) END) own (x)
    WHERE s.set_id = grid AND s.parent = -1
    ORDER BY greatest(greatest(s.west - own.x, own.x - s.east, 0) + greatest(s.south - lat, lat - s.north, 0), edge), s.number LIMIT 1;
    IF NOT FOUND THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('the grid of parameter set %s is not unpacked', grid),
            HINT = 'Run pgtransd migrate.';
    END IF;
    inside := g.away <= edge;
    lon := least(greatest(g.x, g.west), g.east);
    lat := least(greatest(lat, g.south), g.north);
    WHILE g.has_more LOOP
        SELECT s.number, s.west, s.south, s.east, s.north, s.lon_step, s.lat_step, s.columns, s.rows, lon AS x, 0::float8 AS away, true AS has_more
        INTO child FROM pgtrans.subgrid s WHERE s.set_id = grid AND s.parent = g.number
            AND lon BETWEEN s.west - edge AND s.east + edge AND lat BETWEEN s.south - edge AND s.north + edge ORDER BY s.number LIMIT 1;
        EXIT WHEN NOT FOUND;
        g := child;
    END LOOP;

    u := (lon - g.west) * (1 / g.lon_step);
    v := (lat - g.south) * (1 / g.lat_step);
    i := least(trunc(u), g.columns - 2);
    j := least(trunc(v), g.rows - 2);
    u := u - i;
    v := v - j;
    stride := bands * least(cells + 1, g.columns - i / cells * cells);
    at := 1 + j % cells * stride + i % cells * bands;
    SELECT (b.nodes[at:at + stride + 2 * bands - 1])::float8[] INTO n FROM pgtrans.grid_block b
    WHERE b.set_id = grid AND b.subgrid = g.number AND b.number = j / cells * ((g.columns + cells - 2) / cells) + i / cells;
    first := pgtrans._bilinear(n[1], n[1 + bands], n[1 + stride], n[1 + stride + bands], u, v);
    second := CASE bands WHEN 1 THEN 0 ELSE pgtrans._bilinear(n[2], n[4], n[2 + stride], n[4 + stride], u, v) END;
    IF first + second IS NULL THEN
        RAISE data_corrupted USING MESSAGE = format('the grid is damaged: parameter set %s lacks a block', grid);
    END IF;
    first := first + 0 * second;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._bilinear(sw float8, se float8, nw float8, ne float8, u float8, v float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (1 - v) * (sw + u * (se - sw)) + v * (nw + u * (ne - nw));

-- Takes a longitude and latitude in degrees through a grid. For heights it returns {the height, 0}.
-- label begins a message.
CREATE OR REPLACE FUNCTION pgtrans._through_grid(grid integer, label text, heights boolean, backwards boolean, x float8, y float8) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    place CONSTANT text := 'longitude %s, latitude %s';
    east float8 := 0;
    north float8 := 0;
    met record;
    settled boolean;
BEGIN
    FOR pass IN 1..50 LOOP
        met := pgtrans._grid_values(grid, 2 - heights::integer, x * 3600 - east, y * 3600 - north);
        settled := NOT backwards OR abs(met.first - east) < 1e-8 AND abs(met.second - north) < 1e-8;
        IF met.first = 'NaN' OR settled AND NOT met.inside THEN
            RAISE numeric_value_out_of_range USING MESSAGE = format('%s: ' || place || ' lies %s', label, round(x::numeric, 6), round(y::numeric, 6),
                CASE WHEN met.inside THEN 'in a part of the grid that has no data' ELSE 'outside the grid' END);
        END IF;
        east := met.first;
        north := met.second;
        IF settled THEN
            RETURN CASE WHEN heights THEN ARRAY[east, 0] WHEN backwards THEN ARRAY[x - east / 3600, y - north / 3600]
                        ELSE ARRAY[x + east / 3600, y + north / 3600] END;
        END IF;
    END LOOP;
    RAISE data_exception USING MESSAGE = format('%s: the grid cannot be reversed at ' || place || ': its shifts jump there',
                                                label, round(x::numeric, 6), round(y::numeric, 6));
END
$$;
