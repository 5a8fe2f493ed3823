/* The design B of a tensor spline at some points: the row-wise Kronecker, or Khatri-Rao, product
 * of the axes' designs. It is never formed. A point keeps its few values on each axis, and the
 * points are sorted by the cell between knots that they lie in. */
#ifndef GB_CORE_TENSOR_POINTS_H
#define GB_CORE_TENSOR_POINTS_H

#include "core/tensor/space.h"

enum { GB_MOST_WIDTH = 1296 }; /* (GB_MOST_DEGREE + 1) ^ GB_MOST_AXES */

typedef struct {
    int count;
    const double *x[GB_MOST_AXES];
    const double *by; /* multiplies each row of the design; may be NULL */
} gb_locations;

/* Points that fill most of a grid, where B is a choice of the rows of a Kronecker product (Currie,
 * Durban and Eilers 2006). */
typedef struct {
    int nodes; /* 0 if the points are scattered */
    int *node; /* of each point */
    gb_kronecker forward, backward;
} gb_grid;

/* Never changes once built, so threads share it. */
typedef struct gb_points {
    const gb_space *space;
    gb_locations at;
    int cells, span; /* the cells that hold a point, and the values that a point keeps */
    int *first;      /* of each cell's points, and then their count */
    int *corner;     /* each cell's first coefficient */
    int *offset;     /* of its others, from that */
    int *row;        /* of each sorted point, as it was given */
    double *values;
    int *layer; /* the first cell of each interval of the first axis, and then their count */
    gb_grid grid;
} gb_points;

/* `space` and the locations must outlive it. Time and memory are linear in the points. */
gb_status gb_points_init(gb_points *self, gb_arena *arena, const gb_space *space, gb_locations at,
                         gb_error *err);
/* Leaves `nodes` at 0 unless a grid is faster. */
gb_status gb_find_grid(const gb_space *space, const gb_locations *at, gb_arena *arena, gb_grid *out,
                       gb_error *err);

/* The values that the next three need to work in, which is none unless there is a grid. */
size_t gb_points_work(const gb_points *self);
/* by_row += B coefficients */
void gb_points_multiply(gb_compute on, const gb_points *self, const double *coefficients,
                        double *work, double *by_row);
/* out += B' by_row */
void gb_points_transposed(gb_compute on, const gb_points *self, const double *by_row, double *work,
                          double *out);
/* out += B' diag(weight) B coefficients, in one pass. */
void gb_points_gram(gb_compute on, const gb_points *self, const double *weight,
                    const double *coefficients, double *work, double *out);
/* out += the diagonal of B' diag(weight) B */
void gb_points_gram_diagonal(const gb_points *self, const double *weight, double *out);
/* The space's `width` entries of a sorted point, at its cell's corner plus each offset. */
void gb_points_row(const gb_points *self, int point, double *out);

#endif
