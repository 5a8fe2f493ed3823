/* The reference problems of tests/reference/tensor, and simulated ones. */
#ifndef GB_TESTS_SUPPORT_TENSORS_H
#define GB_TESTS_SUPPORT_TENSORS_H

#include "tests/support/support.h"

gb_table tensor_reference(const char *name);
double tensor_scalar(const char *problem, const char *name);
/* The model of the data in that many covariates. `keys` go in its term, and `rest` in the file. */
gb_model *reference_tensor(int axes, const char *keys, const char *rest);
/* The largest error, over the largest expected value, is within the tolerance. */
void assert_column(int count, const double *got, const double *want, double tolerance);
/* Writes points.csv, with the columns x1 to x3, y, count, and an `area` from 1 to 16. */
void write_points(int rows, bool clustered);
/* What `predict` prints for the folder "run". */
gb_table predicted(const char *table);

#endif
