/* The search over the hyperparameters.
 *
 * A ratio of standard deviations is unit |sinh u|, and a phi is a sine stretched over its range.
 * So no coordinate has a bound, and a variance of zero is an ordinary minimum, at which Newton's
 * method converges as fast as anywhere. */
#include "core/vector.h"
#include "estimators/mixed/mixed.h"

enum { MOST_CALIBRATIONS = 60, MOST_REVIVALS = 4, FARTHEST = 26 };

/* A ratio this far below its unit changes the criterion by 1e-14, and stands for zero. */
static const double ZERO = 1e-7;
static const double RANGE_MARGIN = 1e-6, NEAR_BOUNDARY = 0.02;
/* The unit and the least value of 1 / sqrt(shape). */
static const double SHAPE_UNIT = 0.1, POISSON_LIMIT = 1e-5;

static bool is_shape(const gb_mixed *self, int k) {
    return k == self->model->family_hyper && !self->model->family->is_gaussian;
}

static bool is_ratio(const gb_latent *model, int k) {
    for (int b = 1; b < model->block_count; b++)
        if (model->blocks[b]->scale == k)
            return true;
    return false;
}

static double value_at(const gb_mixed *self, int k, double u) {
    const gb_hyper *hyper = &self->model->hypers.items[k];
    const double size = sinh(fmin(fabs(u), FARTHEST));
    if (hyper->is_scale)
        return self->unit[k] * fmax(size, ZERO);
    if (is_shape(self, k))
        return pow(fmax(SHAPE_UNIT * size, POISSON_LIMIT), -2);
    return hyper->least + (hyper->most - hyper->least) * (1 + (1 - RANGE_MARGIN) * sin(u)) / 2;
}

void gb_mixed_set_values(gb_mixed *self) {
    const gb_hypers *hypers = &self->model->hypers;
    if (!self->held[hypers->count])
        self->sigma = exp(self->point[hypers->count]);
    for (int k = 0; k < hypers->count; k++)
        if (!self->held[k])
            self->values[k] = value_at(self, k, self->point[k]);
        else if (hypers->items[k].is_scale && gb_hyper_is_fixed(&hypers->items[k]))
            self->values[k] = hypers->items[k].typical / self->sigma;
}

void gb_mixed_drop(gb_mixed *self, uint64_t terms) {
    for (int t = 0; t < self->model->term_count; t++) {
        const gb_term *term = &self->model->terms[t];
        for (int k = term->first_hyper;
             (terms >> t & 1) != 0 && k < term->first_hyper + term->hyper_count; k++) {
            self->held[k] = true;
            if (self->model->hypers.items[k].is_scale)
                self->values[k] = self->unit[k] * ZERO;
        }
    }
}

/* Says what is searched, and starts every term at zero. */
static void assign_roles(gb_mixed *self) {
    const gb_latent *model = self->model;
    const gb_hyper *hypers = model->hypers.items;
    const int count = model->hypers.count;
    bool has_fixed_sd = false;
    self->sigma = model->family->is_gaussian ? hypers[model->family_hyper].typical : 1;
    for (int k = 0; k < count; k++) {
        const bool ratio = is_ratio(model, k), fixed = gb_hyper_is_fixed(&hypers[k]);
        has_fixed_sd |= ratio && fixed;
        self->held[k] = fixed || isinf(hypers[k].least) || (hypers[k].is_scale && !ratio);
        self->unit[k] = hypers[k].typical / self->sigma;
        self->values[k] = ratio ? self->unit[k] * ZERO * ZERO : hypers[k].typical;
        self->point[k] = isinf(hypers[k].most) ? 2
                                               : asin(2 * (hypers[k].typical - hypers[k].least) /
                                                          (hypers[k].most - hypers[k].least) -
                                                      1);
    }
    self->held[count] = !(has_fixed_sd && gb_plan_estimates_sigma(self->plan));
    self->point[count] = log(self->sigma);
    self->profiles_sigma = self->held[count] && gb_plan_estimates_sigma(self->plan);
}

/* The ratio at which the term alone adds about 1 to log|M| - log|Q|, and so about one degree of
 * freedom. A term that the coefficients span adds nothing at any, and keeps its first guess. */
