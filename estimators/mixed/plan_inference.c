/* What the model file asks for beyond the estimates. */
#include "estimators/mixed/plan.h"

enum { DEFAULT_REPLICATES = 1000, FEWEST_REPLICATES = 19, MOST_REPLICATES = 1000000 };

static gb_status read_bands(gb_mixed_plan *self, gb_error *err) {
    static const char *const kinds[] = {"bias", "conditional", "adaptive", NULL};
    const gb_node *node = gb_config_get(&self->root, "bands");
    int kind = GB_BANDS_BIAS;
    GB_TRY(gb_config_choice(self->input->arena, node, kinds, &kind, err));
    self->bands = (gb_band_kind)kind;
    if (kind == GB_BANDS_ADAPTIVE && !self->has_adaptive)
        return gb_refuse(err, node->place, "bands: adaptive needs an adaptive term; remove it");
    return GB_OK;
}

static bool has_areas(const gb_latent *model) {
    bool found = model->areas != model;
    for (int b = 1; b < model->block_count; b++)
        found |= model->blocks[b]->one_per_row;
    return found;
}

static gb_status read_bootstrap(gb_mixed_plan *self, const gb_node *node, gb_error *err) {
    static const char *const keys[] = {"replicates", "kind", NULL};
    static const char *const kinds[] = {"parametric", "nonparametric", NULL};
    const gb_latent *model = self->model;
    const gb_node *count = gb_config_get(node, "replicates");
    bool wanted = true;
    int kind = 0;
    self->replicates = DEFAULT_REPLICATES;
    if (node->kind == GB_NODE_MAP)
        GB_TRY(gb_config_only(self->input->arena, node, keys, err));
    else if (node->kind == GB_NODE_SCALAR && gb_is_digit(node->text[0]))
        count = node;
    else
        GB_TRY(gb_config_flag(node, &wanted, err));
    GB_TRY(gb_config_integer(count, FEWEST_REPLICATES, MOST_REPLICATES, &self->replicates, err));
    GB_TRY(gb_config_choice(self->input->arena, gb_config_get(node, "kind"), kinds, &kind, err));
    self->replicates *= wanted;
    self->resamples = kind == 1;
    const char *reason =
        !self->has_areas && self->hypothesis_count == 0
            ? "it gives the errors of areas and the p-values of tests; add 'areas' or 'tests'"
        : model->family->is_gaussian ? NULL
        : self->resamples            ? "counts have no residuals to resample; use kind: parametric"
        : self->has_dispersion || model->errors != NULL
            ? "'dispersion' and 'errors' name no distribution of counts to draw from; remove it"
        : model->response.suppressed > 0 ? "it does not take suppressed counts; remove it"
                                         : NULL;
    if (wanted && reason != NULL)
        return gb_refuse(err, node->place, "the bootstrap cannot be used here: %s", reason);
    return GB_OK;
}

static gb_status add_hypothesis(gb_mixed_plan *self, const gb_node *node, const gb_strings *names,
                                gb_error *err) {
    const gb_latent *model = self->model;
    const char *name = NULL;
    int k = 0;
    GB_TRY(gb_config_text(node, &name, err));
    while (k < names->count && !gb_equal(names->items[k], name))
        k++;
    if (k == names->count)
        return gb_refuse(err, node->place, "there is no term or coefficient '%s' to test; %s", name,
                         gb_suggest(self->input->arena, name, names));
    const int coefficient = k - model->term_count;
    if (coefficient >= 0 && model->recipes[coefficient].is_fixed)
        return gb_refuse(err, node->place, "%s is fixed, so it cannot be tested", name);
    self->hypotheses[self->hypothesis_count++] = coefficient < 0
                                                     ? (gb_hypothesis){name, UINT64_C(1) << k, -1}
                                                     : (gb_hypothesis){name, 0, coefficient};
    return GB_OK;
}

