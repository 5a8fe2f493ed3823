/* The model file's key `solver`. */
#ifndef GB_MODELS_TENSOR_SETTINGS_H
#define GB_MODELS_TENSOR_SETTINGS_H

#include "io/config.h"

typedef enum { GB_SOLVE_AUTO, GB_SOLVE_DIRECT, GB_SOLVE_CG, GB_SOLVE_MULTIGRID } gb_solver_method;

typedef enum {
    GB_PRECONDITION_AUTO,
    GB_PRECONDITION_NONE,
    GB_PRECONDITION_DIAGONAL,
    GB_PRECONDITION_FAST_DIAGONAL,
    GB_PRECONDITION_MULTIGRID
} gb_preconditioner;

extern const char *const gb_preconditioner_names[];

typedef struct {
    gb_place place;
    gb_solver_method method;
    gb_preconditioner preconditioner;
    double tolerance;
    int most_iterations;
    int probes, draws; /* for stochastic traces and standard errors; 0 leaves them to us */
    int chains;        /* that will sample the model, or 0 */
} gb_solver_settings;

gb_status gb_read_solver(gb_arena *arena, const gb_node *root, gb_solver_settings *out,
                         gb_error *err);

#endif
