/* The problem that defines GCB:
 *
 *     minimise t'At - 2b't    subject to    Lt = c,   t'Bt = s
 *
 * where LX = I, BX = 0, A is positive definite and A - B is positive semi-definite. With
 * t = Xc + u and Lu = 0 it is a trust-region problem in u, with one multiplier to find. */
#ifndef GB_POST_ENSEMBLE_LAGRANGIAN_H
#define GB_POST_ENSEMBLE_LAGRANGIAN_H

#include "core/arena.h"

typedef struct {
    int areas, rank;
    const double *basis;      /* X */
    const double *regression; /* L' */
    const double *b, *c;
    double s;
    const void *context;
    void (*apply)(const void *context, const double *v, double *a_times, double *b_times);
    /* Close to a multiple of A^-1. It affects only the speed. */
    void (*precondition)(const void *context, const double *v, double *out);
} gb_lagrangian;

typedef struct {
    double *t;
    double *slack;  /* b - (A - lambda B) t, which is L' times the multipliers of Lt = c */
    double lambda;  /* the multiplier of t'Bt = s */
    double reached; /* t'Bt / s at lambda = 0. If it is 0, there is no root and `t` is unset */
    double mean_residual, spread_residual; /* |Lt - c| / |t| and |t'Bt / s - 1| */
    double stationarity;                   /* the relative size of the gradient that is left */
    int iterations;
} gb_lagrangian_solution;

/* Applies each operator a few tens of times, and never forms a matrix of the areas' order. */
gb_status gb_lagrangian_solve(gb_arena *arena, const gb_lagrangian *problem,
                              gb_lagrangian_solution *out, gb_error *err);

#endif
