#include "estimators/tensor/problem.h"

#include "core/memory.h"
#include "core/tensor/multigrid.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/tensor/direct.h"

/* In multiplications: what is chosen unasked, and what is done for exact traces beside CG. */
static const double MOST_DIRECT_WORK = 4e10, MOST_EXACT_WORK = 2e9, MOST_DIRECT_BYTES = 2e9;

static const struct {
    const char *method, *name;
    gb_smoothing_rule rule;
} RULES[] = {
    {"fixed", "fixed smoothing", GB_BY_HAND},
    {"reml", "restricted maximum likelihood", GB_BY_REML},
    {"pql", "penalized quasi-likelihood", GB_BY_REML},
    {"fixed_point", "the fixed point of Wagner, Kauermann and Muennich", GB_BY_FIXED_POINT},
    {"gcv", "generalised cross-validation", GB_BY_GCV},
    {"cv", "leave-one-out cross-validation", GB_BY_CV},
    {"aic", "Akaike's criterion", GB_BY_AIC},
    {"l_curve", "the corner of the L-curve", GB_BY_L_CURVE}};

static bool says(const gb_node *node, const char *text) {
    return node != NULL && node->kind == GB_NODE_SCALAR && gb_equal(node->text, text);
}

static gb_status refuse_keys(const gb_node *root, const char *method, gb_error *err) {
    static const char *const keys[] = {"areas", "ensemble", "average_by", "suppressed"};
    for (int k = 0; k < GB_COUNT(keys); k++)
        if (gb_config_get(root, keys[k]) != NULL)
            return gb_refuse(err, gb_config_get(root, keys[k])->place,
                             "with a tensor term, '%s' needs the method mcmc, not %s; change the "
                             "method or remove the key",
                             keys[k], method);
    if (says(gb_config_get(root, "family"), "negative_binomial"))
        return gb_refuse(err, gb_config_get(root, "family")->place,
                         "with a tensor term, the negative binomial needs the method mcmc; change "
                         "the method, or use poisson with an iid term");
    return GB_OK;
}

/* A copy of the model file with flat priors on the coefficients. Only a fixed sigma carries over.
 */
static gb_status flatten_priors(gb_input *input, const gb_node *root, gb_smooth_problem *self,
                                gb_node **out, gb_error *err) {
    const gb_node *priors = gb_config_get(root, "priors");
    gb_node *copy = *out = GB_COPY(input->arena, gb_node, root, 1),
            *items = GB_NEW(input->arena, gb_node, root->count + 2);
    gb_node *flat = items + root->count + 1;
    GB_TRY(gb_arena_status(input->arena, err));
    for (int k = 0; priors != NULL && priors->kind == GB_NODE_MAP && k < priors->count; k++) {
        const gb_node *prior = &priors->items[k];
        double value = 0;
        if (prior->kind != GB_NODE_SCALAR || !gb_parse_number(prior->text, &value))
            gb_note(input, "The priors are not used by this method.");
        else if (gb_equal(prior->key, "sigma") && value > 0)
            self->dispersion = value * value;
        else
            return gb_refuse(
                err, prior->place,
                "with a tensor term this method can fix only a positive sigma, not %s; fix a "
                "term's smoothing with its key 'lambda', and a coefficient with 'offset'",
                prior->key);
    }
    *flat = (gb_node){GB_NODE_SCALAR, root->place, "b", "flat", 0, NULL};
    *copy = (gb_node){GB_NODE_MAP, root->place, root->key, NULL, 1, items};
    items[0] = (gb_node){GB_NODE_MAP, root->place, "priors", NULL, 1, flat};
    for (int k = 0; k < root->count; k++)
        if (!gb_equal(root->items[k].key, "priors"))
            items[copy->count++] = root->items[k];
    return GB_OK;
}