static gb_status check_testable(const gb_mixed_plan *self, const gb_node *node, gb_error *err) {
    const gb_latent *model = self->model;
    bool estimated = gb_plan_has_likelihood(self) && !self->on_working_data && !self->has_adaptive;
    for (int t = 0; t < model->term_count; t++) {
        const int scale = model->blocks[model->terms[t].first_block]->scale;
        estimated = estimated && self->df[t] == 0 && self->lambda[scale] == 0 &&
                    !gb_hyper_is_fixed(&model->hypers.items[scale]);
    }
    if (!estimated)
        return gb_refuse(
            err, node->place,
            "'tests' compares likelihoods, so it needs the method reml or ml, and terms "
            "that are not adaptive and have no 'lambda', 'df' or fixed sd");
    return GB_OK;
}

/* `true` tests every term. Several terms are also tested together. */
static gb_status read_tests(gb_mixed_plan *self, const gb_node *node, gb_error *err) {
    const gb_latent *model = self->model;
    gb_arena *arena = self->input->arena;
    gb_strings names = {0}, tested = {0};
    uint64_t together = 0;
    bool all = false;
    for (int t = 0; t < model->term_count; t++)
        gb_strings_add(&names, arena, model->terms[t].node->key);
    for (int k = 0; k < model->covariate_count; k++)
        gb_strings_add(&names, arena, model->variables.items[k]);
    self->hypotheses = GB_NEW(arena, gb_hypothesis, node->count + model->term_count + 2);
    GB_TRY(gb_arena_status(arena, err));
    gb_error unused;
    const bool is_flag = gb_config_flag(node, &all, &unused) == GB_OK;
    const gb_node *items = NULL;
    for (int k = 0; !is_flag && k < gb_config_items(node, &items); k++)
        GB_TRY(add_hypothesis(self, &items[k], &names, err));
    for (int t = 0; all && t < model->term_count; t++)
        self->hypotheses[self->hypothesis_count++] =
            (gb_hypothesis){names.items[t], UINT64_C(1) << t, -1};
    if (all && model->term_count == 0)
        return gb_refuse(err, node->place, "the model has no term to test; list coefficients");
    for (int h = 0; h < self->hypothesis_count; h++) {
        if ((self->hypotheses[h].terms & ~together) != 0)
            gb_strings_add(&tested, arena, self->hypotheses[h].name);
        together |= self->hypotheses[h].terms;
    }
    if (tested.count > 1)
        self->hypotheses[self->hypothesis_count++] =
            (gb_hypothesis){gb_join(arena, &tested, " and ", tested.count), together, -1};
    return self->hypothesis_count == 0 ? GB_OK : check_testable(self, node, err);
}

static gb_status check_finite(const gb_mixed_plan *self, gb_error *err) {
    const gb_node *areas = gb_config_get(&self->root, "areas"),
                  *node = gb_config_get(areas, "finite");
    const gb_latent *model = self->model;
    const gb_population *population = &model->areas->population;
    bool finite = false;
    GB_TRY(gb_config_flag(node, &finite, err));
    if (!finite)
        return GB_OK;
    if (!model->family->is_gaussian || model->errors != NULL || model->averaging.rows > 0 ||
        gb_config_get(&self->root, "variance") != NULL || gb_config_get(areas, "file") == NULL ||
        population->area_of == NULL)
        return gb_refuse(err, node->place,
                         "areas.finite needs areas.file, the areas' column in the data, and a "
                         "gaussian response without 'variance', 'errors' or 'average_by'");
    double *counts = GB_NEW(self->input->arena, double, model->areas->rows);
    GB_TRY(gb_arena_status(self->input->arena, err));
    for (int i = 0; i < model->rows; i++) {
        const int area = population->area_of[i];
        if ((counts[area] += model->response.size[i] > 0) > population->mass[area])
            return gb_refuse(err, node->place,
                             "area '%s' has more sampled rows than its population of %g; give "
                             "areas.weights the number of units that each row stands for",
                             model->areas->ids[area], population->mass[area]);
    }
    return GB_OK;
}

gb_status gb_mixed_read_inference(gb_mixed_plan *self, gb_error *err) {
    const gb_node *tests = gb_config_get(&self->root, "tests"),
                  *bootstrap = gb_config_get(&self->root, "bootstrap");
    self->has_areas = has_areas(self->model);
    GB_TRY(read_bands(self, err));
    if (tests != NULL)
        GB_TRY(read_tests(self, tests, err));
    if (bootstrap != NULL)
        GB_TRY(read_bootstrap(self, bootstrap, err));
    return check_finite(self, err);
}
