/* y ~ Poisson(size exp(t)) */
#include "models/latent/families/counts.h"

GB_INLINE void row_terms(double y, double size, double t, double own, double *value,
                         double *gradient, double *curvature) {
    const double mean = size * exp(t);
    (void)own;
    *value = y * t - mean;
    *gradient = y - mean;
    *curvature = mean;
}

#include "models/latent/families/kernels.h"

static double next_constant(double y, double size, double own) {
    (void)own;
    return size / (y + 1);
}

const gb_family gb_poisson = {.name = "poisson",
                              GB_WITH_EXPOSURE,
                              GB_KERNELS,
                              .next_constant = next_constant,
                              .draw = gb_draw_poisson};
