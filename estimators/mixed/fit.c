/* The order of a fit: given degrees of freedom, the search, PQL's outer iteration, and last the
 * adaptive terms. */
#include "core/vector.h"
#include "estimators/mixed/mixed.h"
#include "models/latent/terms/adaptive.h"

enum { MOST_ROUNDS = 300, MOST_RELAXATIONS = 14 };

/* In eta, as a share of sigma. */
static const double ROUND_TOLERANCE = 1e-6;
static const double LONGEST_WORKING_STEP = 3;
static const double LEAST_LOG_RATIO = -16, MOST_LOG_RATIO = 25;

double gb_mixed_term_edf(const gb_mixed *self, int term) {
    const gb_term *own = &self->model->terms[term];
    return gb_term_unpenalized(self->model, own) +
           gb_sum(own->block_count, self->edf + own->first_block);
}

typedef struct {
    gb_mixed *fit;
    int term, scale;
} equation;

static double surplus_of_df(void *context, double log_ratio) {
    const equation *e = context;
    e->fit->values[e->scale] = e->fit->unit[e->scale] * exp(log_ratio);
    if (!isfinite(gb_mixed_evaluate(e->fit)))
        return NAN;
    gb_mixed_invert(e->fit);
    return gb_mixed_term_edf(e->fit, e->term) - e->fit->plan->df[e->term];
}

static bool meet_df(gb_mixed *self) {
    bool met = true;
    for (int t = 0; t < self->model->term_count; t++) {
        equation e = {self, t, self->model->blocks[self->model->terms[t].first_block]->scale};
        double log_ratio = log(self->values[e.scale] / self->unit[e.scale]);
        if (self->plan->df[t] == 0)
            continue;
        self->held[e.scale] = true;
        met &= gb_rising_root(surplus_of_df, &e, LEAST_LOG_RATIO, MOST_LOG_RATIO, &log_ratio);
    }
    return met;
}

/* Fay and Herriot's equation: the weighted sum of squares equals its degrees of freedom. */
static double shortfall_of_squares(void *context, double u) {
    const equation *e = context;
    gb_mixed *fit = e->fit;
    fit->point[e->scale] = u;
    gb_mixed_set_values(fit);
    if (!isfinite(gb_mixed_evaluate(fit)))
        return NAN;
    return gb_mixed_freedom(fit) -
           gb_square_at_mode(&fit->conditional, &fit->observations, 1, fit->values) /
               (fit->sigma * fit->sigma);
}

static bool match_moments(gb_mixed *self) {
    equation e = {self, 0, self->model->blocks[1]->scale};
    double u = self->point[e.scale];
    return gb_rising_root(shortfall_of_squares, &e, 0, MOST_LOG_RATIO, &u) || u == 0;
}

/* Cp's variance is that of the fit with no penalty, which is approached until its edf settles. */
static bool find_unpenalized_variance(gb_mixed *self) {
    const gb_latent *model = self->model;
    double edf = 0;
    self->unpenalized_variance = self->profiles_sigma ? NAN : self->sigma * self->sigma;
    gb_copy(model->hypers.count, self->values, self->kept);
    for (int step = 1; step <= MOST_RELAXATIONS && self->profiles_sigma; step++) {
        const double before = edf;
        for (int b = 1; b < model->block_count; b++)
            self->values[model->blocks[b]->scale] =
                self->unit[model->blocks[b]->scale] * pow(10, step);
        if (!gb_mixed_solve(self))
            break;
        const double square = gb_mixed_residual_square(self);
        edf = gb_mixed_invert(self);
        self->unpenalized_variance =
            self->plan->observed - edf > 0.5 ? square / (self->plan->observed - edf) : NAN;
        if (edf - before < 1e-5)
            break;
    }
    gb_copy(model->hypers.count, self->kept, self->values);
    return self->unpenalized_variance > 0;
}

/* Moves the point of linearisation. A long step is cut short in each row on its own. */
static double advance_working_data(gb_mixed *self) {
    double *before = self->rows[2];
    gb_copy(self->model->rows, self->eta, before);
    const double change = gb_mixed_update_eta(self);
    for (int i = 0; change > LONGEST_WORKING_STEP && i < self->model->rows; i++)
        self->eta[i] = gb_clamp(self->eta[i], before[i] - LONGEST_WORKING_STEP,
                                before[i] + LONGEST_WORKING_STEP);
    gb_mixed_linearise(self);
    return change;
}

