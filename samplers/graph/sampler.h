/* The sampler of a BUGS model: a list of updaters, chosen by the structure of its graph. */
#ifndef GB_SAMPLERS_GRAPH_SAMPLER_H
#define GB_SAMPLERS_GRAPH_SAMPLER_H

#include "core/transfer.h"
#include "samplers/graph/plan.h"

typedef struct gb_updater gb_updater;
typedef struct gb_graph_sampler gb_graph_sampler;

/* Between updates, every live node holds its value at the current unknowns. */
typedef struct {
    gb_random random;
    gsl_rng rng;
    const gb_bugs_model *model;
    const gb_dag *dag;
    double *values; /* by node; NaN at an unknown that has no starting value yet */
    double *tuning; /* all that the updaters have learnt, and all that they remember */
    double *adjoints, *work;
    void **workspaces;      /* of the updaters that need one */
    long iteration, warmup; /* the sweeps so far, and those that it can expect to adapt for */
    bool adapting, started;
    bool standby_needed; /* the last block leaves this sweep to its unknowns' own updaters */
    int stuck;           /* an unknown that had no possible value, or -1 */
} gb_graph_chain;

typedef struct {
    const char *name;
    void (*update)(const gb_updater *self, gb_graph_chain *chain);
    /* These may be NULL. */
    void (*retune)(const gb_updater *self,
                   gb_graph_chain *chain); /* after a window of adaptation */
    void *(*new_workspace)(const gb_updater *self, gb_arena *arena);
    /* Lists what the workspace remembers. It may overwrite the chain's values while loading. */
    void (*transfer)(const gb_updater *self, gb_graph_chain *chain, gb_transfer *state);
} gb_method;

struct gb_updater {
    const gb_method *method;
    gb_plan plan;
    const int *members; /* nodes; NULL if there is just `node` */
    int node, count;
    int tuning, workspace;
    int period;        /* it runs in one sweep of so many */
    bool standby;      /* it runs only if the block before it asks */
    int standby_count; /* of a block: those that follow it */
    const void *detail;
};

typedef struct {
    bool no_blocks; /* no latent Gaussian blocks */
    bool no_joint;  /* no joint updates of other nodes */
} gb_graph_options;

struct gb_graph_sampler {
    gb_bugs_model *model;
    gb_arena *arena;
    gb_planner planner;
    int count;
    gb_updater *updaters; /* on the heap */
    int tuning_size, work_size, workspace_count;
    gb_plan everything;      /* the live nodes */
    bool has_hidden_readers; /* a cut, or a bound that learns nothing */
    gb_strings notes;
};

/* Blocks add nodes to the model's graph. Call gb_graph_sampler_free whether or not this succeeds.
 */
gb_status gb_graph_sampler_init(gb_graph_sampler *self, gb_arena *arena, gb_bugs_model *model,
                                gb_graph_options options, gb_error *err);
void gb_graph_sampler_free(gb_graph_sampler *self);
/* A line for each variable and method, such as "b[1] and 20 more: slice". */
gb_strings gb_graph_sampler_describe(const gb_graph_sampler *self, gb_arena *arena);

/* `chain` must stay where it is. */
gb_status gb_graph_chain_init(const gb_graph_sampler *self, gb_graph_chain *chain, gb_arena *arena,
                              gb_error *err);
/* Sets the unknowns that the initial values name. Notes go to `notes`. */
gb_status gb_graph_chain_load(const gb_graph_sampler *self, gb_graph_chain *chain,
                              const gb_bugs_data *inits, gb_arena *arena, gb_strings *notes,
                              gb_error *err);
bool gb_graph_chain_is_complete(const gb_graph_sampler *self, const gb_graph_chain *chain);
/* Finds values for the unknowns that have none, and checks that the whole is possible. */
gb_status gb_graph_chain_start(gb_graph_sampler *self, gb_graph_chain *chain, gb_strings *notes,
                               gb_error *err);

/* One sweep. It allocates nothing. */
void gb_graph_chain_advance(const gb_graph_sampler *self, gb_graph_chain *chain);
void gb_graph_chain_stop_adapting(const gb_graph_sampler *self, gb_graph_chain *chain);
/* Fails if the chain is stuck; `number` is for the message. */
gb_status gb_graph_chain_status(const gb_graph_chain *chain, int number, gb_error *err);

/* What brings nodes that no updater needs up to date, and draws the predictions among them. */
typedef struct {
    gb_plan plan;
    int count;
    int *steps; /* a node, or the complement of the number of a relation to draw */
} gb_outputs;

gb_status gb_outputs_init(gb_outputs *self, gb_arena *arena, const gb_bugs_model *model, int count,
                          const gb_scaled *wanted, gb_error *err);
void gb_outputs_run(const gb_outputs *self, gb_graph_chain *chain);

#endif
