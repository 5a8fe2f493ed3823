/* What the splines in one and in two covariates share. */
#ifndef GB_MODELS_LATENT_TERMS_SMOOTH_H
#define GB_MODELS_LATENT_TERMS_SMOOTH_H

#include "models/latent/builder.h"

enum { GB_WAVE_POINTS = 40 };

/* The size of a basis's fifth principal wave when its sd is 1. A default prior expects that wave to
 * be as large as the data's spread, which means the same for every basis and unit.
 *
 * `rows` holds the basis's `size` values at each of GB_WAVE_POINTS points spread over its range,
 * and `powers` the `order` unpenalized columns there. Both are overwritten. */
gb_status gb_measure_wave(gb_arena *arena, int size, int knots, double *rows, int order,
                          double *powers, double *out, gb_error *err);

/* A `spline` whose `x` is two columns: a thin plate, or the product of two curves. */
gb_status gb_build_surface(gb_builder *builder, const gb_node *term, gb_error *err);
gb_status gb_build_product(gb_builder *builder, const gb_node *term, gb_error *err);

/* Knots among distinct points in the plane: `node` is a number of space-filling ones, or the two
 * sides of an even grid over the points. Without it there are `wanted`. */
gb_status gb_choose_plane_knots(gb_arena *arena, const gb_node *node, gb_place place, int wanted,
                                int distinct, const double *points, double **knots, int *count,
                                gb_error *err);

#endif
