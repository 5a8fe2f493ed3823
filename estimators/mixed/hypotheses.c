#include "estimators/mixed/hypotheses.h"

#include "core/sort.h"
#include "core/vector.h"

#include <gsl/gsl_cdf.h>

enum { MOST_TERMS_CROSSED = 3 };
/* A likelihood ratio below this is zero, but for the tolerance of the search. */
static const double ZERO_RATIO = 1e-3;

/* The intercept's unknown is the level at the mean covariates. */
void gb_mixed_coefficient(const gb_mixed *fit, int covariate, double *vector, double *estimate) {
    const gb_latent *model = fit->model;
    const int *position = fit->system->blocks[0].position, order = fit->system->pattern.order;
    const bool is_intercept = model->recipes[covariate].column == NULL;
    int unknown = 0;
    for (int k = 0; k < covariate; k++)
        unknown += !model->recipes[k].is_fixed;
    gb_fill(order, 0, vector);
    for (int k = 0; is_intercept && k < fit->plan->fixed_count; k++)
        vector[position[k]] = -model->centres[k];
    vector[position[unknown]] = 1;
    *estimate = gb_dot(order, vector, fit->x) + (is_intercept ? model->level : 0);
}

static double wald_statistic(const gb_mixed *fit, int covariate) {
    double *v = fit->vectors[0], estimate = 0;
    gb_mixed_coefficient(fit, covariate, v, &estimate);
    gb_factor_root_transposed(&fit->conditional.factor, v);
    return fabs(estimate) / (fit->sigma * sqrt(gb_dot(fit->system->pattern.order, v, v)));
}

static bool fit_without(gb_mixed *own, const gb_mixed *start, uint64_t terms, bool scan) {
    gb_mixed_follow(own, start);
    gb_mixed_drop(own, terms);
    return gb_mixed_fit(own, scan) && own->converged;
}

typedef struct {
    const gb_hypothesis *hypothesis;
    const gb_mixed *full, *reduced;
} test_job;

/* The full model starts from the reduced one's estimates, and scans the terms in question. */
static bool refit_statistic(const void *context, gb_mixed *own, const double *truth, double *work,
                            double *out) {
    const test_job *job = context;
    const int slots = own->model->hypers.count + 1;
    (void)truth;
    if (job->hypothesis->coefficient >= 0) {
        const bool sound = fit_without(own, job->full, 0, false);
        *out = sound ? wald_statistic(own, job->hypothesis->coefficient) : NAN;
        return sound;
    }
    if (!fit_without(own, job->reduced, 0, false))
        return false;
    const double reduced = own->criterion;
    gb_copy(slots, own->point, work);
    gb_mixed_follow(own, job->full);
    gb_copy(slots, work, own->point);
    for (int k = 0; k + 1 < slots; k++)
        if (job->reduced->held[k] && own->model->hypers.items[k].is_scale)
            own->point[k] = 0;
    gb_mixed_scan_where(own, job->reduced->held);
    const bool sound = gb_mixed_fit(own, false) && own->converged;
    *out = fmax(reduced - own->criterion, 0);
    return sound;
}

/* The same model with the coefficient fixed at 0. */
static gb_status fit_without_coefficient(gb_arena *arena, const gb_mixed *fit, const char *name,
                                         gb_mixed *out, gb_error *err) {
    const gb_mixed_plan *whole = fit->plan;
    const gb_node *given = gb_config_get(&whole->root, "priors");
    gb_input *input = GB_NEW(arena, gb_input, 1);
    gb_latent *model = GB_NEW(arena, gb_latent, 1);
    gb_mixed_plan *plan = GB_NEW(arena, gb_mixed_plan, 1);
    const int kept = given == NULL ? 0 : given->count;
    gb_node root = whole->root, *priors = GB_NEW(arena, gb_node, kept + 1);
    root.items = GB_NEW(arena, gb_node, root.count + 1);
    GB_TRY(gb_arena_status(arena, err));
    *input = (gb_input){
        .arena = arena, .kept_paths = whole->input->kept_paths, .copies = whole->input->copies};
    for (int k = 0; k < kept; k++)
        priors[k] = given->items[k];
    priors[kept] = (gb_node){GB_NODE_SCALAR, root.place, name, "0", 0, NULL};
    root.items[0] = (gb_node){GB_NODE_MAP, root.place, "priors", NULL, kept + 1, priors};
    root.count = 1;
    for (const gb_node *item = whole->root.items; item < whole->root.items + whole->root.count;
         item++)
        if (!gb_equal(item->key, "priors") && !gb_equal(item->key, "tests") &&
            !gb_equal(item->key, "bootstrap"))
            root.items[root.count++] = *item;
    GB_TRY(gb_mixed_plan_read(plan, input, &root, whole->folder, whole->method, NULL, model, err));
    return gb_mixed_first_fit(out, arena, plan, err);
}

