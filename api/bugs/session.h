/* A BUGS model from its text to its chains: what scripts and `gibbous bugs --model` both work on.
 */
#ifndef GB_API_BUGS_SESSION_H
#define GB_API_BUGS_SESSION_H

#include "io/input.h"
#include "models/bugs/areas.h"
#include "samplers/graph/sampler.h"

enum { GB_DEVIANCE = -1, GB_MOST_CHAINS = 1000 };

/* One element of a variable, or the deviance. */
typedef struct {
    int variable, offset;
} gb_element;

typedef struct {
    int count;
    gb_element *items;
} gb_elements;

/* Starts as {0}, and must stay where it is. */
typedef struct {
    gb_arena arena;
    gb_input input;
    gb_strings paths, texts; /* the model, then the data */
    gb_bugs_program program;
    gb_bugs_data data;
    gb_bugs_model model;
    gb_bugs_areas areas;
    gb_graph_sampler sampler;
    bool checked, no_blocks, wants_areas, wants_log_lik;
    int chain_count; /* 0 until it is compiled */
    gb_graph_chain *chains;
} gb_session;

void gb_session_free(gb_session *self);
/* `text` is NULL to read it from the path. */
gb_status gb_session_check(gb_session *self, const char *path, const char *text, gb_error *err);
gb_status gb_session_add_data(gb_session *self, const char *path, const char *text, gb_error *err);
gb_status gb_session_compile(gb_session *self, int chains, uint64_t seed, gb_error *err);
void gb_session_seed(gb_session *self, uint64_t seed);
gb_status gb_session_load_inits(gb_session *self, int chain, const char *path, gb_error *err);
gb_status gb_session_start(gb_session *self, int chain, gb_error *err);

/* Appends the elements that vary among those that a text such as "b", "x[,2:3]" or "*" names. */
gb_status gb_session_select(gb_session *self, const char *text, gb_elements *out, gb_error *err);
/* Appends what an area model's ensemble needs and the list lacks, and writes the view of that list.
 */
void gb_session_add_areas(gb_session *self, gb_elements *list, gb_latent *view);
const char *gb_session_name(const gb_session *self, gb_arena *arena, gb_element element);
/* By the character codes of the names, and then with the last index fastest. */
int gb_compare_elements(const void *a, const void *b, void *session);

/* What prepares a chain for gb_session_value on these elements. */
gb_status gb_session_outputs(gb_session *self, const gb_elements *elements, gb_outputs *out,
                             gb_error *err);
double gb_session_deviance(const gb_session *self, const double *values);
static inline double gb_session_value(const gb_session *self, const double *values,
                                      gb_element element) {
    if (element.variable == GB_DEVIANCE)
        return gb_session_deviance(self, values);
    const gb_scaled x = self->model.variables[element.variable].elements[element.offset];
    return x.scale * values[x.node];
}
double gb_variable_deviance(const gb_bugs_variable *variable, const double *values);

/* dic.c. Sums over the iterations: of each unknown, then of each variable's deviance. */
int gb_dic_size(const gb_session *self);
/* The name of a discrete unknown that is a parent of the data, for which there is no DIC; or NULL.
 */
gb_status gb_dic_obstacle(gb_session *self, const char **out, gb_error *err);
void gb_dic_add(const gb_session *self, const double *values, double *sums);
/* From `sums` for each chain, of `draws` iterations each: the mean deviance of each variable, and
 * its deviance at the means of the unknowns. */
gb_status gb_dic_find(gb_session *self, const double *sums, double draws, double *mean,
                      double *at_mean, gb_error *err);

#endif
