/* What the tests of fits under shapes share. Each fit goes to the folder "run". */
#ifndef GB_TESTS_SHAPE_FITS_H
#define GB_TESTS_SHAPE_FITS_H

#include "tests/support/support.h"

const char *shape_reference(const char *name);
void run_yaml(const char *yaml);
/* A column of a file that may have been rewritten since it was last read. */
double *fresh_column(const char *path, const char *name);
/* The B-spline coefficients that the run kept. */
double *kept_coefficients(int count);
/* The largest error, over the largest size of what was wanted. */
double relative_error(int count, const double *got, const double *wanted);
/* Writes predicted.csv. */
void predict_table(const char *table);

#endif
