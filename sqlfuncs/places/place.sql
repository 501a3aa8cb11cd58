-- Where results go. An order chooses a place, and has it create the target. From then on only the files of this folder
-- know the places apart. A place P defines:
--
--   _P_place(conversion)           what it is
--   _P_layout(conversion, layout)  the layout with result_row, result_join and finished, and whatever else differs
--   _P_write(conversion, layout, request)
--                                  writes all rows of a request or raises, and returns the keys to try again
--   _P_sweep(conversion, layout)   the template of a statement that looks over some pages of the target, and gives keys to work on
--   _P_names(conversion)           the present names of a watch's source and the four columns, or NULL if one has gone
--   _P_triggers(conversion, layout), _P_functions(conversion, layout)
--                                  a watch's triggers, and the functions that are written for it
--
-- One that pgtrans.watch offers also defines:
--
--   _P_watch(conversion)           prepares the locked table, and stores the conversion
--   _P_unwatch(conversion)         undoes what only a watch needs, before the triggers go

CREATE OR REPLACE FUNCTION pgtrans._place_of(conversion pgtrans.conversion) RETURNS pgtrans._place
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE conversion.place WHEN 'columns' THEN pgtrans._columns_place(conversion) WHEN 'companion' THEN pgtrans._companion_place(conversion)
                                 ELSE pgtrans._successor_place(conversion) END;
END
$$;

-- The statement that makes a call such as 'write($1, $2, $3)' of a conversion's place.
CREATE OR REPLACE FUNCTION pgtrans._place_call(conversion pgtrans.conversion, call text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'SELECT * FROM pgtrans._' || (pgtrans._place_of(conversion)).name || '_' || call;
