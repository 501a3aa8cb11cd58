CREATE OR REPLACE VIEW pgtrans.help AS
SELECT proname::text AS name, rtrim(split_part(obj_description(oid, 'pg_proc'), '. ', 1), '.') AS description
FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND NOT starts_with(proname, '_') ORDER BY proname;
COMMENT ON VIEW pgtrans.help IS 'The public functions, each with the first sentence of its description.';
GRANT SELECT ON pgtrans.help TO PUBLIC;
