-- Refuses to drop measurements, which cannot be computed again.
DO $$
DECLARE
    surveys text := (
        SELECT string_agg(DISTINCT quote_literal(survey), ', ') FROM (
            SELECT survey FROM pgtrans.observation_covariance
            UNION ALL
            SELECT survey FROM pgtrans.observation
            WHERE num_nonnulls(direction, distance) = 1 OR num_nonnulls(angle, azimuth, zenith, slope_distance, taped_distance, height_difference,
                dx, east, height, instrument_height, target_height, angle_sigma, length_sigma, variance_group) > 0) s);
BEGIN
    IF surveys IS NOT NULL THEN
        RAISE 'earlier versions cannot hold the measurements of the surveys %. Copy them to a table of your own, and delete them from pgtrans.observation and pgtrans.observation_covariance', surveys;
    END IF;
END
$$;

DROP FUNCTION IF EXISTS pgtrans.adjust_survey, pgtrans._require_survey;
-- It has gained columns, which a view cannot lose. This fails if a user's view reads it.
DROP VIEW IF EXISTS pgtrans.fit_point;

DROP TABLE pgtrans.adjustment_group, pgtrans.observation_covariance;
-- Their result points stay in pgtrans.point.
DELETE FROM pgtrans.adjustment WHERE kind = 'survey';
ALTER TABLE pgtrans.adjustment
    DROP CONSTRAINT adjustment_kind_check,
    ADD CONSTRAINT adjustment_kind_check CHECK (kind IN ('station', 'conditions', 'block', 'network', 'epochs'));
COMMENT ON TABLE pgtrans.adjustment IS 'Computed stations, conditions, blocks, networks and comparisons of epochs.';
ALTER TABLE pgtrans.adjustment_point DROP ellipse_major, DROP ellipse_minor, DROP ellipse_bearing, DROP lsp;
ALTER TABLE pgtrans.adjustment_residual DROP observation_id, DROP observed, DROP angle_residual, DROP ep, DROP variance_group, DROP removed;

-- The constraints go with the columns that they name.
ALTER TABLE pgtrans.observation
    DROP backsight, DROP angle, DROP azimuth, DROP zenith, DROP slope_distance, DROP taped_distance, DROP height_difference,
    DROP dx, DROP dy, DROP dz, DROP east, DROP north, DROP height, DROP instrument_height, DROP target_height,
    DROP angle_sigma, DROP length_sigma, DROP variance_group,
    ADD CONSTRAINT direction_and_distance_or_abscissa CHECK (
        num_nonnulls(direction, distance) = 2 AND num_nonnulls(abscissa, ordinate) = 0
        OR abscissa IS NOT NULL AND num_nonnulls(direction, distance, station) = 0);
COMMENT ON TABLE pgtrans.observation IS 'Polar and orthogonal measurements for pgtrans.free_station.';
