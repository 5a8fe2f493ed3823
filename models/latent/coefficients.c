/* The block of the coefficients b_*, with their priors.
 *
 * For accuracy the block's unknowns are not b itself. Each column is centred, and the intercept's
 * unknown is the level at the mean covariates less the level of the data, which goes to `base`. */
#include "core/dense.h"
#include "core/vector.h"
#include "models/latent/builder.h"

/* A default prior's sd, in units of eta for each sd of the covariate. */
static const double DEFAULT_WIDTH = 10;

typedef struct {
    const gb_covariate *covariate;
    gb_prior prior;
    bool is_default;
    int unknown; /* -1 if a number fixes it */
    int scale;   /* the hyperparameter that is its prior's sd, or -1 */
    double centre;
} coefficient;

typedef struct {
    int count;
    coefficient *items;
    bool centred; /* the first is a free intercept */
    double level;
} coefficients;

/* A prior that the user puts on the intercept is on its value where the covariates are zero. The
 * default is on its value at their means, so that it does not depend on their origins. */
static bool couples(const coefficients *all) {
    return all->centred && !all->items[0].is_default;
}

static double prior_precision(const coefficient *item, const double *hyper) {
    const double sd = item->scale >= 0 ? hyper[item->scale] : item->prior.arguments[1];
    return gb_prior_is(&item->prior, "flat") ? 0 : 1 / (sd * sd);
}

/* The entries are the diagonal and then, if the intercept's prior couples them, the triangle. */
static double precision(const gb_block *self, const double *hyper, double *values) {
    const coefficients *all = self->state;
    double log_determinant = 0;
    for (int k = 0; k < all->count; k++) {
        const coefficient *item = &all->items[k];
        if (item->unknown >= 0)
            values[item->unknown] = prior_precision(item, hyper);
        if (item->scale >= 0)
            log_determinant += log(values[item->unknown]);
    }
    for (int e = self->size; e < self->entries.count; e++)
        values[e] = values[0] * self->structure[e];
    return log_determinant;
}

static void report(const gb_block *self, const double *x, double *variables) {
    const coefficients *all = self->state;
    for (int k = 0; k < all->count; k++) {
        const coefficient *item = &all->items[k];
        variables[k] = item->unknown < 0 ? item->prior.arguments[0] : x[item->unknown];
        if (all->centred)
            variables[0] += k == 0 ? all->level : -item->centre * variables[k];
    }
}

static const char *default_prior(const gb_builder *self, const gb_covariate *covariate) {
    double mean = 0, sd = 0, widest = 1;
    if (covariate->values != NULL) {
        gb_mean_sd(self->model->rows, covariate->values, &mean, &sd);
        /* With no intercept, the covariates have to reach the level of the data themselves. */
        const bool alone = self->covariates[0].values != NULL;
        const double reach = self->unit + (alone ? fabs(self->centre) : 0);
        return gb_format(self->arena, "normal(0, %.3g)",
                         DEFAULT_WIDTH * covariate->spread * reach / (sd > 0 ? sd : 1));
    }
    for (int k = 0; k < self->covariate_count; k++)
        widest = fmax(widest, self->covariates[k].spread);
    const double step = pow(10, floor(log10(self->unit)) - 1);
    return gb_format(self->arena, "normal(%.15g, %.3g)", round(self->centre / step) * step + 0.0,
                     DEFAULT_WIDTH * widest * self->unit);
}

static gb_status find_scale(gb_builder *self, coefficient *item, gb_place place, gb_error *err) {
    const gb_hypers *hypers = &self->model->hypers;
    const char *name = item->prior.scale_name;
    for (item->scale = 0; item->scale < hypers->count; item->scale++)
        if (gb_equal(hypers->items[item->scale].name, name) && hypers->items[item->scale].is_scale)
            return GB_OK;
    if (strncmp(name, "sd_", 3) != 0)
        return gb_refuse(err, place, "in '%s' the sd is neither a number nor a name such as sd_b",
                         item->prior.text);
    return gb_add_scale(self, name, self->unit, &item->scale, err);
}

