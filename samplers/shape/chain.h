/* One chain for a latent Gaussian model whose smooth terms must keep their shapes. The target is
 * the model's usual posterior, set to zero wherever a constraint fails. The field x moves given the
 * hyperparameters h by exact Hamiltonian flow (flow.c), and h given x by slices (hypers.c). */
#ifndef GB_SAMPLERS_SHAPE_CHAIN_H
#define GB_SAMPLERS_SHAPE_CHAIN_H

#include "core/inequalities.h"
#include "samplers/latent/chain.h"

/* What the chains share. The walls bind c, which lists some unknowns of x, each plus its
 * share of the polynomials. Vectors like x are in the system's order. */
typedef struct {
    gb_system system;
    const gb_inequalities *walls;
    int *position; /* in x, of each value of c */
    double *level,
        *levers;     /* those shares: level, plus a lever times each unknown of the first block */
    double *start;   /* an x strictly inside the walls */
    bool *is_walled; /* of each block */
    bool *depends;   /* for each hyperparameter and block, whether the one changes the other */
} gb_walled_model;

/* Nothing allocates after gb_walled_chain_init. */
typedef struct {
    const gb_walled_model *model;
    gb_chain base; /* its random numbers, h, the Gaussian law of x given h, and x itself */
    /* The flow: x is centre + offset, and the walls' slack is rest + swing. */
    double *centre, *offset, *velocity, *rest, *swing, *approach;
    /* For a wall with normal r in x: S r, its effect on every wall, and r'S r, for the covariance
     * S. Wall j is kept at j modulo `kept`, while `kept_wall` says so. */
    int kept, *kept_wall;
    double *rebounds;
    double *c, *work, *push, *eta, *part, *mean_eta;
    double steps; /* kicks in a flow, for a family that is not Gaussian */
    double flows, accepted, bounces, abandoned, unsound;
} gb_walled_chain;

gb_status gb_walled_chain_init(gb_walled_chain *self, gb_arena *arena, const gb_walled_model *model,
                               uint64_t seed, int number, gb_error *err);

/* Moves x, and returns the acceptance probability. With `is_exact` false a family's surrogate
 * stands in for its likelihood, which helps a chain to start. */
double gb_walled_flow(gb_walled_chain *self, bool is_exact);
/* Moves each hyperparameter, and the scale of each block that has no walls. */
void gb_walled_move_hypers(gb_walled_chain *self);

#endif
