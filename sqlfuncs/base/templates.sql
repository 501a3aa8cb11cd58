-- Generated statements are written as templates with {{named}} fields.

-- Fills a template from a record in JSON and from further pairs of name and text. It makes one pass, so braces
-- in a user's names stay text. Names must come quoted. A field that is NULL leaves nothing.
CREATE OR REPLACE FUNCTION pgtrans._fill(template text, fields jsonb, VARIADIC pairs text[] DEFAULT '{}') RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    pieces text[] := string_to_array(replace(template, '}}', '{{'), '{{');
BEGIN
    fields := fields || jsonb_object(pairs);
    FOR i IN 2 .. cardinality(pieces) BY 2 LOOP
        IF NOT fields ? pieces[i] THEN
            RAISE internal_error USING MESSAGE = format('a template of pgtrans lacks its field %s', pieces[i]);
        END IF;
        pieces[i] := fields ->> pieces[i];
    END LOOP;
    RETURN array_to_string(pieces, '');
END
$$;
