/* One chain's share of a block: the block sampler's chain, and the posterior that it is given. */
#ifndef GB_SAMPLERS_GRAPH_BLOCK_POSTERIOR_H
#define GB_SAMPLERS_GRAPH_BLOCK_POSTERIOR_H

#include "samplers/graph/block.h"
#include "samplers/latent/warmup.h"

/* The Gaussian of a state of the hyperparameters. H, b and c are assembled in the factor's values.
 */
typedef struct {
    gb_split_factor factor;
    double *shift;
    double *weight, *slope, level; /* the stand-ins sum to level + slope'e - weight'e^2 / 2 */
    double *coefficients;          /* of the sources */
    int fit;                       /* the one that those come from */
} gb_block_gaussian;

/* A stand-in has gradient `lift` at its anchor, and curvature `ratio`. Where the curves move with
 * other unknowns, those are instead added to and multiply the curve's own there. */
typedef struct {
    gb_chain core; /* first, so that the posterior finds the rest from it */
    gb_warmup warmup;
    const gb_updater *updater;
    const gb_graph_block *block;
    gb_graph_chain *chain;
    double *centre, *unit; /* on its scale without bounds, a hyper is centre + unit x coordinate */
    int walks[GB_MOST_HYPERS];
    double *anchor, *lift, *ratio;
    int fits;
    double *anchor_curvature; /* summed, like those of the surrogate */
    double *mode, *work, *curvature, *old;
    int tuned;       /* sweeps of the warm-up so far, or -1 before its start */
    bool is_in_step; /* nothing else has moved since its last sweep */
    bool is_retired; /* the unknowns' own updaters have taken over for good */
} gb_block_chain;

/* Nothing allocates after this. */
gb_status gb_block_chain_init(gb_block_chain *self, gb_arena *arena, const gb_updater *updater,
                              gb_error *err);
/* From the graph's values to the chain's point and to `x`, and back from the chain's state. */
void gb_block_read(gb_block_chain *self, double *x);
void gb_block_write(gb_block_chain *self);
/* The z of `x`, under the chain's evaluated state. */
void gb_block_whiten(gb_block_chain *self, const double *x, double *z);

/* block_start.c. Sets `centre` and `unit`, from 0 and 1. False if the density cannot be computed.
 */
bool gb_block_calibrate(gb_block_chain *self);

#endif