static void find_unit(gb_mixed *self, int k, double baseline) {
    const double zero = self->values[k];
    double ratio = self->unit[k];
    for (int attempt = 0; attempt < MOST_CALIBRATIONS && ratio < 1e5 * self->unit[k]; attempt++) {
        self->values[k] = ratio;
        const double added =
            gb_mixed_solve(self) ? self->conditional.log_determinant - baseline : 100;
        if (added > 0.4 && added < 2) {
            self->unit[k] = ratio;
            break;
        }
        ratio /= sqrt(gb_clamp(added, 1e-2, 1e4));
    }
    self->values[k] = zero;
}

gb_status gb_mixed_calibrate(gb_mixed *self, gb_error *err) {
    const gb_latent *model = self->model;
    assign_roles(self);
    gb_mixed_restart(self);
    const bool sound = gb_mixed_factor_effects(self, false, self->inverse, &self->conditional);
    self->prior_constant = self->conditional.log_determinant;
    if (!sound || !gb_mixed_solve(self))
        return gb_fail(err, GB_ENUMERIC,
                       "the model is too close to singular to fit; remove columns that nearly "
                       "repeat each other, or give a long random walk coarser times");
    const double baseline = self->conditional.log_determinant;
    for (int k = 0; k < model->hypers.count; k++)
        if (is_ratio(model, k))
            find_unit(self, k, baseline);
    for (int k = 0; k < model->hypers.count; k++)
        if (self->plan->lambda[k] > 0) {
            self->held[k] = true;
            self->values[k] = 1 / sqrt(self->plan->lambda[k]);
        }
    gb_mixed_set_values(self);
    return GB_OK;
}

static double criterion_here(gb_mixed *self) {
    gb_mixed_set_values(self);
    return gb_mixed_evaluate(self);
}

static double criterion_at(void *context, const double *coordinates) {
    gb_mixed *self = context;
    for (int j = 0; j < self->newton.count; j++)
        self->point[self->searched[j]] = coordinates[j];
    return criterion_here(self);
}

void gb_mixed_aim(gb_mixed *self) {
    gb_newton *newton = &self->newton;
    newton->function = criterion_at;
    newton->context = self;
    newton->count = 0;
    for (int k = 0; k <= self->model->hypers.count; k++)
        if (!self->held[k]) {
            self->coordinates[newton->count] = self->point[k];
            self->searched[newton->count++] = k;
        }
}

/* A deeper valley may lie past a ridge, so it goes on until the term has no more freedom to gain,
 * which shows as a steady rise of the determinant. Counts would by then be slow to fit. */
static double scan_ratio(gb_mixed *self, int k) {
    const bool is_cheap = self->model->family->is_gaussian && !is_shape(self, k);
    double best = INFINITY, best_at = self->point[k], determinant = 0, rise = 0;
    for (int u = 0; u < FARTHEST; u++) {
        self->point[k] = u;
        const double value = criterion_here(self), last_rise = rise;
        rise = self->conditional.log_determinant - determinant;
        determinant = self->conditional.log_determinant;
        if (value < best - 1e-7) {
            best = value;
            best_at = u;
        } else if (u > 3 && (isinf(value) || rise < 1.02 * last_rise + 1e-3 ||
                             (!is_cheap && value > best + 50))) {
            break;
        }
    }
    self->point[k] = best_at > 0 ? best_at : 0.3; /* 0 is level, whatever lies beside it */
    return best;
}

static double scan_ratios(gb_mixed *self) {
    const gb_hypers *hypers = &self->model->hypers;
    double best = NAN;
    for (int k = 0; k < hypers->count; k++)
        if (!self->held[k] && isinf(hypers->items[k].most))
            best = scan_ratio(self, k);
    return isnan(best) ? criterion_here(self) : best;
}

void gb_mixed_scan_where(gb_mixed *self, const bool *marked) {
    for (int k = 0; k < self->model->hypers.count; k++)
        if (marked[k] && !self->held[k] && self->model->hypers.items[k].is_scale)
            scan_ratio(self, k);
}