static gb_status read_df(const gb_node *term, const gb_part *part, gb_knob *knob, gb_error *err) {
    const gb_node *df = gb_config_get(term, "df");
    if (df == NULL)
        return GB_OK;
    if (part->tensor == NULL || part->tensor->penalty.groups > 1 || knob->given > 0)
        return gb_refuse(
            err, df->place,
            "here 'df' needs an isotropic tensor term without 'lambda'; give 'lambda' instead");
    GB_TRY(gb_config_number(df, &knob->df, err));
    if (knob->df <= part->tensor->penalty.nullity || knob->df >= part->block->size)
        return gb_refuse(err, df->place, "'df' is %g; give more than %d and less than %d", knob->df,
                         part->tensor->penalty.nullity, part->block->size);
    return GB_OK;
}

static gb_status add_knobs(gb_smooth_problem *self, gb_arena *arena, int b, gb_error *err) {
    const gb_part *part = &self->layout.parts[b];
    const gb_node *terms = gb_config_get(self->layout.model->root, "terms"),
                  *term = gb_config_get(terms, part->block->name);
    const gb_node *lambda = gb_config_get(term, "lambda"), *values = NULL;
    const int groups = part->tensor == NULL ? 1 : part->tensor->penalty.groups,
              given = gb_config_items(lambda, &values);
    if (part->tensor == NULL && (part->block->precision != gb_scaled_precision || term == NULL))
        return gb_refuse(err, (term == NULL ? terms : term)->place,
                         "beside a tensor term, '%s' needs the method mcmc, as it has more than "
                         "one parameter; change the method, or use iid, icar, rw1, rw2 or a spline",
                         part->block->name);
    if (given > 1 && given != groups)
        return gb_refuse(err, lambda->place,
                         "'lambda' has %d values, and this term has %d; give one%s", given, groups,
                         groups > 1 ? ", or one for each axis" : "");
    for (int j = 0; j < groups; j++) {
        gb_knob *knob = &self->knobs[self->knob_count++];
        *knob = (gb_knob){b,
                          j,
                          part->block->scale + j,
                          groups == 1 ? part->block->name
                                      : gb_format(arena, "%s_%d", part->block->name, j + 1),
                          0,
                          0};
        if (given > 0)
            GB_TRY(gb_config_number(&values[j % given], &knob->given, err));
        if (given > 0 && !(knob->given >= 1e-100 && knob->given <= 1e100))
            return gb_refuse(err, lambda->place, "'lambda' is %g; give a positive number",
                             knob->given);
        GB_TRY(read_df(term, part, knob, err));
        if (self->rule == GB_BY_HAND && knob->given == 0 && knob->df == 0)
            return gb_refuse(err, term->place,
                             "the method fixed needs a 'lambda' for the term '%s'; give one, or "
                             "use the method reml",
                             term->key);
        if (self->rule >= GB_BY_GCV && knob->df > 0)
            return gb_refuse(err, term->place,
                             "'df' goes only with the methods fixed, reml and fixed_point; give "
                             "'lambda' instead");
    }
    return GB_OK;
}

static gb_status refuse_size(const gb_smooth_problem *self, const char *solver, double bytes,
                             const char *cure, gb_error *err) {
    if (bytes <= gb_memory_limit())
        return GB_OK;
    return gb_refuse(err, self->settings.place,
                     "the %s solver needs about %.1f GB for this model, but only %.1f GB can be "
                     "had; %s, or reduce 'knots'",
                     solver, bytes / 1e9, gb_memory_limit() / 1e9, cure);
}