static gb_status read_prior(gb_builder *self, coefficient *item, gb_error *err) {
    const gb_node *priors = gb_config_get(self->root, "priors");
    const char *own = gb_format(self->arena, "b_%s", item->covariate->name);
    const char *key = gb_config_get(priors, own) != NULL ? own : "b";
    gb_place place;
    for (int k = 0; k < self->model->variables.count; k++)
        if (gb_equal(self->model->variables.items[k], own))
            return gb_refuse(err, item->covariate->place,
                             "the coefficient %s occurs twice; list a covariate once, and not "
                             "beside a spline in it unless the spline has 'linear: false'",
                             own);
    GB_TRY(gb_builder_prior(self, key, default_prior(self, item->covariate), &item->prior, &place,
                            err));
    const gb_prior *prior = &item->prior;
    const bool fixed = prior->distribution == NULL;
    if (prior->power != 1 || !(fixed || gb_prior_is(prior, "normal") || gb_prior_is(prior, "flat")))
        return gb_refuse(err, place,
                         "%s cannot have the prior '%s'; use normal(mean, sd), flat, or a number",
                         own, prior->text);
    item->is_default = gb_config_get(priors, key) == NULL;
    const bool at_means =
        item->is_default && item->covariate->values == NULL && self->covariate_count > 1;
    gb_strings_add(&self->model->variables, self->arena, own);
    gb_strings_addf(&self->model->priors, self->arena, "%s%s%s", fixed ? "fixed at " : "",
                    prior->text, at_means ? " at the mean covariates" : "");
    item->scale = -1;
    return prior->scale_name == NULL ? GB_OK : find_scale(self, item, place, err);
}

/* Names column `last` and the earlier ones that it is a combination of. */
static const char *name_dependence(gb_arena *arena, const gb_strings *names, double *triangle,
                                   int last) {
    const int columns = names->count;
    double *loadings = GB_AT(triangle, last, columns);
    const double length = sqrt(gb_dot(last, loadings, loadings));
    gb_strings others = {0};
    for (int j = last - 1; j >= 0; j--) {
        const double *column = GB_AT(triangle, j, columns);
        if (column[j] == 0 || fabs(loadings[j]) <= 1e-7 * length)
            continue;
        gb_axpy(j, -loadings[j] / column[j], column, loadings);
        gb_strings_add(&others, arena, names->items[j]);
    }
    if (others.count == 0)
        return gb_format(arena, "'%s' is zero in every row with a response", names->items[last]);
    return gb_format(arena, "'%s' is a combination of '%s'", names->items[last],
                     gb_join(arena, &others, "', '", 12));
}

/* Tests the rank, over the rows with a response, of the free columns or of the flat ones. */
static gb_status check_rank(gb_builder *self, const coefficients *all, bool only_flat,
                            gb_error *err) {
    const gb_latent *model = self->model;
    double *matrix = gb_new_matrix(self->arena, model->rows, all->count);
    double *triangle = gb_new_matrix(self->arena, all->count, all->count);
    gb_place *places = GB_NEW(self->arena, gb_place, all->count);
    gb_strings names = {0};
    GB_TRY(gb_arena_status(self->arena, err));
    for (int k = 0; k < all->count; k++) {
        const coefficient *item = &all->items[k];
        if (item->unknown < 0 || (only_flat && !gb_prior_is(&item->prior, "flat")))
            continue;
        const double *column = GB_AT(model->covariates, item->unknown, model->rows);
        for (int i = 0; i < model->rows; i++)
            *(GB_AT(matrix, names.count, model->rows) + i) =
                model->response.size[i] > 0 ? column[i] : 0;
        places[names.count] = item->covariate->place;
        gb_strings_add(&names, self->arena, item->covariate->name);
    }
    GB_TRY(gb_arena_status(self->arena, err));
    gb_orthonormalise(model->rows, names.count, matrix, triangle);
    for (int j = 0; j < names.count; j++) {
        if (GB_AT(triangle, j, names.count)[j] != 0)
            continue;
        const char *dependence = name_dependence(self->arena, &names, triangle, j);
        if (only_flat)
            return gb_refuse(err, places[j],
                             "%s, so with flat priors the posterior is improper; remove a column",
                             dependence);
        gb_warn(self->input, "%s, so only the prior settles its coefficient. Remove a column.",
                dependence);
    }
    return GB_OK;
}