static gb_status simulate_null(gb_bootstrap *bootstrap, gb_arena *scratch, const test_job *job,
                               gb_mixed *reduced, int number, gb_test_result *out, gb_error *err) {
    const gb_mixed_plan *plan = job->full->plan;
    double *each = GB_NEW(scratch, double, plan->replicates), unused = 0, beyond = 0, zeros = 0;
    const gb_replication replication = {
        refit_statistic, job, plan, 1, plan->model->hypers.count + 1, (uint64_t)number + 2, each};
    gb_sorter sorter;
    int count = 0;
    GB_TRY(gb_sorter_init(&sorter, scratch, plan->replicates, err));
    GB_TRY(gb_replicate(bootstrap, reduced, &replication, &unused, err));
    for (int r = 0; r < plan->replicates; r++) {
        if (isnan(each[r]))
            continue;
        beyond += each[r] >= out->statistic;
        zeros += each[r] < ZERO_RATIO;
        each[count++] = each[r];
    }
    if (count == 0)
        return GB_OK;
    gb_sort(&sorter, count, each);
    out->bootstrap_p = (1 + beyond) / (1 + count);
    out->share_at_zero = job->hypothesis->coefficient < 0 ? zeros / count : NAN;
    out->critical_value = gb_quantile(count, sorter.sorted, 0.95);
    return GB_OK;
}

static int count_searched(const gb_mixed *fit) {
    int count = gb_plan_estimates_sigma(fit->plan);
    for (int k = 0; k < fit->model->hypers.count; k++)
        count += !fit->held[k];
    return count;
}

/* One variance on its boundary has half a chi-square's tail (Self and Liang 1987). More have no
 * such law. */
static gb_status test(gb_bootstrap *bootstrap, gb_arena *scratch, const gb_mixed *fit, int number,
                      gb_test_result *out, gb_error *err) {
    const gb_hypothesis *hypothesis = &fit->plan->hypotheses[number];
    gb_mixed reduced;
    *out = (gb_test_result){NAN, NAN, NAN, NAN, NAN};
    if (hypothesis->coefficient >= 0) {
        out->statistic = wald_statistic(fit, hypothesis->coefficient);
        out->asymptotic_p = 2 * gsl_cdf_ugaussian_Q(out->statistic);
        if (fit->plan->replicates > 0)
            GB_TRY(fit_without_coefficient(scratch, fit, hypothesis->name, &reduced, err));
    } else {
        GB_TRY(gb_mixed_init(&reduced, scratch, fit->plan, err));
        if (!fit_without(&reduced, fit, hypothesis->terms, true))
            return GB_OK;
        const double ratio = reduced.criterion - fit->criterion;
        out->statistic = ratio > 1e-6 ? ratio : 0;
        if (count_searched(fit) - count_searched(&reduced) == 1)
            out->asymptotic_p = out->statistic > 0 ? gsl_cdf_chisq_Q(ratio, 1) / 2 : 1;
    }
    if (fit->plan->replicates == 0)
        return GB_OK;
    return simulate_null(bootstrap, scratch, &(test_job){hypothesis, fit, &reduced}, &reduced,
                         number, out, err);
}

gb_status gb_test_hypothesis(gb_bootstrap *bootstrap, const gb_mixed *fit, int number,
                             gb_test_result *out, gb_error *err) {
    gb_arena scratch = {0};
    const gb_status status = test(bootstrap, &scratch, fit, number, out, err);
    gb_arena_free(&scratch);
    return status;
}

static double correlation_with_fit(const gb_mixed *fit) {
    const gb_latent *model = fit->model;
    double *observed = fit->rows[0], *fitted = fit->rows[1], means[2], sds[2], total = 0;
    int n = 0;
    for (int i = 0; i < model->rows; i++)
        if (model->response.size[i] > 0) {
            observed[n] = model->raw[i];
            fitted[n++] = fit->eta[i] + model->response.offset[i];
        }
    model->family->inverse_link(n, fitted);
    gb_mean_sd(n, observed, &means[0], &sds[0]);
    gb_mean_sd(n, fitted, &means[1], &sds[1]);
    for (int i = 0; i < n; i++)
        total += (observed[i] - means[0]) * (fitted[i] - means[1]);
    return sds[1] > 1e-8 * sds[0] ? total / ((n - 1) * sds[0] * sds[1]) : NAN;
}

gb_status gb_compare_submodels(const gb_mixed *fit, gb_submodel *out, int *count, gb_error *err) {
    const int terms = fit->model->term_count;
    const bool crossed = terms <= MOST_TERMS_CROSSED;
    gb_arena scratch = {0};
    gb_mixed own;
    const gb_status status = gb_mixed_init(&own, &scratch, fit->plan, err);
    *count = crossed ? 1 << terms : terms + 2;
    for (int m = 0; status == GB_OK && m < *count; m++) {
        const uint64_t dropped = crossed || m == 0 ? (uint64_t)m
                                 : m <= terms      ? UINT64_C(1) << (m - 1)
                                                   : (UINT64_C(1) << terms) - 1;
        out[m] = (gb_submodel){dropped, NAN, NAN, NAN, NAN};
        if (fit_without(&own, fit, dropped, m > 0))
            out[m] =
                (gb_submodel){dropped, own.criterion,
                              own.criterion + 2 * (fit->plan->fixed_count + count_searched(&own)),
                              gb_mixed_invert(&own), correlation_with_fit(&own)};
    }
    gb_arena_free(&scratch);
    return status;
}
