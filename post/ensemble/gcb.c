/* Forms the posterior expectations (2.7) to (2.20) of the thesis:
 *
 *     A = E[kQ]   b = E[kQ theta]   L = E[P]   c = E[P theta]   B = E[kR]   s = E[k theta'R theta]
 *
 * A factorisation for each draw would cost more than the sampling. A common factor of the terms'
 * standard deviations only scales Q, so it is taken out exactly. The draws are grouped by what is
 * left of h, and each group's mean stands for it. Every draw of theta is used, with its own
 * group's operators, so the error is of second order in the width of a group. */
#include "post/ensemble/gcb.h"

#include "core/vector.h"
#include "post/diagnostics/summary.h"
#include "post/ensemble/area_prior.h"
#include "post/ensemble/groups.h"

enum { GROUPS_PER_DIMENSION = 32, MOST_GROUPS = 96, FEWEST_GROUPS = 6 };

static const double FACTOR_BUDGET = 4e8; /* bytes, for all the groups */

/* The second is for a model with so many constraints that rounding error swamps the first. */
static const double FINE_NUGGET = 1e-6, COARSE_NUGGET = 1e-4;

typedef struct {
    gb_area_prior prior;
    double draws, weight;       /* the number of draws, and the sum of their k */
    double *sum, *weighted_sum; /* of theta, and of k theta */
} group;

typedef struct {
    gb_arena *arena;
    const gb_latent *model;
    const gb_draws *draws;
    gb_area_model shared;
    gb_area_prior central;
    gb_groups grouping;
    group *groups;
    double *shapes;     /* the coordinates that are grouped, one after another */
    double *log_scales; /* each draw's common factor */
    double *origin;     /* taken from theta, to keep digits; it is base plus a multiple of X */
    double total_weight, nugget_share;
} averages;

/* A hyperparameter over its whole range, whatever its prior. */
static gb_hyper term_hyper(const gb_latent *model, int k) {
    gb_hyper hyper = model->hypers.items[model->first_term_hyper + k];
    hyper.lower = hyper.least;
    hyper.upper = hyper.most;
    return hyper;
}

static gb_status read_shapes(averages *self, gb_error *err) {
    const gb_latent *model = self->model;
    const int total = gb_draws_total(self->draws), count = model->term_hyper_count;
    int scales = 0;
    self->log_scales = GB_NEW(self->arena, double, total);
    GB_TRY(gb_read_variables(self->draws, self->arena, model->first_hyper + model->first_term_hyper,
                             count, &self->shapes, err));
    for (int k = 0; k < count; k++) {
        const gb_hyper hyper = term_hyper(model, k);
        double *column = GB_AT(self->shapes, k, total);
        for (int d = 0; d < total; d++)
            column[d] = gb_hyper_coordinate(&hyper, column[d]);
        if (hyper.is_scale)
            gb_axpy(total, 1, column, self->log_scales);
        scales += hyper.is_scale;
    }
    gb_scale(total, 1.0 / scales, self->log_scales);
    for (int k = 0; k < count; k++)
        if (term_hyper(model, k).is_scale)
            gb_axpy(total, -1, self->log_scales, GB_AT(self->shapes, k, total));
    return GB_OK;
}

static void values_at(const gb_latent *model, const double *shape, double *values) {
    for (int k = 0; k < model->term_hyper_count; k++) {
        const gb_hyper hyper = term_hyper(model, k);
        values[model->first_term_hyper + k] = gb_hyper_value(&hyper, shape[k]);
    }
}

static gb_status form_groups(averages *self, gb_error *err) {
    const gb_latent *model = self->model;
    const int total = gb_draws_total(self->draws), count = model->term_hyper_count, m = model->rows;
    const double bytes =
        8.0 * (self->shared.system.pattern.value_count + (16.0 + self->shared.rank) * m);
    const int wanted = gb_min(MOST_GROUPS, GROUPS_PER_DIMENSION * gb_max(1, count - 1));
    const int most = (int)gb_clamp(FACTOR_BUDGET / bytes, FEWEST_GROUPS, wanted);
    double *values = GB_NEW(self->arena, double, model->hypers.count);
    double *centre = GB_NEW(self->arena, double, count);
    self->groups = GB_NEW(self->arena, group, most);
    GB_TRY(gb_group_points(self->arena, total, count, self->shapes, most, &self->grouping, err));
    for (int g = 0; g < self->grouping.count; g++) {
        self->groups[g].sum = GB_NEW(self->arena, double, m);
        self->groups[g].weighted_sum = GB_NEW(self->arena, double, m);
        values_at(model, GB_AT(self->grouping.centres, g, count), values);
        GB_TRY(gb_area_prior_init(&self->groups[g].prior, self->arena, &self->shared, values, err));
    }
    for (int k = 0; k < count; k++)
        centre[k] = gb_sum(total, GB_AT(self->shapes, k, total)) / total;
    values_at(model, centre, values);
    return gb_area_covariance_init(&self->central, self->arena, &self->shared, values, err);
}

