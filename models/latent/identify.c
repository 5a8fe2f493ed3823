/* Finds what the data cannot tell apart. */
#include "core/dense.h"
#include "core/vector.h"
#include "models/latent/stages.h"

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
static gb_status check_rank(gb_builder *self, const double *informs, bool only_flat,
                            gb_arena *scratch, gb_error *err) {
    const gb_latent *model = self->model;
    const int count = model->covariate_count;
    double *matrix = gb_new_matrix(scratch, model->rows, count),
           *triangle = gb_new_matrix(scratch, count, count);
    gb_place *places = GB_NEW(self->arena, gb_place, count);
    gb_strings names = {0};
    GB_TRY(gb_arena_status(scratch, err));
    GB_TRY(gb_arena_status(self->arena, err));
    for (int k = 0, column = -1; k < count; k++) {
        const gb_covariate *covariate = &model->recipes[k];
        column += !covariate->is_fixed;
        if (covariate->is_fixed || (only_flat && !covariate->is_flat))
            continue;
        gb_multiply(model->rows, informs, GB_AT(model->covariates, column, model->rows),
                    GB_AT(matrix, names.count, model->rows));
        places[names.count] = covariate->place;
        gb_strings_add(&names, self->arena, covariate->name);
    }
    GB_TRY(gb_arena_status(self->arena, err));
    gb_orthonormalise(model->rows, names.count, matrix, triangle);
    for (int j = 0; j < names.count; j++) {
        if (GB_AT(triangle, j, names.count)[j] != 0)
            continue;
        const char *dependence = name_dependence(self->arena, &names, triangle, j);
        if (only_flat)
            return gb_refuse(err, places[j], "%s, so %s; remove a column", dependence,
                             model->is_classical ? "its coefficient cannot be estimated"
                                                 : "with flat priors the posterior is improper");
        gb_warn(self->input, "%s, so only the prior settles its coefficient. Remove a column.",
                dependence);
    }
    return GB_OK;
}

/* Whether the likelihood never falls as the column's coefficient goes to infinity that way. */
static bool runs_away(const gb_latent *model, const double *column, double way) {
    const gb_response *data = &model->response;
    for (int i = 0; i < model->rows; i++) {
        const double push = way * column[i];
        const bool full = !model->family->offset_is_exposure && data->y[i] == data->size[i];
        if (data->size[i] > 0 && (push < 0 ? data->y[i] > 0 : push > 0 && !full))
            return false;
    }
    for (int k = 0; k < data->suppressed; k++) {
        const double push = way * column[data->suppressed_row[k]];
        if (push > 0 || (push < 0 && data->from > 0))
            return false;
    }
    return true;
}

static gb_status check_separation(gb_builder *self, gb_error *err) {
    const gb_latent *model = self->model;
    const double *column = model->covariates;
    for (int k = 0; k < model->covariate_count && !model->family->is_gaussian; k++) {
        const gb_covariate *covariate = &model->recipes[k];
        if (covariate->is_fixed)
            continue;
        const bool separated = runs_away(model, column, 1) != runs_away(model, column, -1);
        if (separated && model->is_classical)
            return gb_refuse(err, covariate->place,
                             "the rows of '%s' have no events, or nothing else, so its estimate is "
                             "infinite; merge or remove them, or use method: mcmc",
                             covariate->name);
        if (separated && covariate->is_flat)
            return gb_refuse(
                err, covariate->place,
                "the rows of '%s' have no events, or nothing else, so with a flat prior "
                "the posterior is improper; give b_%s a normal prior",
                covariate->name, covariate->name);
        if (separated)
            gb_warn(self->input,
                    "The rows of '%s' have no events, or nothing else, so only the prior bounds "
                    "its coefficient.",
                    covariate->name);
        column += model->rows;
    }
    return GB_OK;
}

static bool same_values(int n, const double *a, const double *b) {
    return a == b || (a != NULL && b != NULL && memcmp(a, b, (size_t)n * sizeof *a) == 0);
}

