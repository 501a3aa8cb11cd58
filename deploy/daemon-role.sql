-- The daemon's login for docker-compose.yml. The database image runs this once,
-- before `pgtransd migrate` gives pgtrans_daemon its rights.
\getenv password PGTRANSD_PASSWORD
-- A failed statement would be logged with the password in it.
SET log_min_error_statement = panic;
CREATE ROLE pgtrans_daemon NOLOGIN;
CREATE ROLE pgtransd LOGIN PASSWORD :'password' IN ROLE pgtrans_daemon;
