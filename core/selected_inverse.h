/* The entries of K^-1 that lie on the pattern of its factor. Between unknowns they are covariances
 * under the constraints. */
#ifndef GB_CORE_SELECTED_INVERSE_H
#define GB_CORE_SELECTED_INVERSE_H

#include "core/sparse_factor.h"

static inline long gb_inverse_work(const gb_pattern *pattern) {
    return (long)pattern->tallest * pattern->tallest;
}

/* `out` is laid out as the factor's values. It costs about two factorisations. */
void gb_selected_inverse(const gb_factor *factor, double *work, double *out);

#endif
