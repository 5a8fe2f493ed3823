#include "io/output.h"
#include "post/results.h"

#include <math.h>

static json_t *extreme_json(const gb_results *results, int variable, double value) {
    return GB_JSON({"variable", gb_json_text(results->names.items[variable])},
                   {"value", gb_json_number(value)});
}

static json_t *verdict_json(const gb_results *results) {
    const gb_verdict *verdict = &results->verdict;
    const gb_summary *all = results->summaries;
    const int rhat = verdict->worst_rhat, bulk = verdict->least_bulk, tail = verdict->least_tail;
    json_t *constants = json_array();
    for (int k = 0; k < results->names.count; k++)
        if (results->is_constant[k])
            constants = gb_json_append(constants, gb_json_text(results->names.items[k]));
    return GB_JSON(
        {"passed", json_boolean(verdict->passed)}, {"headline", gb_json_text(verdict->headline)},
        {"problems", gb_json_texts(&verdict->problems)},
        {"largest_rhat", rhat < 0 ? json_null() : extreme_json(results, rhat, all[rhat].rhat)},
        {"least_ess_bulk",
         bulk < 0 ? json_null() : extreme_json(results, bulk, all[bulk].ess_bulk)},
        {"least_ess_tail",
         tail < 0 ? json_null() : extreme_json(results, tail, all[tail].ess_tail)},
        {"past_a_limit_by_chance", json_integer(verdict->by_chance)}, {"constant", constants});
}

static json_t *gcb_json(const gb_ensemble *all) {
    const gb_gcb *gcb = &all->gcb;
    const gb_lagrangian_solution *solution = &gcb->solution;
    const gb_strings *names = &all->model->covariate_names;
    const char *weighting = all->options.weighting == GB_WEIGHT_SHAPE ? "shape" : "literal";
    if (gcb->why_not != NULL)
        return GB_JSON({"defined", json_false()}, {"reason", gb_json_text(gcb->why_not)});
    json_t *multipliers = json_object();
    for (int k = 0; k < names->count; k++)
        multipliers =
            gb_json_put(multipliers, names->items[k], gb_json_number(gcb->multipliers[k]));
    return GB_JSON({"defined", json_true()}, {"weighting", gb_json_text(weighting)},
                   {"computed_on", gb_json_text(all->model->family->link_name)},
                   {"lambda0", gb_json_number(solution->lambda)}, {"multipliers", multipliers},
                   {"mean_residual", gb_json_number(solution->mean_residual)},
                   {"spread_residual", gb_json_number(solution->spread_residual)},
                   {"effective_draws", gb_json_number(gcb->effective_draws)},
                   {"overshoots", json_boolean(gb_gcb_caution(all) != NULL)},
                   {"groups", json_integer(gcb->groups)},
                   {"iterations", json_integer(solution->iterations)});
}

static json_t *benchmark_json(const gb_ensemble *all) {
    if (all->model->total_weights == NULL)
        return json_null();
    return GB_JSON({"total", gb_json_number(all->options.total)},
                   {"estimator", gb_json_text(all->estimators[all->options.benchmarked].key)},
                   {"shift", gb_json_number(all->benchmark_shift)},
                   {"posterior_total", gb_json_number(all->total_mean)},
                   {"posterior_total_sd", gb_json_number(all->total_sd)});
}

static json_t *check_json(const gb_estimator *estimator) {
    if (estimator->count == 0)
        return json_null();
    return GB_JSON({"area", gb_json_number(estimator->gap.area)},
                   {"largest", gb_json_number(estimator->gap.largest)},
                   {"share_above", gb_json_number(estimator->share_above)},
                   {"extra_loss", gb_json_number(estimator->extra_loss)});
}

static json_t *share_json(const gb_share *share) {
    return GB_JSON({"mean", gb_json_number(share->mean)}, {"q2.5", gb_json_number(share->lower)},
                   {"q97.5", gb_json_number(share->upper)});
}

