-- A daemon of an earlier release runs on for a few seconds. It must neither claim work that it can no longer do, nor
-- fail the job of a claim that it holds, which it may only if the job was not put off meanwhile.
DROP FUNCTION IF EXISTS pgtrans._claim_edits, pgtrans._claim_chunk, pgtrans._watches_to_mend;
UPDATE pgtrans.job SET resume_at = greatest(resume_at, clock_timestamp() + interval '2 s') WHERE state IN ('queued', 'running');

-- Where results go. See sqlfuncs/places.
CREATE TYPE pgtrans._place AS (
    name text,
    writes_source boolean,      -- the results are written into the user's own table
    row_triggers text[]);       -- the purposes of a watch's row triggers

-- Pieces of statements in which t is a row of the source table.
ALTER TYPE pgtrans._layout
    ADD ATTRIBUTE key_columns text,
    ADD ATTRIBUTE key_text text,
    ADD ATTRIBUTE has_key text,         -- t has the key that u.key spells
    ADD ATTRIBUTE result_row text,      -- the row that holds the results of t
    ADD ATTRIBUTE result_join text,     -- what brings that row into a FROM clause
    ADD ATTRIBUTE finished text;        -- t needs no work

-- The request and the reply of each action of an access function. Arrays with an element for each row run side by side.

CREATE TYPE pgtrans._plan_request AS (after_key text);
CREATE TYPE pgtrans._plan_reply AS (
    last_keys text[],           -- of each range
    row_count bigint,
    finished boolean);          -- the rest of the table is one more range

-- For read and audit: the rows with these keys, or else the first rows of this range.
CREATE TYPE pgtrans._read_request AS (
    keys text[],
    after_key text,
    last_key text,
    row_limit integer,
    byte_limit bigint,
    oversize_limit bigint,      -- admits a first row above byte_limit
    size_limit bigint);         -- a larger geometry comes as an empty string

CREATE TYPE pgtrans._read_reply AS (
    more boolean,               -- the limits cut the batch short
    unread_keys text[],         -- those asked for that did not fit
    keys text[],
    sources bytea[],
    relations oid[],            -- NULL for a table without partitions or children
    tids tid[],
    versions xid[],
    finished boolean[],         -- needs no work, and was not read
    large boolean[]);           -- was not read, and is to be asked for by its key

CREATE TYPE pgtrans._audit_reply AS (
    more boolean,
    unread_keys text[],
    keys text[],
    sources bytea[],
    results bytea[],
    statuses text[],
    residuals double precision[],
    sets integer[],
    source_areas double precision[],
    result_areas double precision[],
    invalid boolean[]);         -- the source is valid and the result is not

CREATE TYPE pgtrans._write_request AS (
    keys text[],
    relations oid[],
    tids tid[],
    versions xid[],
    results bytea[],
    statuses text[],
    residuals double precision[],
    sets integer[],
    repeated boolean,           -- the same work may have written some of the rows before
    contended boolean,          -- an editor was in the way of the last attempt
    alike boolean);             -- the rows ascend by tid, and their results have one size, status and set

CREATE TYPE pgtrans._write_reply AS (
    deferred_keys text[],       -- an editor holds these rows, or has changed them
    unwritten_keys text[],      -- time ran out
    refusals jsonb);            -- {key: why the table refused the result}

CREATE TYPE pgtrans._sweep_request AS (first_page bigint, end_page bigint);
CREATE TYPE pgtrans._sweep_reply AS (pending_keys text[]);

-- Access functions belong to users and are never rewritten, so their argument and result keep this type.
-- It is an envelope, of which a call fills one attribute.
ALTER TYPE pgtrans._batch
    DROP ATTRIBUTE info, DROP ATTRIBUTE keys, DROP ATTRIBUTE relations, DROP ATTRIBUTE tids, DROP ATTRIBUTE versions,
    DROP ATTRIBUTE geometries, DROP ATTRIBUTE statuses, DROP ATTRIBUTE residuals, DROP ATTRIBUTE sets, DROP ATTRIBUTE stored,
    DROP ATTRIBUTE source_areas, DROP ATTRIBUTE result_areas, DROP ATTRIBUTE invalid,
    ADD ATTRIBUTE write_request pgtrans._write_request, ADD ATTRIBUTE write_reply pgtrans._write_reply,
    ADD ATTRIBUTE read_request pgtrans._read_request, ADD ATTRIBUTE read_reply pgtrans._read_reply,
    ADD ATTRIBUTE audit_request pgtrans._read_request, ADD ATTRIBUTE audit_reply pgtrans._audit_reply,
    ADD ATTRIBUTE plan_request pgtrans._plan_request, ADD ATTRIBUTE plan_reply pgtrans._plan_reply,
    ADD ATTRIBUTE sweep_request pgtrans._sweep_request, ADD ATTRIBUTE sweep_reply pgtrans._sweep_reply;
