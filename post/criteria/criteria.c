#include "post/criteria/criteria.h"

#include "core/vector.h"
#include "post/criteria/pointwise.h"
#include "post/criteria/psis.h"
#include "post/diagnostics/summary.h"
#include "post/variables.h"

enum { ROWS_AT_ONCE = 16384, FEWEST_DRAWS = 2 };

/* WAIC's expansion fails where a row's log-likelihood has more posterior variance than this. */
static const double MOST_WAIC_VARIANCE = 0.4;

/* What the draws of some rows add up to. Sums are about the first draw, or the largest so far. */
typedef struct {
    int first, count, draws;
    bool integrates;
    double *origin, *sum, *squares, *largest, *density;
    gb_psis conditional, integrated;
} tally;

typedef struct {
    gb_criteria *out;
    const gb_draws *draws;
    const gb_latent *model; /* or NULL, and then the log-likelihoods are variables */
    int first_variable;
    double *deviances;
    bool is_finite;
} pass;

void gb_sum_with_error(int count, const double *values, double *sum, double *se) {
    double mean = 0, sd = 0;
    gb_mean_sd(count, values, &mean, &sd);
    *sum = count * mean;
    *se = count > 1 ? sqrt(count) * sd : NAN;
}

static gb_status begin_tally(tally *self, gb_arena *arena, int draws, gb_error *err) {
    double **arrays[] = {&self->origin, &self->sum, &self->squares, &self->largest, &self->density};
    for (int k = 0; k < GB_COUNT(arrays); k++)
        *arrays[k] = GB_NEW(arena, double, self->count);
    GB_TRY(gb_psis_init(&self->conditional, arena, self->count, draws, err));
    return gb_psis_init(&self->integrated, arena, self->integrates ? self->count : 0, draws, err);
}

GB_KERNEL static void add_moments(tally *self, const double *values) {
    const double *origin = self->origin;
    double *sum = self->sum, *squares = self->squares, *largest = self->largest,
           *density = self->density;
#pragma omp simd
    for (int i = 0; i < self->count; i++) {
        const double shifted = values[i] - origin[i], rise = values[i] - largest[i],
                     ratio = exp(-fabs(rise));
        sum[i] += shifted;
        squares[i] += shifted * shifted;
        density[i] = rise > 0 ? density[i] * ratio + 1 : density[i] + ratio;
        largest[i] = rise > 0 ? values[i] : largest[i];
    }
}

/* False if a value is not finite. */
static bool add_draw(tally *self, const double *conditional, const double *integrated) {
    if (!isfinite(gb_sum(self->count, conditional) + gb_sum(self->count, integrated)))
        return false;
    if (self->draws++ == 0) {
        gb_copy(self->count, conditional, self->origin);
        gb_copy(self->count, conditional, self->largest);
    }
    add_moments(self, conditional);
    gb_psis_add(&self->conditional, conditional);
    gb_psis_add(&self->integrated, integrated);
    return true;
}

static void end_tally(tally *self, gb_criteria *out) {
    gb_elpd *plain = &out->conditional_loo;
    const int first = self->first;
    gb_psis_finish(&self->conditional, plain->pointwise + first, plain->k + first);
    gb_copy(self->count, plain->pointwise + first, out->loo.pointwise + first);
    gb_copy(self->count, plain->k + first, out->loo.k + first);
    gb_psis_finish(&self->integrated, out->loo.pointwise + first, out->loo.k + first);
    for (int i = 0; i < self->count; i++) {
        const double variance =
            (self->squares[i] - self->sum[i] * self->sum[i] / self->draws) / (self->draws - 1);
        out->lppd[first + i] = self->largest[i] + log(self->density[i] / self->draws);
        out->waic.pointwise[first + i] = out->lppd[first + i] - variance;
        out->waic.unreliable += variance > MOST_WAIC_VARIANCE;
    }
}

static void list_integrated(gb_criteria *out, gb_arena *arena, const gb_own_effects *own) {
    for (int k = 0; k < own->count; k++) {
        bool listed = false;
        for (int j = 0; j < out->integrated.count; j++)
            listed = listed || gb_equal(out->integrated.items[j], own->terms[k].block->name);
        if (!listed)
            gb_strings_add(&out->integrated, arena, own->terms[k].block->name);
    }
}

