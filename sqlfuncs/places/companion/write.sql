-- Writing results into a companion table.
--
-- Under a watch, the guard comes after the write. An editor who reaches a companion row later waits for our commit, and
-- then clears it. One who came earlier has made us wait, or has committed, and then the source is no longer as it was read.

-- Writes all rows. A table that started empty takes a plain insert, which is a third faster, unless an editor has been there.
CREATE OR REPLACE FUNCTION pgtrans._put_rows(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields jsonb := to_jsonb(layout) || jsonb_build_object('names', array_to_string(layout.target_key, ', '));
    plain text := pgtrans._fill($sql$
        INSERT INTO {{target_table}} AS r ({{names}}, {{result}}, {{status}}, {{residual}}, {{set_id}})
        SELECT {{key_values}}, u.result::@postgis@.geometry, u.status, u.residual, u.set_id FROM {{rows}} u$sql$,
        fields, 'key_values', pgtrans._key_values(layout.key, 'u.key'), 'rows', pgtrans._request_rows('$1'));
BEGIN
    IF conversion.fresh AND NOT (request.repeated OR request.recheck) THEN
        BEGIN
            PERFORM pgtrans._write_at_least(cardinality(request.keys), layout, request, plain);
            RETURN;
        EXCEPTION WHEN unique_violation THEN
            IF conversion.mode <> 'watch' THEN
                RAISE;
            END IF;
        END;
    END IF;
    -- A row that holds its result already is locked all the same.
    PERFORM pgtrans._write_at_least(CASE WHEN request.recheck THEN 0 ELSE cardinality(request.keys) END, layout, request, plain || pgtrans._fill($sql$
        ON CONFLICT ({{names}}) DO UPDATE SET ({{result}}, {{status}}, {{residual}}, {{set_id}}) =
            (excluded.{{result}}, excluded.{{status}}, excluded.{{residual}}, excluded.{{set_id}})
        WHERE NOT ($1).recheck OR pg_catalog.record_image_ne(ROW(r.{{result}}, r.{{status}}, r.{{residual}}, r.{{set_id}}),
            ROW(excluded.{{result}}, excluded.{{status}}, excluded.{{residual}}, excluded.{{set_id}}))$sql$, fields));
END
$$;

-- A join would start a scan for each row, at the price of a system call. One scan will do for a plain table: a row that has
-- taken the place of one that was read was committed later, and so has none of their versions.
CREATE OR REPLACE FUNCTION pgtrans._put_guarded(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._put_rows(conversion, layout, request);
    IF pgtrans._query_rows(layout, request, 'SELECT pg_catalog.count(*)::integer FROM ' || CASE WHEN layout.plain
           THEN '{{source_table}} t WHERE ' || pgtrans._guard(layout, 'ANY ((SELECT ($1).tids)::tid[])', 'ANY (SELECT pg_catalog.unnest(($1).versions)) IS TRUE')
           ELSE '{{rows}} u JOIN {{source_table}} t ON {{guard}}' END)
       <> ARRAY[cardinality(request.keys)] THEN
        RAISE serialization_failure USING MESSAGE = 'an editor has changed a row since it was read';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_write(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request)
RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    free integer[];
BEGIN
    IF EXISTS (SELECT FROM pg_class WHERE oid = conversion.source_table AND relkind = 'r' AND relhassubclass)
       AND pgtrans._query_rows(layout, request, $sql$
           SELECT 1 FROM {{rows}} u WHERE u.status <> 'failed' AND (SELECT pg_catalog.count(*) FROM {{source_table}} t WHERE {{has_key}}) > 1$sql$) <> '{}' THEN
        RAISE cardinality_violation USING MESSAGE = 'rows of several inheritance children have this key, and a companion table holds one result for it';
    ELSIF conversion.mode <> 'watch' THEN
        PERFORM pgtrans._put_rows(conversion, layout, request);
        RETURN '{}';
    END IF;
    IF NOT request.contended THEN
        BEGIN
            PERFORM pgtrans._put_guarded(conversion, layout, request);
            RETURN '{}';
        EXCEPTION WHEN lock_not_available OR serialization_failure THEN
        END;
    END IF;
    free := pgtrans._query_rows(layout, request, $sql$
        SELECT u.n FROM {{rows}} u JOIN {{source_table}} t ON {{guard}}
        WHERE t.xmax NOT IN (SELECT transactionid FROM pg_catalog.pg_locks WHERE transactionid IS NOT NULL)$sql$);
    PERFORM pgtrans._put_guarded(conversion, layout, pgtrans._pick_rows(request, free, true));
    RETURN (pgtrans._pick_rows(request, free, false)).keys;
END
$$;