static gb_status choose_solver(gb_smooth_problem *self, gb_error *err) {
    const gb_solver_settings *s = &self->settings;
    const double work = gb_direct_work(&self->layout), bytes = gb_direct_bytes(&self->layout);
    const bool fits = bytes <= fmin(MOST_DIRECT_BYTES, gb_memory_limit() / 2);
    self->iterates = s->method == GB_SOLVE_CG ||
                     (s->method == GB_SOLVE_AUTO && !(fits && work <= MOST_DIRECT_WORK));
    self->is_exact =
        !self->iterates || (fits && work <= MOST_EXACT_WORK && s->probes == 0 && s->draws == 0);
    if (self->rule == GB_BY_CV && !self->is_exact)
        return gb_refuse(err, s->place,
                         "the method cv needs each row's exact leverage; choose solver: direct, "
                         "which needs %.1f GB, or the method gcv",
                         bytes / 1e9);
    if (s->preconditioner == GB_PRECONDITION_MULTIGRID)
        GB_TRY(refuse_size(
            self, "multigrid",
            gb_multigrid_bytes(gb_layout_largest(&self->layout)->points.space, self->layout.rows),
            "choose solver: cg", err));
    if (self->iterates)
        return refuse_size(self, "iterative",
                           self->layout.size * (8.0 * (20 + s->probes) + 4.0 * s->draws),
                           "ask for fewer 'probes' and 'draws'", err);
    return refuse_size(self, "direct", bytes, "choose solver: cg", err);
}

static gb_status check_counts(gb_smooth_problem *self, gb_error *err) {
    const gb_latent *model = self->layout.model;
    int free_knobs = 0;
    for (int i = 0; i < model->rows; i++)
        self->observed += model->response.size[i] > 0;
    for (int k = 0; k < self->knob_count; k++)
        free_knobs += self->knobs[k].given == 0;
    if (self->rule == GB_BY_L_CURVE && free_knobs != 1)
        return gb_refuse(err, gb_config_get(model->root, "method")->place,
                         "the L-curve chooses one lambda, and this model leaves %d to choose; add "
                         "isotropic: true, and give 'lambda' for the other terms",
                         free_knobs);
    if (self->observed <= model->blocks[0]->size)
        return gb_refuse(err, model->root->place,
                         "%d rows with a response are too few for %d unpenalized coefficients; use "
                         "fewer covariates",
                         self->observed, model->blocks[0]->size);
    if (model->family == &gb_gaussian_log &&
        !(gb_dot(model->rows, model->response.y, model->response.size) > 0))
        return gb_refuse(err, gb_config_get(model->root, "link")->place,
                         "the mean response is not positive; remove the log link");
    if (!model->family->is_gaussian && self->dispersion > 0)
        return gb_refuse(err, model->root->place,
                         "the %s family has no sigma; remove it from 'priors'",
                         model->family->name);
    return GB_OK;
}

gb_status gb_smooth_problem_read(gb_input *input, const gb_node *root, const char *folder,
                                 const char *method, int seed, gb_latent *model,
                                 gb_smooth_problem *out, gb_error *err) {
    static const char *const term_keys[] = {"lambda", "df", NULL};
    const gb_node *family = gb_config_get(root, "family");
    gb_build_options options = {.term_keys = term_keys,
                                .term_type = &gb_tensor_type,
                                .without_draws = true,
                                .context = &out->settings};
    gb_node *flat = NULL;
    *out = (gb_smooth_problem){.seed = seed};
    for (int r = 0; r < GB_COUNT(RULES); r++)
        if (gb_equal(RULES[r].method, method))
            out->rule = RULES[r].rule, out->rule_name = RULES[r].name;
    if ((family == NULL || says(family, "gaussian")) && says(gb_config_get(root, "link"), "log"))
        options.family = &gb_gaussian_log;
    GB_TRY(refuse_keys(root, method, err));
    GB_TRY(gb_read_solver(input->arena, root, &out->settings, err));
    GB_TRY(flatten_priors(input, root, out, &flat, err));
    GB_TRY(gb_latent_build_with(input, flat, folder, &options, model, err));
    GB_TRY(gb_layout_init(&out->layout, input->arena, model, err));
    for (int b = 1; b < model->block_count; b++)
        GB_TRY(add_knobs(out, input->arena, b, err));
    GB_TRY(check_counts(out, err));
    out->is_linear = model->family == &gb_gaussian;
    if (!model->family->is_gaussian) {
        out->dispersion = 1;
        out->rule_name = out->rule == GB_BY_REML ? "penalized quasi-likelihood" : out->rule_name;
    }
    return choose_solver(out, err);
}
