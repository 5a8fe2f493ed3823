/* The data rows of a tensor term, shared among ranks. Each rank takes a run of layers, the
 * intervals of the first axis, and owns the coefficients that begin there. It also passes over the
 * few layers before, which touch those coefficients. So every sum is made whole by one rank, in the
 * order that a process on its own would make it. */
#ifndef GB_CORE_TENSOR_PORTION_H
#define GB_CORE_TENSOR_PORTION_H

#include "core/tensor/stencil.h"

typedef struct {
    gb_ranks *ranks; /* NULL if the work is not worth sharing; the portion is then all of it */
    const gb_points *points;
    int reached, first,
        end; /* layers: it needs those from `reached`, and owns those from `first` */
} gb_portion;

/* For a pass with that many multiplications a point, which yields that many values in all. */
gb_portion gb_portion_of(gb_compute on, const gb_points *points, double per_point, double values);
/* These hand every rank the values of the others. After a failure of the ranks, which remember it,
 * all the values are NaN. */
void gb_portion_share_coefficients(const gb_portion *self, int vectors, double *values);
void gb_portion_share_rows(const gb_portion *self, double *by_row);

/* gb_points_gram_diagonal, gb_stencil_add_gram and gb_stencil_forms, on all the ranks. */
void gb_shared_gram_diagonal(gb_compute on, const gb_points *points, const double *weight,
                             double *out);
void gb_shared_add_gram(gb_compute on, gb_stencil *stencil, const gb_points *points,
                        const double *weight, double *work);
void gb_shared_forms(gb_compute on, const gb_stencil *stencil, const gb_points *points,
                     double *work, double *by_row);

#endif