static gb_status build_design(gb_builder *self, coefficients *all, gb_block *block, gb_error *err) {
    gb_latent *model = self->model;
    const int rows = model->rows;
    double *base = GB_NEW(self->arena, double, rows);
    double *given = gb_new_matrix(self->arena, rows, block->size);
    double *centred = gb_new_matrix(self->arena, rows, block->size);
    GB_TRY(gb_arena_status(self->arena, err));
    gb_fill(rows, all->level, base);
    for (int k = 0; k < all->count; k++) {
        coefficient *item = &all->items[k];
        const gb_slot column = {.value = item->covariate->values};
        if (item->unknown < 0) {
            for (int i = 0; i < rows; i++)
                base[i] += item->prior.arguments[0] * gb_slot_value(&column, i);
            continue;
        }
        double *values = GB_AT(centred, item->unknown, rows);
        item->centre = all->centred && k > 0 ? gb_sum(rows, column.value) / rows : 0;
        for (int i = 0; i < rows; i++) {
            GB_AT(given, item->unknown, rows)[i] = gb_slot_value(&column, i);
            values[i] = gb_slot_value(&column, i) - item->centre;
        }
        gb_design_add(&block->design, self->arena,
                      (gb_slot){item->unknown, NULL, column.value == NULL ? NULL : values});
        gb_strings_add(&model->covariate_names, self->arena, item->covariate->name);
    }
    model->base = base;
    model->covariates = given;
    return gb_arena_status(self->arena, err);
}

/* The intercept at zero is level + m'x, with m = (1, -centres), so its prior adds a multiple of
 * m m' to the precision. */
static gb_status build_prior(gb_arena *arena, const coefficients *all, gb_block *block,
                             gb_error *err) {
    const long size = block->size, capacity = size + (couples(all) ? size * (size + 1) / 2 : 0);
    double *mean = GB_NEW(arena, double, size), *m = GB_NEW(arena, double, size);
    double *structure = GB_NEW(arena, double, capacity);
    GB_TRY(gb_entries_init(&block->entries, arena, capacity, err));
    for (int k = 0; k < all->count; k++) {
        const coefficient *item = &all->items[k];
        if (item->unknown < 0)
            continue;
        gb_entries_add(&block->entries, item->unknown, item->unknown);
        m[item->unknown] = k == 0 ? 1 : -item->centre;
        mean[item->unknown] = item->prior.arguments[0] - (k == 0 ? all->level : 0);
        mean[0] += couples(all) ? item->centre * item->prior.arguments[0] : 0;
    }
    for (int i = 1; couples(all) && i < size; i++)
        for (int j = 0; j <= i; j++)
            structure[gb_entries_add(&block->entries, i, j)] = m[i] * m[j];
    block->mean = mean;
    block->structure = structure;
    return GB_OK;
}

gb_status gb_build_coefficients(gb_builder *self, gb_block *block, gb_error *err) {
    coefficients *all = GB_NEW(self->arena, coefficients, 1);
    coefficient *items = GB_NEW(self->arena, coefficient, self->covariate_count);
    bool *is_fixed = GB_NEW(self->arena, bool, self->covariate_count);
    GB_TRY(gb_arena_status(self->arena, err));
    self->model->is_fixed_coefficient = is_fixed;
    *all = (coefficients){.count = self->covariate_count, .items = items};
    *block = (gb_block){.name = "b",
                        .design.rows = self->model->rows,
                        .precision = precision,
                        .state = all,
                        .variable_count = all->count,
                        .report = report};
    for (int k = 0; k < all->count; k++) {
        items[k].covariate = &self->covariates[k];
        GB_TRY(read_prior(self, &items[k], err));
        is_fixed[k] = items[k].prior.distribution == NULL;
        items[k].unknown = is_fixed[k] ? -1 : block->size++;
    }
    if (block->size == 0 && self->model->block_count == 1)
        return gb_refuse(
            err, self->root->place,
            "the model has no coefficient or term to estimate; add 'fixed' or 'terms'");
    all->centred = all->count > 0 && self->covariates[0].values == NULL && items[0].unknown == 0;
    all->level = all->centred ? self->centre : 0;
    GB_TRY(build_design(self, all, block, err));
    GB_TRY(check_rank(self, all, true, err));
    GB_TRY(check_rank(self, all, false, err));
    return build_prior(self->arena, all, block, err);
}
