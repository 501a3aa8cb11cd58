DROP TABLE pgtrans.epoch_test, pgtrans.block_model, pgtrans.adjustment_parameter, pgtrans.adjustment_residual, pgtrans.adjustment_point,
    pgtrans.adjustment, pgtrans.point_covariance, pgtrans.point_condition, pgtrans.observation CASCADE;
