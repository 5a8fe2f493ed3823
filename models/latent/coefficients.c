/* The block of the coefficients b_*, with their priors.
 *
 * For accuracy the block's unknowns are not b itself. Each column is centred, and the intercept's
 * unknown is the level at the mean covariates less the level of the data, which goes to `base`. */
#include "core/vector.h"
#include "models/latent/stages.h"

/* A default prior's sd, in units of eta for each sd of the covariate. */
static const double DEFAULT_WIDTH = 10;

typedef struct {
    gb_covariate *covariate;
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

static const char *default_prior(const gb_builder *self, const gb_covariate *covariate,
                                 const double *values) {
    const gb_latent *model = self->model;
    double mean = 0, sd = 0, widest = 1;
    if (model->is_classical)
        return "flat";
    if (covariate->column != NULL) {
        gb_mean_sd(model->rows, values, &mean, &sd);
        /* With no intercept, the covariates have to reach the level of the data themselves. */
        const double reach =
            self->unit + (model->recipes[0].column != NULL ? fabs(self->centre) : 0);
        return gb_format(self->arena, "normal(0, %.3g)",
                         DEFAULT_WIDTH * covariate->spread * reach / (sd > 0 ? sd : 1));
    }
    for (int k = 0; k < model->covariate_count; k++)
        widest = fmax(widest, model->recipes[k].spread);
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

static gb_status read_prior(gb_builder *self, coefficient *item, const double *values,
                            gb_error *err) {
    const char *own = gb_format(self->arena, "b_%s", item->covariate->name);
    const char *key = gb_has_prior(self, own) ? own : "b";
    gb_place place;
    for (int k = 0; k < self->model->variables.count; k++)
        if (gb_equal(self->model->variables.items[k], own))
            return gb_refuse(err, item->covariate->place,
                             "the coefficient %s occurs twice; list a covariate once", own);
    GB_TRY(gb_builder_prior(self, key, default_prior(self, item->covariate, values), &item->prior,
                            &place, err));
    const gb_prior *prior = &item->prior;
    const bool fixed = prior->distribution == NULL;
    if (prior->power != 1 || !(fixed || gb_prior_is(prior, "normal") || gb_prior_is(prior, "flat")))
        return gb_refuse(err, place,
                         "%s cannot have the prior '%s'; use normal(mean, sd), flat, or a number",
                         own, prior->text);
    item->is_default = !gb_has_prior(self, key);
    item->covariate->is_fixed = fixed;
    item->covariate->is_flat = gb_prior_is(prior, "flat");
    item->covariate->value = prior->arguments[0];
    const bool at_means =
        item->is_default && item->covariate->column == NULL && self->model->covariate_count > 1;
    gb_strings_add(&self->model->variables, self->arena, own);
    gb_strings_addf(&self->model->priors, self->arena, "%s%s%s", fixed ? "fixed at " : "",
                    prior->text, at_means ? " at the mean covariates" : "");
    item->scale = -1;
    return prior->scale_name == NULL ? GB_OK : find_scale(self, item, place, err);
}

/* `given` and `base` are as they would be if no coefficient were fixed. */
static gb_status build_design(gb_builder *self, coefficients *all, gb_block *block, double *given,
                              double *base, gb_error *err) {
    gb_latent *model = self->model;
    const int rows = model->rows;
    double *centred = gb_new_matrix(self->arena, rows, block->size),
           *centres = GB_NEW(self->arena, double, block->size);
    GB_TRY(gb_arena_status(self->arena, err));
    if (block->size < all->count)
        GB_TRY(gb_design_covariates(model, &self->data, &self->averaging, &given, &base, err));
    for (int i = 0; i < rows; i++)
        base[i] += all->level;
    for (int k = 0; k < all->count; k++) {
        coefficient *item = &all->items[k];
        if (item->unknown < 0)
            continue;
        const double *column = GB_AT(given, item->unknown, rows);
        double *values = GB_AT(centred, item->unknown, rows);
        centres[item->unknown] = item->centre =
            all->centred && k > 0 ? gb_sum(rows, column) / rows : 0;
        for (int i = 0; i < rows; i++)
            values[i] = column[i] - item->centre;
        gb_design_add(
            &block->design, self->arena,
            (gb_slot){item->unknown, NULL, item->covariate->column == NULL ? NULL : values});
        gb_strings_add(&model->covariate_names, self->arena, item->covariate->name);
    }
    model->base = base;
    model->centres = centres;
    model->level = all->level;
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
    const gb_latent *model = self->model;
    coefficients *all = GB_NEW(self->arena, coefficients, 1);
    coefficient *items = GB_NEW(self->arena, coefficient, model->covariate_count);
    double *columns = NULL, *base = NULL;
    /* No coefficient is known to be fixed yet, so this gives every column. */
    GB_TRY(gb_design_covariates(model, &self->data, &self->averaging, &columns, &base, err));
    *all = (coefficients){.count = model->covariate_count, .items = items};
    *block = (gb_block){.name = "b",
                        .design.rows = self->model->rows,
                        .precision = precision,
                        .state = all,
                        .variable_count = all->count,
                        .report = report};
    for (int k = 0; k < all->count; k++) {
        items[k].covariate = &model->recipes[k];
        GB_TRY(read_prior(self, &items[k], GB_AT(columns, k, model->rows), err));
        items[k].unknown = model->recipes[k].is_fixed ? -1 : block->size++;
    }
    if (block->size == 0 && self->model->block_count == 1)
        return gb_refuse(
            err, self->root->place,
            "the model has no coefficient or term to estimate; add 'fixed' or 'terms'");
    all->centred = all->count > 0 && model->recipes[0].column == NULL && items[0].unknown == 0;
    all->level = all->centred ? self->centre : 0;
    GB_TRY(build_design(self, all, block, columns, base, err));
    return build_prior(self->arena, all, block, err);
}