static gb_status find_origin(averages *self, const gb_summary *eta, gb_error *err) {
    const int m = self->model->rows;
    double *mean = GB_NEW(self->arena, double, m);
    self->origin = GB_COPY(self->arena, double, self->model->base, m);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < m; i++)
        mean[i] = eta[i].mean - self->origin[i];
    for (int k = 0; k < self->shared.rank; k++) {
        const double *column = GB_AT(self->shared.basis, k, m);
        gb_axpy(m, gb_dot(m, column, mean), column, self->origin);
    }
    return GB_OK;
}

static gb_status add_draws(averages *self, gb_weighting weighting, double *s, double *effective,
                           gb_error *err) {
    const int m = self->model->rows;
    double *theta = GB_NEW(self->arena, double, m), squared_weights = 0;
    GB_TRY(gb_arena_status(self->arena, err));
    for (int d = 0; d < gb_draws_total(self->draws); d++) {
        group *g = &self->groups[self->grouping.of_point[d]];
        const double k = weighting == GB_WEIGHT_SHAPE ? 1 / g->prior.mean_diagonal
                                                      : exp(-2 * self->log_scales[d]);
        const double weight = k * g->prior.mean_diagonal;
        GB_TRY(gb_draws_read(self->draws, d, self->model->first_eta, m, theta, err));
        gb_axpy(m, -1, self->origin, theta);
        gb_axpy(m, 1, theta, g->sum);
        gb_axpy(m, k, theta, g->weighted_sum);
        g->draws++;
        g->weight += k;
        *s += k * gb_area_prior_square(&g->prior, theta);
        self->total_weight += weight;
        squared_weights += weight * weight;
    }
    /* Any common factor of A, b, B and s leaves the estimates as they are. */
    *s /= self->total_weight;
    *effective = self->total_weight * self->total_weight / squared_weights;
    return GB_OK;
}

static void apply(const void *context, const double *v, double *a_times, double *b_times) {
    const averages *self = context;
    gb_fill(self->model->rows, 0, a_times);
    gb_fill(self->model->rows, 0, b_times);
    for (int g = 0; g < self->grouping.count; g++)
        gb_area_prior_apply(&self->groups[g].prior, self->groups[g].weight / self->total_weight, v,
                            a_times, b_times);
}

static void precondition(const void *context, const double *v, double *out) {
    gb_area_covariance_apply(&((const averages *)context)->central, v, out);
}

static gb_status state_problem(averages *self, gb_lagrangian *problem, gb_error *err) {
    const int m = self->model->rows, rank = self->shared.rank, total = gb_draws_total(self->draws);
    double *regression = gb_new_matrix(self->arena, m, rank);
    double *b = GB_NEW(self->arena, double, m), *unused = GB_NEW(self->arena, double, m);
    double *c = GB_NEW(self->arena, double, rank);
    double *own = gb_new_matrix(self->arena, m, rank);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int g = 0; g < self->grouping.count; g++) {
        const group *each = &self->groups[g];
        gb_area_prior_apply(&each->prior, 1 / self->total_weight, each->weighted_sum, b, unused);
        gb_fill(m * rank, 0, own);
        gb_area_prior_add_regression(&each->prior, 1.0 / total, own);
        gb_axpy(m * rank, each->draws, own, regression);
        for (int k = 0; k < rank; k++)
            c[k] += gb_dot(m, GB_AT(own, k, m), each->sum);
    }
    *problem = (gb_lagrangian){m,    rank,  self->shared.basis, regression, b, c, problem->s,
                               self, apply, precondition};
    return GB_OK;
}

static const char INACCURATE[] = "its equations could not be solved accurately";

static bool is_accurate(const gb_gcb *gcb) {
    return gcb->solution.stationarity < 1e-3;
}

