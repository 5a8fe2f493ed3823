/* Newton's method for a smooth function of a few numbers, with derivatives by differences, and a
 * root finder. Unlike GSL's, these allocate nothing once made and take points that cannot be
 * computed, so that threads can refit a model thousands of times. */
#ifndef GB_CORE_NEWTON_H
#define GB_CORE_NEWTON_H

#include "core/arena.h"

/* The function is on the scale of a deviance, and its arguments on that of logarithms. It is
 * infinite where it cannot be computed. */
typedef struct {
    double (*function)(void *context, const double *point);
    void *context;
    int count;
    double value, *gradient, *hessian;
    int iterations;
    bool blocked; /* a neighbour of the last point could not be computed */
    double *trial, *step, *curvatures, *work;
} gb_newton;

gb_status gb_newton_init(gb_newton *self, gb_arena *arena, int most, gb_error *err);
/* Sets the gradient and the Hessian at a point, whose value must be in `value`. */
void gb_newton_differentiate(gb_newton *self, const double *point);
/* Stops after a step that was expected to gain less than `tolerance`. False if it never gets
 * there. The last call of the function is at the point returned. */
bool gb_newton_minimise(gb_newton *self, double *point, double tolerance);

/* The zero of a rising function, from *x and within [low, high]. False, with *x at the nearest
 * point tried, if there is none. The last call of the function is at *x. */
bool gb_rising_root(double (*function)(void *context, double x), void *context, double low,
                    double high, double *x);

#endif
