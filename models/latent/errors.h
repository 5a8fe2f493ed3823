/* Autoregressive errors along a time column, independent between series: the key `errors`.
 *
 * Their correlation matrix R is never formed. A row is whitened by taking from it its regression
 * on the few rows before it (Krivobokova 2006, chapter 3). */
#ifndef GB_MODELS_LATENT_ERRORS_H
#define GB_MODELS_LATENT_ERRORS_H

#include "core/text.h"

enum { GB_MOST_AR_ORDER = 2, GB_DEEPEST = 15 };

typedef struct {
    int order;
    int phi[GB_MOST_AR_ORDER]; /* the hyperparameters that are its partial autocorrelations */
    int rows, series_count;
    const int *series;
    const char *const *series_labels; /* NULL if there is one series */
    const double *at;                 /* each row's time, in steps */
    double step;
    const int *in_order; /* the rows, by time */
    /* The latest earlier row of the series that has a response, or -1. A row depends on `depth`
     * of those. */
    const int *previous, *depth;
    int deepest;
    const char *description;
} gb_errors;

/* The multipliers that each row has in a `mix`. Everywhere here, NULL errors are independent. */
static inline int gb_errors_stride(const gb_errors *self) {
    return self == NULL ? 1 : self->deepest + 1;
}

/* Whitened row i is the sum over l of mix[i stride + l] times its l-th earlier row, where rows have
 * the precisions `weight`. Returns log|R|. */
double gb_errors_mix(const gb_errors *self, const double *hyper, int rows, const double *weight,
                     double *mix);
/* `out` must not be `values`. */
void gb_errors_apply(const gb_errors *self, int rows, const double *mix, const double *values,
                     double *out);
/* Each row's error given all the others' (Buerkner, Gabry and Vehtari 2021): how far it lies from
 * that mean, and its precision, which is 0 for a row with no weight. Returns the sum of squares of
 * the whitened errors. */
double gb_errors_given_others(const gb_errors *self, int rows, const double *mix,
                              const double *errors, double *distance, double *precision);

#endif
