DROP TRIGGER IF EXISTS release_fitted_points ON pgtrans.parameter_set;
DROP TABLE pgtrans.fit_record_point, pgtrans.fit_record_control, pgtrans.fit_record CASCADE;
