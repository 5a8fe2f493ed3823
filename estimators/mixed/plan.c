#include "estimators/mixed/plan.h"

#include "core/vector.h"
#include "models/latent/builder.h"

#include <strings.h>

const char *const GB_MIXED_METHODS[] = {"reml",        "ml",    "moments", "gcv", "cv",
                                        "aic",         "aicc",  "cp",      "pql", "pql_ml",
                                        "fixed_point", "fixed", NULL};
const char *const GB_MIXED_KEYS[] = {"errors", "dispersion", "bands", "bootstrap", "tests", NULL};

/* In the order of the methods. The fixed point of Schall's iteration is the REML estimate. */
static const struct {
    gb_mixed_criterion criterion;
    bool on_working_data;
} METHODS[] = {{GB_BY_REML, false}, {GB_BY_ML, false},  {GB_BY_MOMENTS, false},
               {GB_BY_GCV, false},  {GB_BY_CV, false},  {GB_BY_AIC, false},
               {GB_BY_AICC, false}, {GB_BY_CP, false},  {GB_BY_REML, true},
               {GB_BY_ML, true},    {GB_BY_REML, true}, {GB_BY_REML, false}};

bool gb_plan_estimates_sigma(const gb_mixed_plan *self) {
    const gb_latent *model = self->model;
    return model->family->is_gaussian
               ? !gb_hyper_is_fixed(&model->hypers.items[model->family_hyper])
               : self->has_dispersion;
}

bool gb_term_is_spline(const gb_term *term) {
    return strcasecmp(gb_config_get(term->node, "type")->text, "spline") == 0;
}

int gb_term_unpenalized(const gb_latent *model, const gb_term *term) {
    int count = gb_term_is_spline(term);
    for (int k = 0; k < term->covariate_count; k++)
        count += !model->recipes[term->first_covariate + k].is_fixed;
    return count;
}

/* A number under `priors` fixes a value in any method. */
static gb_status keep_numbers(gb_input *input, gb_node *priors, gb_error *err) {
    gb_node *items = GB_NEW(input->arena, gb_node, priors->count);
    gb_strings unused = {0};
    int count = 0;
    GB_TRY(gb_arena_status(input->arena, err));
    for (const gb_node *item = priors->items; item < priors->items + priors->count; item++) {
        gb_prior prior = {0};
        if (item->kind == GB_NODE_SCALAR)
            GB_TRY(gb_prior_parse(input->arena, item->text, item->place, &prior, err));
        if (prior.distribution == NULL)
            items[count++] = *item;
        else
            gb_strings_add(&unused, input->arena, item->key);
    }
    priors->items = items;
    priors->count = count;
    if (unused.count > 0)
        gb_note(input, "Only the method mcmc uses prior distributions, so these are left out: %s.",
                gb_join(input->arena, &unused, ", ", 10));
    return GB_OK;
}

/* So that one file serves every method. */
static gb_status drop_sampler_keys(gb_mixed_plan *self, const gb_node *root, gb_error *err) {
    const gb_node *prior_only = gb_config_get(gb_config_get(root, "sampler"), "prior_only");
    bool wanted = false;
    GB_TRY(gb_config_flag(prior_only, &wanted, err));
    if (wanted)
        return gb_refuse(err, prior_only->place, "'prior_only' is for the method mcmc; remove it");
    self->root = *root;
    self->root.items = GB_COPY(self->input->arena, gb_node, root->items, root->count);
    GB_TRY(gb_arena_status(self->input->arena, err));
    for (gb_node *item = self->root.items; item < self->root.items + root->count; item++) {
        if (gb_equal(item->key, "priors") && item->kind == GB_NODE_MAP)
            GB_TRY(keep_numbers(self->input, item, err));
        if (gb_equal(item->key, "ensemble") && item->kind != GB_NODE_EMPTY) {
            gb_warn(self->input,
                    "The key 'ensemble' needs posterior draws, so the method %s leaves it out.",
                    self->method);
            item->kind = GB_NODE_EMPTY;
        }
    }
    const gb_node *sampler = gb_config_get(root, "sampler");
    if (sampler != NULL && sampler->count > (gb_config_get(sampler, "seed") != NULL))
        gb_note(self->input, "Of the key 'sampler', the method %s uses only the seed.",
                self->method);
    return GB_OK;
}