static bool alternate(gb_mixed *self, bool scan) {
    const gb_mixed_plan *plan = self->plan;
    const bool repeats = plan->on_working_data || gb_sum(self->model->term_count, plan->df) > 0;
    for (self->rounds = 1; self->rounds <= MOST_ROUNDS; self->rounds++) {
        /* The first working data come from single rows, and may point to the wrong valley. */
        const bool scans = scan && (self->rounds == 1 || (repeats && self->rounds == 3));
        gb_copy(self->model->rows, self->eta, self->rows[2]);
        self->converged = meet_df(self);
        self->converged &=
            plan->criterion == GB_BY_MOMENTS ? match_moments(self) : gb_mixed_search(self, scans);
        if (!isfinite(self->criterion))
            return false;
        gb_copy(self->model->rows, self->rows[2], self->eta);
        const double change =
            plan->on_working_data ? advance_working_data(self) : gb_mixed_update_eta(self);
        if (!repeats || (change < ROUND_TOLERANCE * self->sigma && self->rounds > 1))
            return true;
    }
    self->converged = false;
    gb_mixed_update_eta(self);
    return true;
}

static bool fit_from_start(gb_mixed *self, bool scan) {
    const gb_mixed_plan *plan = self->plan;
    self->newton.iterations = 0;
    for (int a = 0; a < self->adaptation_count; a++) {
        const gb_block *block = self->adaptations[a].placed->block;
        self->held[block->scale] = false;
        gb_fill(block->adaptive->columns - 1, 0, self->values + block->adaptive->first);
    }
    gb_mixed_set_values(self);
    if (plan->criterion == GB_BY_CP && !find_unpenalized_variance(self))
        return false;
    if (!alternate(self, scan || plan->criterion >= GB_BY_GCV))
        return false;
    if (plan->has_adaptive)
        return gb_mixed_adapt(self);
    /* Smoothing that was given says nothing of sigma, so its penalty is left out of it. */
    if (gb_equal(plan->method, "fixed") && self->profiles_sigma) {
        const double square = gb_mixed_residual_square(self);
        self->sigma = sqrt(square / (plan->observed - gb_mixed_invert(self)));
    }
    return true;
}

bool gb_mixed_fit(gb_mixed *self, bool scan) {
    gb_mixed_restart(self);
    return fit_from_start(self, scan);
}

static gb_status check_df(gb_mixed *self, gb_error *err) {
    for (int t = 0; t < self->model->term_count; t++) {
        const gb_node *node = gb_config_get(self->model->terms[t].node, "df");
        if (node == NULL)
            continue;
        gb_mixed_invert(self);
        if (fabs(gb_mixed_term_edf(self, t) - self->plan->df[t]) > 1e-3)
            return gb_refuse(err, node->place,
                             "this term can have at most %.4g degrees of freedom; lower 'df', or "
                             "add knots",
                             gb_mixed_term_edf(self, t));
    }
    return GB_OK;
}

gb_status gb_mixed_first_fit(gb_mixed *self, gb_arena *arena, const gb_mixed_plan *plan,
                             gb_error *err) {
    const gb_errors *errors = plan->model->errors;
    GB_TRY(gb_mixed_init(self, arena, plan, err));
    GB_TRY(gb_mixed_calibrate(self, err));
    if (plan->phi_by_series) {
        self->series_phi = GB_NEW(arena, double, errors->series_count);
        GB_TRY(gb_arena_status(arena, err));
        GB_TRY(gb_phi_by_series(plan, self->series_phi, &self->values[errors->phi[0]], err));
        self->held[errors->phi[0]] = true;
    }
    if (fit_from_start(self, true)) /* calibration has left the rows assembled */
        return check_df(self, err);
    if (plan->criterion == GB_BY_CP && isnan(self->unpenalized_variance))
        return gb_refuse(err, plan->root.place,
                         "the method cp takes its variance from the fit with no penalty, which "
                         "leaves no residual here; use fewer knots, or method: gcv");
    return gb_refuse(err, plan->root.place,
                     "the method %s found no fit that can be computed: the model fits the response "
                     "exactly, or an estimate is infinite; remove columns or terms, or use method: "
                     "mcmc",
                     plan->method);
}
