DROP TABLE pgtrans.grid_part CASCADE;
