/* A shaped model for a fit without draws. Its unknowns are each smooth's B-spline coefficients, and
 * then those of the other covariates. One term of type iid may add an effect for each group. */
#ifndef GB_ESTIMATORS_SHAPE_PROBLEM_H
#define GB_ESTIMATORS_SHAPE_PROBLEM_H

#include "estimators/shape/small_area.h"
#include "estimators/shape/smoothing.h"
#include "models/shape/model.h"

typedef struct {
    gb_areas areas;
    const char *const *ids;
    double *size, *outside;   /* each area's population, and its share beyond the sample's range */
    double *sampled, *direct; /* the rows with a response, and their mean */
    double *covariate_means;  /* of the smooths' covariates, for each area */
    const char *hash;
} gb_area_population;

/* It must stay where it is. */
typedef struct {
    gb_shaped_model model;
    const gb_node *root;
    const char *folder, *method;
    int size, width, axes;   /* the unknowns, those of one row, and the smooths' covariates */
    int plain_count, *plain; /* the covariates that no smooth holds */
    /* Each smooth but the one that takes the intercept sums to zero over the observed rows: its
     * coefficients are orthogonal to one of these. */
    int pin_count;
    double *pins;
    int observed, *row; /* the rows with a response */

    const gb_block *effects; /* or NULL */
    gb_labels groups;        /* those with a response */
    int *group;              /* of each observed row */

    int lambda_count; /* the smooths'; that of the effects follows */
    double lambda[GB_MOST_LAMBDAS];
    gb_lambda_rule rule;
    bool is_dense;

    gb_mse_kind mse;
    int replicates;
    gb_area_population population; /* with no areas unless the model file asks for them */
} gb_shape_problem;

gb_status gb_shape_problem_read(gb_shape_problem *self, gb_input *input, const gb_node *root,
                                const char *folder, const char *method, gb_latent *latent,
                                gb_error *err);
/* Streams the population of the key `areas`, if there is one. */
gb_status gb_read_shape_population(gb_shape_problem *self, gb_input *input, gb_error *err);
/* The number of the first lambda of the latent model's block, and the term that a lambda is for. */
int gb_lambda_of_block(const gb_shape_problem *self, int block);
const gb_node *gb_term_of_lambda(const gb_shape_problem *self, int lambda);

/* The columns of a table that the design needs. Its memory is the table's. */
typedef struct {
    const gb_shape_problem *problem;
    gb_locations *at; /* for each smooth */
    double **plain;
    const double *offset;
    const char *const *groups; /* NULL without effects */
    bool *extrapolated;
    gb_rows row; /* the one last placed */
} gb_shape_table;

gb_status gb_shape_table_init(gb_shape_table *self, const gb_shape_problem *problem,
                              const gb_frame *table, gb_error *err);
/* Sets `row`. Beyond its range a smooth goes on as a line, or as a constant if a line could break
 * its shape. */
void gb_shape_table_place(const gb_shape_table *self, int row);
/* The same for one smooth at one point: its space's `width` entries. */
void gb_smooth_row(const gb_smooth *smooth, const double *x, int *columns, double *values);

#endif