static gb_status tally_model(pass *p, gb_arena *arena, gb_arena *scratch, tally *rows,
                             gb_error *err) {
    const gb_latent *model = p->model;
    const int total = gb_draws_total(p->draws);
    double *draw = GB_NEW(scratch, double, p->draws->variables),
           *mean = GB_NEW(scratch, double, p->draws->variables);
    gb_pointwise each;
    GB_TRY(gb_pointwise_init(&each, scratch, model, p->draws, rows->count,
                             p->out->rows + rows->first, err));
    rows->integrates = each.own.count > 0;
    list_integrated(p->out, arena, &each.own);
    GB_TRY(begin_tally(rows, scratch, total, err));
    for (int d = 0; d < total && p->is_finite; d++) {
        GB_TRY(gb_pointwise_read(&each, p->draws, d, draw, err));
        gb_pointwise_at(&each, draw, true);
        p->is_finite = add_draw(rows, each.conditional, each.integrated);
        p->deviances[d] += each.deviance;
        gb_axpy(model->scalar_count, 1.0 / total, draw, mean);
        gb_axpy(each.eta_count, 1.0 / total, draw + each.first_eta, mean + each.first_eta);
    }
    if (p->is_finite)
        gb_pointwise_at(&each, mean, false);
    p->out->dic.deviance_at_mean += each.deviance;
    p->out->mean_parameter = each.family_parameter;
    for (int i = 0; i < each.count; i++) {
        p->out->mean_t[each.rows[i]] = each.t[i];
        p->out->mean_size[each.rows[i]] = each.size[i];
    }
    return GB_OK;
}

static gb_status tally_variables(pass *p, gb_arena *scratch, tally *rows, gb_error *err) {
    double *values = GB_NEW(scratch, double, rows->count);
    GB_TRY(begin_tally(rows, scratch, gb_draws_total(p->draws), err));
    for (int d = 0; d < gb_draws_total(p->draws) && p->is_finite; d++) {
        GB_TRY(
            gb_draws_read(p->draws, d, p->first_variable + rows->first, rows->count, values, err));
        p->is_finite = add_draw(rows, values, values);
        p->deviances[d] -= 2 * gb_sum(rows->count, values);
    }
    return GB_OK;
}

static void total_up(gb_criteria *self, gb_elpd *each) {
    gb_sum_with_error(self->count, each->pointwise, &each->elpd, &each->se);
    each->parameters = gb_sum(self->count, self->lppd) - each->elpd;
    for (int i = 0; each->k != NULL && i < self->count; i++)
        each->unreliable += each->k[i] > self->k_limit;
}

static void caution_of_loo(gb_criteria *self, gb_arena *arena, bool has_model) {
    gb_strings ids = {0};
    for (int i = 0; i < self->count; i++)
        if (self->loo.k[i] > self->k_limit)
            gb_strings_add(&ids, arena, self->ids[i]);
    if (ids.count > 0)
        gb_strings_addf(
            &self->cautions, arena,
            "LOO is unreliable for %d of the %d rows (%s%s), whose Pareto k is above %.2g. Such a "
            "row sways the fit strongly%s: check its data, and treat a close comparison of models "
            "as "
            "undecided.",
            ids.count, self->count, has_model ? "id " : "", gb_join(arena, &ids, ", ", 5),
            self->k_limit, has_model ? "" : ", as any may that has an effect of its own");
}