/* Monte Carlo error alone gives the posterior means about 2 / draws of the spread asked for. */
static void judge(const averages *self, gb_weighting weighting, gb_gcb *out) {
    const int total = gb_draws_total(self->draws);
    const double above_noise = out->solution.reached * total / 2;
    const bool swamped = weighting == GB_WEIGHT_LITERAL && out->effective_draws < 0.2 * total;
    if (swamped)
        out->warning = gb_format(self->arena,
                                 "With literal weighting about %.0f of the %d draws carry GCB's "
                                 "weights, so it is unreliable. Use 'weighting: shape'.",
                                 out->effective_draws, total);
    else if (above_noise > 3 && above_noise < 20)
        out->warning = "The posterior means are so close to the regression surface that GCB "
                       "magnifies their Monte Carlo error. Run again with more --draws.";
    if (!(above_noise > (swamped ? 0 : 3)))
        out->why_not = "the posterior means lie on the regression surface, to within Monte Carlo "
                       "error, so there is no direction in which to spread them";
    else if (!is_accurate(out))
        out->why_not = INACCURATE;
}

static gb_status estimate(averages *self, const gb_summary *eta, gb_weighting weighting,
                          gb_gcb *out, gb_error *err) {
    const gb_latent *model = self->model;
    const int m = model->rows;
    gb_lagrangian problem = {0};
    out->multipliers = GB_NEW(self->arena, double, model->covariate_names.count);
    GB_TRY(gb_area_model_init(&self->shared, self->arena, model, self->nugget_share, err));
    if (self->shared.rank == m) {
        out->why_not = "there are as many coefficients as areas";
        return GB_OK;
    }
    GB_TRY(read_shapes(self, err));
    GB_TRY(form_groups(self, err));
    GB_TRY(find_origin(self, eta, err));
    GB_TRY(add_draws(self, weighting, &problem.s, &out->effective_draws, err));
    GB_TRY(state_problem(self, &problem, err));
    GB_TRY(gb_lagrangian_solve(self->arena, &problem, &out->solution, err));
    gb_axpy(m, 1, self->origin, out->solution.t);
    for (int k = 0; k < model->covariate_names.count; k++)
        out->multipliers[k] = gb_dot(m, GB_AT(model->covariates, k, m), out->solution.slack);
    out->groups = self->grouping.count;
    judge(self, weighting, out);
    return gb_arena_status(self->arena, err);
}

/* Works in an arena of its own, so that a second attempt reuses the memory of the first. */
static gb_status attempt(gb_arena *arena, averages self, const gb_summary *eta,
                         gb_weighting weighting, gb_gcb *out, gb_error *err) {
    const int m = self.model->rows;
    gb_arena scratch = {0};
    gb_gcb found = {0};
    self.arena = &scratch;
    const gb_status status = estimate(&self, eta, weighting, &found, err);
    *out = (gb_gcb){.why_not = found.why_not};
    if (status == GB_OK && found.solution.t != NULL) {
        *out = found;
        out->solution.t = GB_COPY(arena, double, found.solution.t, m);
        out->solution.slack = GB_COPY(arena, double, found.solution.slack, m);
        out->multipliers =
            GB_COPY(arena, double, found.multipliers, self.model->covariate_names.count);
        out->warning = found.warning != NULL ? gb_format(arena, "%s", found.warning) : NULL;
    }
    gb_arena_free(&scratch);
    return status == GB_OK ? gb_arena_status(arena, err) : status;
}

gb_status gb_gcb_estimate(gb_arena *arena, const gb_latent *model, const gb_draws *draws,
                          const gb_summary *eta, gb_weighting weighting, gb_gcb *out,
                          gb_error *err) {
    averages self = {.model = model, .draws = draws, .nugget_share = FINE_NUGGET};
    *out = (gb_gcb){.why_not = model->why_not_linear};
    if (out->why_not != NULL)
        return GB_OK;
    if (!gb_has_area_effect(model)) {
        out->why_not = "no term has a separate effect for each row, so the prior covariance of the "
                       "rows is singular";
        return GB_OK;
    }
    gb_status status = attempt(arena, self, eta, weighting, out, err);
    if (status == GB_OK && out->why_not == INACCURATE) {
        self.nugget_share = COARSE_NUGGET;
        status = attempt(arena, self, eta, weighting, out, err);
    }
    if (status != GB_ENUMERIC)
        return status;
    out->why_not = gb_format(arena, "%s", err->message);
    return gb_arena_status(arena, err);
}
