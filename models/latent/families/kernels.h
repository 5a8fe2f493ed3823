/* A family's loops over its rows. Its file defines row_terms, and then includes this. */
#include "core/vector.h"
#include "models/latent/family.h"

GB_KERNEL static double log_likelihood(const gb_response *data, const double *eta, double own,
                                       double *gradient) {
    const double *y = data->y, *size = data->size, *offset = data->offset;
    const int rows = data->rows;
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < rows; i++) {
        double value = 0, slope = 0, unused = 0;
        /* A row that says nothing must not overflow, whatever its eta. */
        row_terms(y[i], size[i], size[i] > 0 ? offset[i] + eta[i] : 0, own, &value, &slope,
                  &unused);
        total += value;
        gradient[i] = slope;
    }
    return total;
}

GB_KERNEL static void curvature(const gb_response *data, const double *eta, double own,
                                double *out) {
    const double *y = data->y, *size = data->size, *offset = data->offset;
    const int rows = data->rows;
#pragma omp simd
    for (int i = 0; i < rows; i++) {
        double unused = 0;
        row_terms(y[i], size[i], size[i] > 0 ? offset[i] + eta[i] : 0, own, &unused, &unused,
                  &out[i]);
    }
}

GB_KERNEL static void each_row(int n, const double *y, const double *size, const double *t,
                               double own, double *value, double *gradient, double *curvature) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        row_terms(y[i], size[i], t[i], own, &value[i], &gradient[i], &curvature[i]);
}

static gb_row_terms row(double y, double size, double t, double own) {
    gb_row_terms terms;
    row_terms(y, size, t, own, &terms.value, &terms.gradient, &terms.curvature);
    return terms;
}

#define GB_KERNELS                                                                                 \
    .row = row, .each_row = each_row, .log_likelihood = log_likelihood, .curvature = curvature
