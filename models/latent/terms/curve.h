/* A spline basis in one covariate, as a term's keys give it: a spline by itself, or one margin of
 * a product. */
#ifndef GB_MODELS_LATENT_TERMS_CURVE_H
#define GB_MODELS_LATENT_TERMS_CURVE_H

#include "core/spline_basis.h"
#include "models/latent/builder.h"

typedef struct {
    const gb_node *x;
    const double *at_data;
    const gb_cell **data_cells; /* by which the data are known among tables */
    gb_basis_kind kind;         /* as it was asked for */
    gb_basis basis;
    int order;             /* powers of x below this are not penalized */
    double origin, length; /* the basis takes (x - origin) / length */
    double low, high;      /* the range, in those units */
    const double *knots;
    bool linear;
    double wave; /* see gb_measure_wave */

    /* Set by gb_curve_localise: Z = (B-splines) turn, with a column for each of the effects. */
    int effects;
    double *turn;
} gb_curve;

/* In the order of gb_basis_kind. */
extern const char *const GB_BASIS_NAMES[];

gb_status gb_curve_read(gb_builder *builder, const gb_node *term, gb_curve *self, gb_error *err);
const char *gb_curve_describe(gb_arena *arena, const gb_curve *self);
/* Its unpenalized column of that power. */
gb_covariate gb_curve_power(const gb_curve *self, int power);

/* Writes a truncated or a B-spline basis over B-splines. If the effects are `exchangeable` they
 * are rotated to be waves of falling size, which no smoothing makes ill-conditioned. */
gb_status gb_curve_localise(gb_curve *self, gb_arena *arena, bool exchangeable, gb_error *err);
/* Where each effect acts, in the basis's units, if they have not been rotated. */
void gb_curve_sites(const gb_curve *self, double *out);

/* The basis at the rows of a table: `width` columns of values, from function first[i] on. */
gb_status gb_curve_place(const gb_curve *self, const gb_frame *table, gb_arena *arena,
                         bool *extrapolated, int **first, double **values, gb_error *err);

/* Makes a block of independent effects, whose variables are `turn` times them. */
gb_status gb_add_turned_block(gb_builder *builder, const char *name, int variables, int effects,
                              const double *turn, gb_block **out, gb_error *err);

#endif
