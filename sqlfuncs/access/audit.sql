-- Reading sources together with their stored results, for a verification.

-- GEOS refuses surfaces made of faces, and rings that are open or too short.
CREATE OR REPLACE FUNCTION pgtrans._is_valid(geom @postgis@.geometry) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
BEGIN
    RETURN (@postgis@.st_isvaliddetail(CASE WHEN @postgis@.st_hasarc(geom) THEN @postgis@.st_curvetoline(geom) ELSE geom END, 0)).valid;
EXCEPTION WHEN internal_error THEN
    RETURN false;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._audit(layout pgtrans._layout, request pgtrans._read_request) RETURNS pgtrans._audit_reply
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp @key_settings@ AS $$
DECLARE
    statement text := pgtrans._measured_read(layout, request,
        size => 'greatest({{size}}, ' || pgtrans._size_of('{{result_row}}.{{result}}') || ')',
        columns => $sql${{result_row}}.{{result}} AS result, {{result_row}}.{{status}} AS status,
                        {{result_row}}.{{residual}} AS residual, {{result_row}}.{{set_id}} AS set_id$sql$,
        aggregates => $sql$
            pg_catalog.array_agg(CASE WHEN size > ($1).size_limit THEN '' ELSE source::bytea END),
            pg_catalog.array_agg(CASE WHEN size > ($1).size_limit AND result IS NOT NULL THEN '' ELSE result::bytea END),
            pg_catalog.array_agg(status), pg_catalog.array_agg(residual), pg_catalog.array_agg(set_id),
            pg_catalog.array_agg(@postgis@.st_area(source)), pg_catalog.array_agg(@postgis@.st_area(result)),
            pg_catalog.array_agg(CASE WHEN size > ($1).size_limit OR pgtrans._is_valid(result) IS NOT FALSE THEN false
                                      ELSE pgtrans._is_valid(source) IS TRUE END)$sql$);
    reply pgtrans._audit_reply;
BEGIN
    PERFORM set_config('search_path', layout.search_path, true);
    EXECUTE statement INTO reply USING request;
    RETURN reply;
END
$$;
