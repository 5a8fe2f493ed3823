/* The direct solver, for scale = 1. The largest tensor term is factorised as a band A. The other
 * unknowns, and a multiplier for each constraint, make a dense border:
 *
 *     [ A   C ]       V = A^-1 C,   R = (D - C'V)^-1,   inverse = [ A^-1 + V R V'   -V R ]
 *     [ C'  D ]                                                   [ -R V'            R   ]  */
#ifndef GB_MODELS_TENSOR_DIRECT_H
#define GB_MODELS_TENSOR_DIRECT_H

#include "models/tensor/assembly.h"

typedef struct gb_direct gb_direct;

/* The multiplications in one factorisation with its inverse, and the memory. */
double gb_direct_work(const gb_layout *layout);
double gb_direct_bytes(const gb_layout *layout);
/* It lives in the arena, and reads the assembly as it then stands. */
gb_status gb_direct_new(gb_arena *arena, const gb_assembly *assembly, gb_direct **out,
                        gb_error *err);
/* False if the equations are singular. */
bool gb_direct_factorise(gb_direct *self, const double *hyper);
void gb_direct_solve(const gb_direct *self, const double *b, double *x);

/* Finds the entries of the covariance H^-1 that the rest need. Solving then needs a new factor. */
void gb_direct_invert(gb_direct *self);
/* tr(H^-1 Q) for one part, where Q is at `hyper`, which need not be that of the factor. */
double gb_direct_trace(const gb_direct *self, int part, const double *hyper);
/* The covariance of two of the coefficients' unknowns. */
double gb_direct_covariance(const gb_direct *self, int first, int second);
/* The diagonal of Z H^-1 Z', at any layout's rows. */
gb_status gb_direct_variances(const gb_direct *self, gb_compute on, const gb_layout *at,
                              gb_arena *scratch, double *out, gb_error *err);

#endif
