/* Spline bases in one covariate, and the thin plate in two. */
#ifndef GB_CORE_SPLINE_BASIS_H
#define GB_CORE_SPLINE_BASIS_H

#include "core/arena.h"

enum { GB_MOST_DEGREE = 5 };

typedef enum { GB_BSPLINE, GB_TRUNCATED, GB_RADIAL, GB_THIN_PLATE } gb_basis_kind;

typedef struct {
    gb_basis_kind kind;
    int degree, knot_count;
    int size;         /* basis functions */
    int width;        /* how many of them can be non-zero at one point */
    double *knots;    /* a B-spline's has `degree` + 1 more at each end; a thin plate's are pairs */
    double *rotation; /* radial: Omega^-1/2 */
} gb_basis;

/* `knots` are strictly increasing and inside (low, high). A B-spline continues even knots evenly
 * beyond the ends, so that a difference penalty leaves polynomials free, and repeats the ends
 * otherwise. */
gb_status gb_basis_init(gb_basis *self, gb_arena *arena, gb_basis_kind kind, int degree,
                        int knot_count, const double *knots, double low, double high,
                        gb_error *err);
/* Writes `width` values at x, which is a pair for a thin plate, and returns the number of the first
 * function among them. Outside its range a B-spline continues its last polynomial piece. */
int gb_basis_evaluate(const gb_basis *self, const double *x, double *values);
/* The interval between a B-spline's knots that holds x. The upper end belongs to the last. */
int gb_basis_cell(const gb_basis *self, double x);

#endif