static gb_status read_lambda(gb_mixed_plan *self, const gb_term *term, const gb_node *node,
                             gb_error *err) {
    const gb_hyper *hypers = self->model->hypers.items;
    const gb_node *items = NULL;
    const int count = gb_config_items(node, &items);
    int scales = 0;
    for (int k = term->first_hyper; k < term->first_hyper + term->hyper_count; k++) {
        if (!hypers[k].is_scale)
            continue;
        GB_TRY(gb_config_number(scales < count ? &items[scales] : NULL, &self->lambda[k], err));
        self->lambda[k] = count == 1 && scales > 0 ? self->lambda[k - 1] : self->lambda[k];
        if (scales++ < count && self->lambda[k] <= 0)
            return gb_refuse(err, node->place, "'lambda' is sigma^2 / sd^2; it must be positive");
    }
    if (count != scales && (count != 1 || !gb_term_is_spline(term)))
        return gb_refuse(err, node->place, "the term '%s' takes %d value%s of 'lambda'",
                         term->node->key, scales, gb_plural(scales));
    return GB_OK;
}

static gb_status read_smoothing(gb_mixed_plan *self, int t, gb_error *err) {
    const gb_term *term = &self->model->terms[t];
    const gb_node *lambda = gb_config_get(term->node, "lambda"),
                  *df = gb_config_get(term->node, "df"), *given = lambda != NULL ? lambda : df;
    const bool adaptive = self->model->blocks[term->first_block]->adaptive != NULL;
    int scales = 0, fixed_scales = 0, fixed = 0;
    for (int k = term->first_hyper; k < term->first_hyper + term->hyper_count; k++) {
        const gb_hyper *hyper = &self->model->hypers.items[k];
        scales += hyper->is_scale;
        fixed += gb_hyper_is_fixed(hyper);
        fixed_scales += hyper->is_scale && gb_hyper_is_fixed(hyper);
    }
    self->has_adaptive |= adaptive;
    if (adaptive && (given != NULL || fixed > 0 || !gb_plan_has_likelihood(self)))
        return gb_refuse(
            err, term->node->place,
            "the smoothing of the adaptive term '%s' is chosen by reml, ml or pql; use "
            "one of those, with no 'lambda', 'df' or fixed sd",
            term->node->key);
    if ((lambda != NULL) + (df != NULL) + (fixed_scales > 0) > 1)
        return gb_refuse(err, term->node->place,
                         "give the term '%s' only one of 'lambda', 'df' and a fixed sd",
                         term->node->key);
    if (given == NULL && fixed_scales < scales && gb_equal(self->method, "fixed"))
        return gb_refuse(
            err, term->node->place,
            "the method fixed needs 'lambda' or 'df' in the term '%s'; add one, or use "
            "method: reml",
            term->node->key);
    if (fixed_scales > 0 && !gb_plan_has_likelihood(self) && gb_plan_estimates_sigma(self))
        return gb_refuse(
            err, term->node->place,
            "the method %s cannot hold the sd of '%s' while sigma is unknown; give the "
            "term 'lambda' instead",
            self->method, term->node->key);
    if (df == NULL)
        return lambda == NULL ? GB_OK : read_lambda(self, term, lambda, err);
    GB_TRY(gb_config_number(df, &self->df[t], err));
    if (scales > 1)
        return gb_refuse(err, df->place, "the term '%s' has %d variances; give it 'lambda' instead",
                         term->node->key, scales);
    if (self->df[t] <= gb_term_unpenalized(self->model, term))
        return gb_refuse(err, df->place, "'df' must be above %d, which is what is not penalized",
                         gb_term_unpenalized(self->model, term));
    return GB_OK;
}

static bool is_fay_herriot(const gb_mixed_plan *self) {
    const gb_latent *model = self->model;
    return model->family->is_gaussian && !gb_plan_estimates_sigma(self) && model->errors == NULL &&
           model->block_count == 2 && model->hypers.free_count == 1 &&
           model->blocks[1]->independent && model->blocks[1]->one_per_row &&
           model->blocks[1]->by == NULL && self->df[0] == 0 &&
           self->lambda[model->blocks[1]->scale] == 0;
}