/* Correlated errors can stand in for a wiggly trend, so each correlation gets its own scan. */
static void scan(gb_mixed *self) {
    static const double correlations[] = {0.02, 0.4, 0.75, 0.93};
    const gb_errors *errors = self->model->errors;
    const int slots = self->model->hypers.count + 1;
    if (errors != NULL && !self->held[errors->phi[0]]) {
        const double least = self->model->hypers.items[errors->phi[0]].least;
        double best = INFINITY;
        gb_copy(slots, self->point, self->kept);
        for (int c = 0; c < GB_COUNT(correlations); c++) {
            self->point[errors->phi[0]] = asin(2 * (correlations[c] - least) / (1 - least) - 1);
            const double value = scan_ratios(self);
            if (value < best)
                gb_copy(slots, self->point, self->kept);
            best = fmin(best, value);
        }
        gb_copy(slots, self->kept, self->point);
    } else {
        scan_ratios(self);
    }
    int ratios = 0;
    for (int k = 0; k + 1 < slots; k++)
        ratios += !self->held[k] && isinf(self->model->hypers.items[k].most);
    if (ratios > 1)
        scan_ratios(self);
}

/* The nearest coordinate at which the hyperparameter is on a boundary. */
static double boundary_of(const gb_mixed *self, int k) {
    return isinf(self->model->hypers.items[k].most) ? 0
                                                    : M_PI * (floor(self->point[k] / M_PI) + 0.5);
}

bool gb_mixed_at_boundary(const gb_mixed *self, int hyper) {
    return !self->held[hyper] && self->point[hyper] == boundary_of(self, hyper);
}

/* The scale of the term that a phi belongs to, or -1 for any other hyperparameter. */
static int scale_of_phi(const gb_latent *model, int hyper) {
    if (hyper < model->first_term_hyper || hyper >= model->hypers.count ||
        isinf(model->hypers.items[hyper].most))
        return -1;
    while (hyper >= model->first_term_hyper && !model->hypers.items[hyper].is_scale)
        hyper--;
    return hyper >= model->first_term_hyper ? hyper : -1;
}

bool gb_mixed_is_estimated(const gb_mixed *self, int hyper) {
    const int scale = scale_of_phi(self->model, hyper);
    return !self->held[hyper] && (scale < 0 || !gb_mixed_at_boundary(self, scale));
}

static void snap_to_boundaries(gb_mixed *self) {
    for (int k = 0; k < self->model->hypers.count; k++) {
        const double inside = self->point[k], before = self->criterion;
        if (self->held[k] || fabs(inside - boundary_of(self, k)) > NEAR_BOUNDARY)
            continue;
        self->point[k] = boundary_of(self, k);
        if (criterion_here(self) > before + 1e-7) {
            self->point[k] = inside;
            criterion_here(self);
        }
    }
}

/* Where a term is zero its phi has no slope to follow, and yet at another phi the term might be
 * worth having. Moves there if so. */
static bool revive_terms(gb_mixed *self) {
    static const double coordinates[] = {-1.5, -1.2, -0.6, 0, 0.6, 1.2, 1.5};
    const double before = self->criterion;
    for (int k = 0; k < self->model->hypers.count; k++) {
        if (self->held[k] || gb_mixed_is_estimated(self, k))
            continue;
        const int scale = scale_of_phi(self->model, k);
        self->point[scale] = 0.1;
        for (int c = 0; c < GB_COUNT(coordinates); c++) {
            self->point[k] = coordinates[c];
            if (criterion_here(self) < before - 1e-6)
                return true;
        }
        self->point[scale] = self->point[k] = 0;
        criterion_here(self);
    }
    return false;
}

bool gb_mixed_search(gb_mixed *self, bool with_scan) {
    bool found = false;
    if (with_scan)
        scan(self);
    for (int attempt = 0; attempt == 0 || (attempt < MOST_REVIVALS && revive_terms(self));
         attempt++) {
        gb_mixed_aim(self);
        found = gb_newton_minimise(&self->newton, self->coordinates, self->tolerance);
        if (!isfinite(self->criterion))
            return false;
        snap_to_boundaries(self);
    }
    return found;
}
