/* A small panel, and a normal model's algebra written out with n x n matrices. */
#ifndef GB_TESTS_MIXED_H
#define GB_TESTS_MIXED_H

#include "estimators/mixed/mixed.h"
#include "tests/support/support.h"

/* Writes panel.csv: each area of write_areas in four years, with its id, group and expected, and
 * with x, z, year, time (uneven), y, count and row. Row 7 has no y. */
enum { PANEL_ROWS = 4 * AREAS };
void write_panel(void);
/* Writes series.csv, with t from 1, x = t / rows, and y = sin(6 x) + noise. */
void write_series(int rows, double sd);

/* The classical fit of a model that load_model has read. */
gb_mixed *fit_directly(const gb_model *model);
/* A column of a run's file, and an estimate in its summary. */
double *result(const char *file, const char *name);
double estimate_of(const char *variable);

/* The covariance of the terms' part of eta, between all rows, for a model read with the method
 * mcmc. */
double *dense_effects(const gb_latent *model, const double *hyper);

typedef struct {
    double minus_2_reml, minus_2_ml, edf, residual_df;
    double *fit, *g1, *g2; /* for each row: the BLUP of eta, and the two parts of its variance */
    double *covariance, *inverse, *projection; /* V, V^-1 and P; zero in rows with no response */
    double *weights; /* row i: those of y in the BLUP of row i's effects */
} dense_fit;

/* Of responses `y` with the variances sigma^2 / `weight`, and the model's errors. */
dense_fit fit_densely(const gb_latent *model, const double *hyper, double sigma, const double *y,
                      const double *weight);
/* a b, for n x n matrices. */
double *dense_product(int n, const double *a, const double *b);

#endif
