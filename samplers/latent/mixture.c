#include "samplers/latent/mixture.h"

#include "core/dense.h"
#include "core/vector.h"

#include <float.h>
#include <gsl/gsl_sf_gamma.h>

gb_status gb_mixture_init(gb_mixture *self, gb_arena *arena, int dimension, gb_error *err) {
    *self = (gb_mixture){.dimension = dimension, .work = GB_NEW(arena, double, dimension)};
    for (int k = 0; k < GB_COUNT(self->components); k++) {
        self->components[k].centre = GB_NEW(arena, double, dimension);
        self->components[k].root = gb_new_matrix(arena, dimension, dimension);
    }
    return gb_arena_status(arena, err);
}

void gb_mixture_copy(const gb_mixture *from, gb_mixture *to) {
    const int d = from->dimension;
    to->count = from->count;
    for (int k = 0; k < from->count; k++) {
        const gb_component *source = &from->components[k];
        gb_component *target = &to->components[k];
        *target = (gb_component){source->weight, source->freedom, target->centre, target->root,
                                 source->top};
        gb_copy(d, source->centre, target->centre);
        gb_copy(d * d, source->root, target->root);
    }
}

void gb_mixture_refresh(gb_mixture *self) {
    const int d = self->dimension;
    double total = 0;
    for (int k = 0; k < self->count; k++)
        total += self->components[k].weight;
    for (int k = 0; k < self->count; k++) {
        gb_component *c = &self->components[k];
        c->weight /= total;
        c->top =
            c->weight * exp(gsl_sf_lngamma((c->freedom + d) / 2.0) -
                            gsl_sf_lngamma(c->freedom / 2.0) - d / 2.0 * log(M_PI * c->freedom));
        for (int j = 0; j < d; j++)
            c->top /= GB_AT(c->root, j, d)[j];
    }
}

double gb_mixture_distance(const gb_mixture *self, int component, const double *point) {
    const gb_component *c = &self->components[component];
    const int d = self->dimension;
    double *whitened = self->work, total = 0;
    for (int i = 0; i < d; i++) {
        double value = point[i] - c->centre[i];
        for (int j = 0; j < i; j++)
            value -= GB_AT(c->root, j, d)[i] * whitened[j];
        whitened[i] = value / GB_AT(c->root, i, d)[i];
        total += whitened[i] * whitened[i];
    }
    return total;
}

/* top (1 + distance / freedom)^(-(freedom + dimension) / 2), with no call to pow. */
double gb_mixture_part(const gb_mixture *self, int component, double distance) {
    const gb_component *c = &self->components[component];
    double base = c->freedom / (c->freedom + distance);
    double density = self->dimension % 2 == 0 ? c->top : c->top * sqrt(base);
    for (int power = (c->freedom + self->dimension) / 2; power > 0; power /= 2, base *= base)
        density *= power % 2 == 1 ? base : 1;
    return density;
}

double gb_mixture_log_density(const gb_mixture *self, const double *point) {
    double total = DBL_MIN;
    for (int k = 0; k < self->count; k++)
        total += gb_mixture_part(self, k, gb_mixture_distance(self, k, point));
    return log(total);
}

void gb_mixture_moments(const gb_mixture *self, double *mean, double *covariance) {
    const int d = self->dimension;
    gb_fill(d, 0, mean);
    gb_fill(d * d, 0, covariance);
    for (int k = 0; k < self->count; k++)
        gb_axpy(d, self->components[k].weight, self->components[k].centre, mean);
    for (int k = 0; k < self->count; k++) {
        const gb_component *c = &self->components[k];
        for (int j = 0; j < d; j++)
            for (int i = j; i < d; i++) {
                double entry = (c->centre[i] - mean[i]) * (c->centre[j] - mean[j]);
                for (int m = 0; m <= j; m++)
                    entry += GB_AT(c->root, m, d)[i] * GB_AT(c->root, m, d)[j];
                GB_AT(covariance, j, d)[i] += c->weight * entry;
            }
    }
}

static const gb_component *draw_offset(const gb_mixture *self, gb_random *random, double *offset) {
    const gb_component *c = self->components;
    double left = gb_random_uniform(random), product = 1;
    while (c + 1 < self->components + self->count && left > c->weight)
        left -= (c++)->weight;
    /* A chi-squared with even degrees of freedom is a sum of exponentials. */
    for (int k = 0; k < c->freedom / 2; k++)
        product *= gb_random_uniform(random);
    const double stretch = sqrt(c->freedom / (-2 * log(product)));
    gb_random_normals(random, self->dimension, offset);
    gb_lower_multiply(self->dimension, c->root, offset);
    for (int j = 0; j < self->dimension; j++)
        offset[j] *= stretch;
    return c;
}

void gb_mixture_draw(const gb_mixture *self, gb_random *random, double *point) {
    const gb_component *c = draw_offset(self, random, point);
    for (int j = 0; j < self->dimension; j++)
        point[j] += c->centre[j];
}

void gb_mixture_step(const gb_mixture *self, gb_random *random, double *step) {
    draw_offset(self, random, step);
}
