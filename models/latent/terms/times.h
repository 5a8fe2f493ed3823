/* What every term in time shares: the keys `time` and `step`, and random walks over uneven gaps. */
#ifndef GB_MODELS_LATENT_TERMS_TIMES_H
#define GB_MODELS_LATENT_TERMS_TIMES_H

#include "core/sort.h"
#include "models/latent/builder.h"

typedef struct {
    gb_levels *levels; /* in order of time */
    int count;
    double first, step;
    double *at;   /* in steps from the first */
    bool on_grid; /* all of those are whole numbers */
    const char *description;
} gb_times;

gb_status gb_read_times(gb_builder *builder, const gb_node *term, int fewest, gb_times *out,
                        gb_error *err);

/* The map's `step`. By default it is the least of the gaps if the times are a grid with a few
 * holes, and otherwise their median. */
gb_status gb_read_step(const gb_node *map, int count, const double *gaps, gb_sorter *sorter,
                       double *step, bool *on_grid, gb_error *err);

/* Row r of D, whose `order` + 1 entries start at column r. D u is a walk's independent standard
 * innovations: steps over root gaps, or changes of slope (Lindgren and Rue 2008). */
void gb_walk_row(const gb_times *times, int order, int r, double *entries);
/* The root mean variance of such a walk, once its level, and for order 2 its slope, is removed. */
double gb_walk_effect(const gb_times *times, int order);

#endif