static json_t *ensemble_json(const gb_results *results, int which) {
    const gb_ensemble *all = &results->ensembles[which];
    const double threshold = all->options.threshold;
    if (which >= results->ensemble_count)
        return json_null();
    json_t *checks = json_object();
    for (int e = 0; e < GB_ESTIMATORS; e++)
        if (all->estimators[e].values != NULL)
            checks = gb_json_put(checks, all->estimators[e].key, check_json(&all->estimators[e]));
    return GB_JSON({"scale", gb_json_text(all->model->family->estimate_name)},
                   {"threshold", gb_json_number(threshold)},
                   {"share_above", isnan(threshold) ? json_null() : share_json(&all->share_above)},
                   {"cb_factor", gb_json_number(all->cb_factor)}, {"gcb", gcb_json(all)},
                   {"benchmark", benchmark_json(all)}, {"edf_distances", checks});
}

static json_t *dic_json(const gb_criteria *criteria) {
    const gb_dic *dic = &criteria->dic;
    if (!criteria->has_dic)
        return json_null();
    return GB_JSON(
        {"dic", gb_json_number(dic->mean_deviance + dic->p_d)}, {"p_d", gb_json_number(dic->p_d)},
        {"dic_pv", gb_json_number(dic->mean_deviance + dic->p_v)},
        {"p_v", gb_json_number(dic->p_v)}, {"mean_deviance", gb_json_number(dic->mean_deviance)},
        {"deviance_at_mean", gb_json_number(dic->deviance_at_mean)},
        {"plug_in", gb_json_text(dic->plug_in)});
}

static json_t *waic_json(const gb_criteria *criteria) {
    const gb_elpd *waic = &criteria->waic;
    if (criteria->count == 0)
        return json_null();
    return GB_JSON(
        {"waic", gb_json_number(-2 * waic->elpd)}, {"elpd_waic", gb_json_number(waic->elpd)},
        {"se_elpd_waic", gb_json_number(waic->se)}, {"p_waic", gb_json_number(waic->parameters)},
        {"high_variance", json_integer(waic->unreliable)});
}

static json_t *loo_json(const gb_criteria *criteria, const gb_elpd *loo,
                        const gb_strings *integrated) {
    double largest = -INFINITY;
    if (criteria->count == 0)
        return json_null();
    for (int i = 0; i < criteria->count; i++)
        largest = fmax(largest, loo->k[i]);
    return GB_JSON(
        {"looic", gb_json_number(-2 * loo->elpd)}, {"elpd_loo", gb_json_number(loo->elpd)},
        {"se_elpd_loo", gb_json_number(loo->se)}, {"p_loo", gb_json_number(loo->parameters)},
        {"largest_pareto_k", gb_json_number(largest)},
        {"pareto_k_limit", gb_json_number(criteria->k_limit)},
        {"high_pareto_k", json_integer(loo->unreliable)}, {"rows", json_integer(criteria->count)},
        {"integrated", gb_json_texts(integrated)});
}

static json_t *predictive_json(const gb_predictive *checks) {
    if (checks->replicates == 0)
        return json_null();
    json_t *json = GB_JSON({"replicates", json_integer(checks->replicates)});
    for (const gb_replicated *s = checks->statistics; s < checks->statistics + GB_STATISTICS; s++)
        json = gb_json_put(
            json, s->key,
            GB_JSON({"observed", gb_json_number(s->observed)}, {"q2.5", gb_json_number(s->lower)},
                    {"q97.5", gb_json_number(s->upper)}, {"p_value", gb_json_number(s->p_value)}));
    return json;
}

json_t *gb_fit_json(const gb_results *results) {
    const gb_criteria *criteria = &results->criteria;
    return GB_JSON(
        {"verdict", verdict_json(results)}, {"warnings", gb_json_texts(&results->warnings)},
        {"cautions", gb_json_texts(&results->cautions)},
        {"notes", gb_json_texts(&results->input->notes)}, {"dic", dic_json(criteria)},
        {"waic", waic_json(criteria)},
        {"loo", loo_json(criteria, &criteria->loo, &criteria->integrated)},
        {"loo_conditional", loo_json(criteria, &criteria->conditional_loo, &(gb_strings){0})},
        {"predictive_checks", predictive_json(&results->predictive)},
        {"morans_i", gb_moran_json(&results->moran)}, {"ensemble", ensemble_json(results, 0)},
        {"regions", ensemble_json(results, 1)});
}
