/* The posterior of the empirical distribution function (edf) of the area values, and how far a
 * set of estimates is from it. */
#ifndef GB_POST_ENSEMBLE_EDF_H
#define GB_POST_ENSEMBLE_EDF_H

#include "core/sort.h"
#include "models/latent/family.h"

enum { GB_EDF_KNOTS = 201 };

/* A share of the areas: its posterior mean, and its 2.5% and 97.5% points. */
typedef struct {
    double mean, lower, upper;
} gb_share;

/* The draws of a share, rounded to `levels` even steps. */
typedef struct {
    int levels, draws, *counts;
    double sum;
} gb_share_tally;

/* The arena remembers a failure. */
gb_share_tally gb_share_tally_new(gb_arena *arena, int levels);
void gb_share_tally_add(gb_share_tally *self, double share);
gb_share gb_share_of(const gb_share_tally *tally);
/* The cells that hold the 2.5% and 97.5% points of `draws` tallied values. */
void gb_tally_interval(const int *counts, int cells, int draws, int *first, int *last);

typedef struct {
    const gb_family *family;
    int areas;
    /* The posterior mean edf is the law of all the draws of all the areas. It is kept as a fine
     * histogram on the link scale, whose bins become cumulative at the end. */
    double low, bin_width, *bins;
    double knots[GB_EDF_KNOTS], link_knots[GB_EDF_KNOTS];
    gb_share_tally tallies[GB_EDF_KNOTS];
    gb_share at_knots[GB_EDF_KNOTS];
} gb_edf;

/* `reach` is the least and the greatest draw, and `shown` the span of the knots. Both are on the
 * link scale. */
gb_status gb_edf_init(gb_edf *self, gb_arena *arena, const gb_family *family, int areas, int levels,
                      const double reach[2], const double shown[2], gb_error *err);
/* One draw of all the areas, sorted, on the link scale, with weights that sum to 1. */
void gb_edf_add(gb_edf *self, const double *sorted, const double *weights);
void gb_edf_finish(gb_edf *self);

/* Quantiles of the posterior mean edf at rising probabilities, which they overwrite. */
void gb_edf_quantiles(const gb_edf *self, int count, double *values);

typedef struct {
    double area, largest;          /* between the two edfs, and their largest distance */
    double at_knots[GB_EDF_KNOTS]; /* the estimates' own edf */
} gb_edf_gap;

/* `sorted` holds `count` estimates, whose weights sum to 1. */
gb_edf_gap gb_edf_compare(const gb_edf *self, int count, const double *sorted,
                          const double *weights);

#endif
