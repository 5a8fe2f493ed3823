#include "samplers/latent/mixture_fit.h"

#include "core/dense.h"
#include "core/vector.h"

#include <float.h>

enum { MOST_ROUNDS = 6, MOST_NEW_COMPONENTS = 2 };

/* Each component's last shape counts as this many points, which keeps it from collapsing. */
static const double INERTIA = 8;
/* Of one point. */
static const double NEGLIGIBLE = 0.005;

/* A component's sums, about its last centre: weight, t-weight, first and second moments. */
static int sums_length(int d) {
    return 2 + d + d * d;
}

gb_status gb_mixture_fitter_init(gb_mixture_fitter *self, gb_arena *arena, int dimension,
                                 gb_error *err) {
    self->sums = gb_new_matrix(arena, GB_MOST_COMPONENTS, sums_length(dimension));
    self->matrix = gb_new_matrix(arena, dimension, dimension);
    self->vector = GB_NEW(arena, double, dimension);
    self->work = GB_NEW(arena, double, GB_EIGEN_WORK(dimension));
    return gb_mixture_init(&self->trial, arena, dimension, err);
}

static void add_point(const gb_component *c, int d, const double *point, double weight,
                      double distance, double *sums) {
    const double t_weight = weight * (c->freedom + d) / (c->freedom + distance);
    sums[0] += weight;
    sums[1] += t_weight;
    for (int j = 0; j < d; j++) {
        const double pull = t_weight * (point[j] - c->centre[j]);
        sums[2 + j] += pull;
        for (int i = j; i < d; i++)
            GB_AT(sums + 2 + d, j, d)[i] += pull * (point[i] - c->centre[i]);
    }
}

/* The E step. Returns the weighted log density of the points. */
static double share_points(gb_mixture_fitter *self, const gb_weighted_points *sample,
                           const gb_mixture *mixture) {
    const int d = mixture->dimension, count = mixture->count;
    double fit = 0;
    gb_fill(count * sums_length(d), 0, self->sums);
    for (int p = 0; p < sample->count; p++) {
        const double *point = GB_AT(sample->points, p, d), weight = sample->weights[p];
        double distance[GB_MOST_COMPONENTS], part[GB_MOST_COMPONENTS], total = DBL_MIN;
        if (weight < NEGLIGIBLE)
            continue;
        for (int k = 0; k < count; k++) {
            distance[k] = gb_mixture_distance(mixture, k, point);
            part[k] = gb_mixture_part(mixture, k, distance[k]);
            total += part[k];
        }
        fit += weight * log(total);
        for (int k = 0; k < count; k++)
            if (weight * part[k] > NEGLIGIBLE * total)
                add_point(&mixture->components[k], d, point, weight * part[k] / total, distance[k],
                          GB_AT(self->sums, k, sums_length(d)));
    }
    return fit;
}

static double scale_entry(const gb_component *c, int d, int i, int j) {
    double entry = 0;
    for (int m = 0; m <= j; m++)
        entry += GB_AT(c->root, m, d)[i] * GB_AT(c->root, m, d)[j];
    return entry;
}

/* The M step for t components (Peel and McLachlan 2000). */
static void move_components(gb_mixture_fitter *self, gb_mixture *mixture) {
    const int d = mixture->dimension;
    for (int k = 0; k < mixture->count; k++) {
        gb_component *c = &mixture->components[k];
        const double *sums = GB_AT(self->sums, k, sums_length(d)), *first = sums + 2;
        const double pull = sums[1] + INERTIA;
        c->weight = sums[0] + INERTIA / 8;
        if (sums[0] < d + 2)
            continue; /* too few points to say anything of its shape */
        for (int j = 0; j < d; j++)
            for (int i = j; i < d; i++)
                self->matrix[j * d + i] = (GB_AT(first + d, j, d)[i] - first[i] * first[j] / pull +
                                           INERTIA * scale_entry(c, d, i, j)) /
                                          (sums[0] + INERTIA);
        if (!gb_cholesky(d, self->matrix))
            continue;
        gb_copy(d * d, self->matrix, c->root);
        gb_axpy(d, 1 / pull, first, c->centre);
    }
    gb_mixture_refresh(mixture);
}

static double refine(gb_mixture_fitter *self, const gb_weighted_points *sample,
                     gb_mixture *mixture) {
    double fit = -INFINITY;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const double before = fit;
        fit = share_points(self, sample, mixture);
        move_components(self, mixture);
        if (fit - before < 0.5)
            break;
    }
    return fit;
}

/* Halves, along its longest axis, the component that has the most weight times length. */
static void split_widest(gb_mixture_fitter *self, gb_mixture *mixture) {
    const int d = mixture->dimension;
    gb_component *widest = NULL, *added = &mixture->components[mixture->count];
    double most = -1;
    for (int k = 0; k < mixture->count; k++) {
        gb_component *c = &mixture->components[k];
        for (int j = 0; j < d; j++)
            for (int i = j; i < d; i++)
                GB_AT(self->matrix, j, d)[i] = scale_entry(c, d, i, j);
        if (!gb_eigen(d, self->matrix, true, self->vector, self->work) ||
            c->weight * self->vector[d - 1] <= most)
            continue;
        most = c->weight * self->vector[d - 1];
        widest = c;
        gb_copy(d, GB_AT(self->matrix, d - 1, d), added->centre);
        gb_scale(d, 0.7 * sqrt(self->vector[d - 1]), added->centre);
    }
    if (widest == NULL)
        return;
    for (int j = 0; j < d; j++) {
        const double offset = added->centre[j];
        added->centre[j] = widest->centre[j] + offset;
        widest->centre[j] -= offset;
    }
    gb_scale(d * d, 0.8, widest->root);
    gb_copy(d * d, widest->root, added->root);
    added->weight = widest->weight /= 2;
    added->freedom = widest->freedom;
    mixture->count++;
    gb_mixture_refresh(mixture);
}

void gb_mixture_fit(gb_mixture_fitter *self, const gb_weighted_points *sample,
                    gb_mixture *mixture) {
    const int d = mixture->dimension, parameters = 1 + d + d * (d + 1) / 2;
    const double effective = gb_sum(sample->count, sample->weights);
    double fit = refine(self, sample, mixture);
    for (int added = 0; added < MOST_NEW_COMPONENTS && mixture->count < GB_MOST_COMPONENTS &&
                        effective > 4 * parameters * (mixture->count + 1);
         added++) {
        gb_mixture_copy(mixture, &self->trial);
        split_widest(self, &self->trial);
        const double trial_fit = refine(self, sample, &self->trial);
        if (!(trial_fit > fit + parameters)) /* Akaike's criterion */
            break;
        fit = trial_fit;
        gb_mixture_copy(&self->trial, mixture);
    }
}
