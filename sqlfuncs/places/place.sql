-- Where results go. An order chooses a place by the table that it names as the target, and has the place create that.
-- From then on only the files of this folder know the places apart. A place P defines:
--
--   _P_place(conversion)           what it is
--   _P_layout(conversion, layout)  the layout with result_row, result_join and finished
--   _P_write(conversion, layout, request)
--                                  writes all rows of a request or raises, and returns the keys to try again
--
-- One that can be watched also defines:
--
--   _P_watch(conversion)           prepares the locked table, and stores the conversion
--   _P_unwatch(conversion)         undoes what only a watch needs, before the triggers go
--   _P_names(conversion)           the present names of the source and the four columns, or NULL if one has gone
--   _P_triggers(conversion, layout), _P_functions(conversion, layout)
--                                  the watch's row triggers, and the functions that are written for it, a shortcut among them

CREATE OR REPLACE FUNCTION pgtrans._place_of(conversion pgtrans.conversion) RETURNS pgtrans._place
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE WHEN conversion.target_table = conversion.source_table THEN pgtrans._columns_place(conversion) ELSE pgtrans._companion_place(conversion) END;
END
$$;

-- The statement that makes a call such as 'write($1, $2, $3)' of a conversion's place.
CREATE OR REPLACE FUNCTION pgtrans._place_call(conversion pgtrans.conversion, call text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'SELECT * FROM pgtrans._' || (pgtrans._place_of(conversion)).name || '_' || call;
