/* Z'WZ written out: a stencil for the largest tensor term, with a dense border for all the other
 * unknowns. Gaussian data then drop out of every later step. */
#ifndef GB_MODELS_TENSOR_ASSEMBLY_H
#define GB_MODELS_TENSOR_ASSEMBLY_H

#include "core/tensor/stencil.h"
#include "models/tensor/layout.h"

typedef struct {
    const gb_layout *layout;
    const gb_part *main;
    int size, border; /* the unknowns of that term, and the others */
    gb_design rest;   /* the border's columns of Z */
    gb_stencil gram;
    double *cross, *corner; /* size x border, and border x border, by column */
    double *work, *by_row;
} gb_assembly;

/* Where an unknown outside the main term is in the border. */
static inline int gb_border_index(const gb_part *main, int unknown) {
    return unknown < main->first ? unknown : unknown - main->block->size;
}

/* The columns of Z outside the main term, at any layout's rows. */
gb_status gb_border_design(const gb_layout *layout, gb_arena *arena, gb_design *out, gb_error *err);
gb_status gb_assembly_init(gb_assembly *self, gb_arena *arena, const gb_layout *layout,
                           gb_error *err);
void gb_assembly_weigh(gb_assembly *self, gb_compute on, const double *weight);
/* out = scale Z'WZ in, where the main term is the last. */
void gb_assembly_multiply(const gb_assembly *self, gb_compute on, double scale, const double *in,
                          double *out);

#endif