/* Why the method cannot fit this model, or NULL. */
static const char *obstacle(const gb_mixed_plan *self) {
    const gb_latent *model = self->model;
    const bool laplace = gb_plan_has_likelihood(self) && !self->on_working_data;
    bool free_phi = false;
    for (int k = 0; model->errors != NULL && k < model->errors->order; k++)
        free_phi |= !gb_hyper_is_fixed(&model->hypers.items[model->errors->phi[k]]);
    if (self->criterion == GB_BY_MOMENTS && !is_fay_herriot(self))
        return "it is for the Fay-Herriot model, with one iid effect for each row, 'variance', and "
               "priors: {sigma: 1}; use method: reml";
    if (free_phi && !self->phi_by_series && !gb_plan_has_likelihood(self))
        return "it cannot estimate the errors' correlation; give errors.phi, or use method: reml";
    if (self->criterion == GB_BY_CV && model->errors != NULL)
        return "leaving out one row needs independent errors; use gcv or reml";
    if (self->has_dispersion && (model->family->is_gaussian || !self->on_working_data))
        return "'dispersion' is for counts and proportions under method: pql; remove it, or use "
               "that";
    if (model->family->is_gaussian)
        return NULL;
    if (self->criterion > GB_BY_GCV && self->criterion != GB_BY_AIC)
        return "it is for a gaussian response; use reml, ml, pql, aic or gcv";
    if (model->errors != NULL && (!self->on_working_data || self->phi_by_series))
        return "correlated counts and proportions need method: pql, without phi: by_series";
    if (model->response.suppressed > 0 && !laplace)
        return "suppressed counts need reml or ml, and terms that are not adaptive";
    if (model->family_hyper >= 0 && !laplace &&
        !gb_hyper_is_fixed(&model->hypers.items[model->family_hyper]))
        return "it cannot estimate the shape; fix that under 'priors', or use reml with terms that "
               "are not adaptive";
    return NULL;
}

static gb_status check_method(gb_mixed_plan *self, gb_error *err) {
    const gb_latent *model = self->model;
    const gb_node *method = gb_config_get(&self->root, "method");
    const gb_node *phi = gb_config_get(gb_config_get(&self->root, "errors"), "phi");
    self->phi_by_series =
        phi != NULL && phi->kind == GB_NODE_SCALAR && gb_equal(phi->text, "by_series");
    if (self->has_adaptive && !self->on_working_data && !model->family->is_gaussian)
        gb_note(self->input, "With an adaptive term, the variances come from the working data, as "
                             "in the method pql.");
    self->on_working_data =
        (self->on_working_data || self->has_adaptive) && !model->family->is_gaussian;
    const char *reason = obstacle(self);
    if (reason != NULL)
        return gb_refuse(err, method == NULL ? self->root.place : method->place,
                         "the method %s cannot fit this model: %s", self->method, reason);
    for (int b = 1; b < model->block_count; b++)
        if (model->blocks[b]->one_per_row && gb_config_get(&self->root, "variance") != NULL &&
            gb_plan_estimates_sigma(self)) {
            gb_note(self->input,
                    "sigma is estimated, so 'variance' gives only the rows' relative variances. If "
                    "they are known, as in the Fay-Herriot model, add priors: {sigma: 1}.");
            break;
        }
    self->observed = model->response.suppressed;
    for (int i = 0; i < model->rows; i++)
        self->observed += model->response.size[i] > 0;
    self->fixed_count = model->blocks[0]->size;
    if (self->observed <= self->fixed_count)
        return gb_refuse(err, self->root.place,
                         "%d rows with a response leave nothing over for %d coefficients; remove "
                         "some, or use method: mcmc",
                         self->observed, self->fixed_count);
    return GB_OK;
}

gb_status gb_mixed_plan_read(gb_mixed_plan *self, gb_input *input, const gb_node *root,
                             const char *folder, const char *method, const gb_table *table,
                             gb_latent *model, gb_error *err) {
    static const char *const term_keys[] = {"lambda", "df", NULL};
    const gb_build_options options = {.term_keys = term_keys, .is_classical = true, .table = table};
    int m = 0;
    while (m + 1 < GB_COUNT(METHODS) && !gb_equal(GB_MIXED_METHODS[m], method))
        m++;
    *self = (gb_mixed_plan){.input = input,
                            .folder = folder,
                            .model = model,
                            .method = method,
                            .criterion = METHODS[m].criterion,
                            .on_working_data = METHODS[m].on_working_data};
    GB_TRY(drop_sampler_keys(self, root, err));
    GB_TRY(gb_config_flag(gb_config_get(root, "dispersion"), &self->has_dispersion, err));
    GB_TRY(gb_latent_build_with(input, &self->root, folder, &options, model, err));
    self->lambda = GB_NEW(input->arena, double, model->hypers.count);
    self->df = GB_NEW(input->arena, double, model->term_count);
    GB_TRY(gb_arena_status(input->arena, err));
    for (int t = 0; t < model->term_count; t++)
        GB_TRY(read_smoothing(self, t, err));
    GB_TRY(check_method(self, err));
    GB_TRY(gb_mixed_read_inference(self, err));
    return gb_system_init(&self->system, input->arena, model, 0, err);
}