static gb_status run_pass(pass *p, gb_arena *arena, gb_error *err) {
    gb_criteria *out = p->out;
    double **arrays[] = {&out->lppd,
                         &out->waic.pointwise,
                         &out->loo.pointwise,
                         &out->loo.k,
                         &out->conditional_loo.pointwise,
                         &out->conditional_loo.k};
    for (int k = 0; k < GB_COUNT(arrays); k++)
        *arrays[k] = GB_NEW(arena, double, out->count);
    p->deviances = GB_NEW(arena, double, gb_draws_total(p->draws));
    p->is_finite = true;
    GB_TRY(gb_arena_status(arena, err));
    for (int first = 0; first < out->count && p->is_finite; first += ROWS_AT_ONCE) {
        tally rows = {.first = first, .count = gb_min(ROWS_AT_ONCE, out->count - first)};
        gb_arena scratch = {0};
        const gb_status status = p->model != NULL ? tally_model(p, arena, &scratch, &rows, err)
                                                  : tally_variables(p, &scratch, &rows, err);
        if (status == GB_OK && p->is_finite)
            end_tally(&rows, out);
        gb_arena_free(&scratch);
        GB_TRY(status);
    }
    if (!p->is_finite) {
        *out = (gb_criteria){0};
        gb_strings_add(
            &out->cautions, arena,
            "There is no WAIC or LOO, because a row's log-likelihood is not finite in some draws.");
        return gb_arena_status(arena, err);
    }
    out->k_limit = gb_clamp(1 - 1 / log10(gb_draws_total(p->draws)), 0, 0.7);
    total_up(out, &out->waic);
    total_up(out, &out->loo);
    total_up(out, &out->conditional_loo);
    caution_of_loo(out, arena, p->model != NULL);
    return gb_arena_status(arena, err);
}

static gb_status finish_dic(gb_criteria *self, gb_arena *arena, int draws, const double *deviances,
                            gb_error *err) {
    gb_dic *dic = &self->dic;
    double sd = 0;
    gb_mean_sd(draws, deviances, &dic->mean_deviance, &sd);
    dic->p_d = dic->mean_deviance - dic->deviance_at_mean;
    dic->p_v = sd * sd / 2;
    self->has_dic = isfinite(dic->p_v);
    if (dic->p_d < -1e-6)
        gb_strings_addf(&self->cautions, arena,
                        "DIC's penalty pD is negative (%.3g): the posterior mean is a poor summary "
                        "here. Compare models by LOO or WAIC.",
                        dic->p_d);
    return gb_arena_status(arena, err);
}

gb_status gb_model_criteria(gb_criteria *self, gb_arena *arena, const gb_latent *model,
                            const gb_draws *draws, gb_error *err) {
    pass p = {.out = self, .draws = draws, .model = model};
    *self = (gb_criteria){.rows = GB_NEW(arena, int, model->rows),
                          .ids = GB_NEW(arena, const char *, model->rows),
                          .mean_t = GB_NEW(arena, double, model->rows),
                          .mean_size = GB_NEW(arena, double, model->rows)};
    GB_TRY(gb_arena_status(arena, err));
    if (gb_draws_total(draws) >= FEWEST_DRAWS)
        self->count = gb_informative_rows(model, self->rows);
    for (int i = 0; i < self->count; i++)
        self->ids[i] = model->ids[self->rows[i]];
    if (self->count > 0)
        GB_TRY(run_pass(&p, arena, err));
    if (self->count == 0)
        return GB_OK;
    self->dic.plug_in =
        model->family_hyper < 0
            ? "eta"
            : gb_format(arena, model->errors == NULL ? "eta and %s" : "eta, %s and the errors' phi",
                        model->hypers.items[model->family_hyper].name);
    return finish_dic(self, arena, gb_draws_total(draws), p.deviances, err);
}

gb_status gb_named_criteria(gb_criteria *self, gb_arena *arena, const gb_strings *names,
                            const gb_draws *draws, double deviance_at_mean, gb_error *err) {
    const gb_array log_lik = gb_find_array(names, "log_lik"),
                   deviance = gb_find_array(names, "deviance");
    pass p = {.out = self, .draws = draws, .first_variable = log_lik.first};
    *self = (gb_criteria){0};
    if (gb_draws_total(draws) < FEWEST_DRAWS)
        return GB_OK;
    if (log_lik.count > 1) {
        *self = (gb_criteria){.count = log_lik.count, .ids = names->items + log_lik.first};
        GB_TRY(run_pass(&p, arena, err));
    }
    if (deviance.count == 1)
        GB_TRY(gb_read_variables(draws, arena, deviance.first, 1, &p.deviances, err));
    if (deviance.count != 1 && self->count == 0)
        return GB_OK;
    self->dic.deviance_at_mean = deviance.count == 1 ? deviance_at_mean : NAN;
    self->dic.plug_in =
        isnan(self->dic.deviance_at_mean) ? NULL : "the stochastic parents of the data";
    return finish_dic(self, arena, gb_draws_total(draws), p.deviances, err);
}