/* Levels are numbered as they first appear, so equal groupings have equal indices. */
static bool are_twins(const gb_block *a, const gb_block *b) {
    bool same = !a->is_matrix_free && !b->is_matrix_free && a->size == b->size &&
                a->design.count == b->design.count && a->entries.count == b->entries.count &&
                a->precision == gb_scaled_precision && b->precision == gb_scaled_precision &&
                same_values(a->entries.count, a->structure, b->structure);
    for (int e = 0; same && e < a->entries.count; e++)
        same =
            a->entries.row[e] == b->entries.row[e] && a->entries.column[e] == b->entries.column[e];
    for (int s = 0; same && s < a->design.count; s++) {
        const gb_slot *first = &a->design.slots[s], *second = &b->design.slots[s];
        same = same_values(a->design.rows, first->value, second->value);
        for (int i = 0; same && i < a->design.rows; i++)
            same = gb_slot_column(first, i) == gb_slot_column(second, i);
    }
    return same;
}

static gb_status check_twins(gb_builder *self, const gb_block *a, const gb_block *b,
                             gb_error *err) {
    const gb_hyper *first = &self->model->hypers.items[a->scale],
                   *second = &self->model->hypers.items[b->scale];
    if (!are_twins(a, b) || gb_hyper_is_fixed(first) || gb_hyper_is_fixed(second))
        return GB_OK;
    const char *cause = gb_format(
        self->arena, "terms '%s' and '%s' are the same term, so the data cannot tell %s from %s",
        a->name, b->name, first->name, second->name);
    if (!gb_has_prior(self, first->name) && !gb_has_prior(self, second->name))
        return gb_refuse(err, gb_config_get(self->root, "terms")->place, "the %s; remove one",
                         cause);
    gb_warn(self->input, "The %s. Only their priors do.", cause);
    return GB_OK;
}

/* An effect for each row is the same as the family's own noise when that is equal in every row. */
static void check_noise(gb_builder *self, const gb_block *block) {
    const gb_latent *model = self->model;
    const gb_response *data = &model->response;
    double size = 0;
    if (!block->independent || !block->one_per_row || block->by != NULL || model->errors != NULL ||
        gb_hyper_is_fixed(&model->hypers.items[block->scale]))
        return;
    for (int i = 0; i < model->rows; i++) {
        if (size > 0 && data->size[i] > 0 && data->size[i] != size)
            return;
        size = fmax(size, data->size[i]);
    }
    if (model->family->is_gaussian && !gb_hyper_is_fixed(&model->hypers.items[model->family_hyper]))
        gb_warn(self->input,
                "The term '%s' has an effect for each row, so %s it from sigma. Fix sigma, give "
                "'variance', or remove the term.",
                block->name, model->is_classical ? "the data cannot tell" : "only the priors tell");
    if (!model->family->is_gaussian && !model->family->offset_is_exposure && size == 1)
        gb_warn(self->input,
                "Binary rows say nothing of the sd of '%s', which has an effect for each. Remove "
                "the term.",
                block->name);
}

gb_status gb_check_identified(gb_builder *self, gb_error *err) {
    const gb_latent *model = self->model;
    double *informs = GB_NEW(self->arena, double, model->rows);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < model->rows; i++)
        informs[i] = model->response.size[i] > 0;
    for (int k = 0; k < model->response.suppressed; k++)
        informs[model->response.suppressed_row[k]] = 1;
    bool all_flat = true;
    for (int k = 0; k < model->covariate_count; k++)
        all_flat = all_flat && model->recipes[k].is_flat;
    for (int only_flat = 1; only_flat >= all_flat; only_flat--) {
        gb_arena scratch = {0};
        const gb_status status = check_rank(self, informs, only_flat, &scratch, err);
        gb_arena_free(&scratch);
        GB_TRY(status);
    }
    GB_TRY(check_separation(self, err));
    for (int b = 1; b < model->block_count; b++) {
        check_noise(self, model->blocks[b]);
        for (int earlier = 1; earlier < b; earlier++)
            GB_TRY(check_twins(self, model->blocks[earlier], model->blocks[b], err));
    }
    return GB_OK;
}
