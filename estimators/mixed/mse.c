/* The second-order mean squared error of Prasad and Rao, for any terms.
 *
 * Let N be M with the coefficients known, w a target's coefficients of the effects, and Q_a the
 * derivative of Q in parameter a. With r_a = Q_a N^-1 w and I the parameters' information,
 *
 *     g1 = sigma^2 w'N^-1 w,    g3 = sigma^2 sum over a, b of (I^-1)_ab r_a'(Q^-1 - N^-1) r_b.
 *
 * With B = Q^-1 - M^-1, nu the degrees of freedom and s_a the derivative of log sigma^2,
 *
 *     2 I_ab = tr(B Q_a B Q_b) - s_a tr(B Q_b) - s_b tr(B Q_a) + nu s_a s_b.
 *
 * Maximum likelihood has N in place of M there, and so by custom has a model with known sampling
 * variances (Datta and Lahiri 2000). */
#include "core/dense.h"
#include "core/random.h"
#include "core/vector.h"
#include "estimators/mixed/areas.h"

/* Past this many multiplications for a solve at each area or unknown, traces are estimated from
 * random probes, and g3 takes the effects found in place of their expectation (Rao 2001). */
static const double MOST_EXACT_WORK = 1e9;
enum { PROBES = 64 };
/* Derivatives at a variance of zero are their limits, which this coordinate gives to six digits. */
static const double NEAR_ZERO = 1e-3, SPAN = 1e-4;

typedef struct {
    gb_mixed *fit;
    int order, count;
    gb_conditional prior, known; /* the factors of Q and N */
    double *ahead, *behind;      /* the hyperparameters on either side, for each parameter */
    double *sigma_slopes;
    double *information; /* and then its Cholesky factor */
    double *bias;
    double *solved, *first, *second, *v, *work; /* `first` and `second` hold `count` vectors */
} expansion;

static void apply_derivative(const expansion *e, int a, const double *v, double *out) {
    const int slots = e->fit->model->hypers.count;
    gb_mixed_apply_prior(e->fit, GB_AT(e->ahead, a, slots), v, out);
    gb_mixed_apply_prior(e->fit, GB_AT(e->behind, a, slots), v, e->work);
    gb_axpy(e->order, -1, e->work, out);
    gb_scale(e->order, 1 / (2 * SPAN), out);
}

static void clear_coefficients(const expansion *e, double *v) {
    for (int k = 0; k < e->fit->plan->fixed_count; k++)
        v[e->fit->system->blocks[0].position[k]] = 0;
}

/* v <- (Q^-1 - K^-1) v over the effects. */
static void apply_difference(const expansion *e, const gb_factor *factor, double *v) {
    gb_copy(e->order, v, e->work);
    gb_apply_inverse(&e->prior.factor, v);
    gb_apply_inverse(factor, e->work);
    gb_axpy(e->order, -1, e->work, v);
    clear_coefficients(e, v);
}

/* The parameters are the log of each ratio, the other coordinates, and log sigma. */
static void list_parameters(expansion *e) {
    gb_mixed *fit = e->fit;
    const gb_latent *model = fit->model;
    const int slots = model->hypers.count;
    for (int k = model->first_term_hyper; k <= slots; k++) {
        const bool is_ratio = k < slots && model->hypers.items[k].is_scale;
        if (k == slots
                ? !gb_plan_estimates_sigma(fit->plan)
                : !gb_mixed_is_estimated(fit, k) || (!is_ratio && gb_mixed_at_boundary(fit, k)))
            continue;
        const double point = fit->point[k], sigma = fit->sigma;
        for (int side = -1; side <= 1; side += 2) {
            fit->point[k] = is_ratio ? asinh(sinh(point) * exp(side * SPAN)) : point + side * SPAN;
            gb_mixed_set_values(fit);
            gb_copy(slots, fit->values, GB_AT(side > 0 ? e->ahead : e->behind, e->count, slots));
        }
        fit->point[k] = point;
        fit->sigma = sigma;
        gb_mixed_set_values(fit);
        e->sigma_slopes[e->count++] = k == slots ? 2 : 0;
    }
}

/* Adds one probe's share of tr(B Q_a B Q_b) and of tr(B Q_a). The probe z is in `v`. With
 * TT' = Q^-1, a trace is the mean of (QTz)' ... (Tz), which keeps terms of any size in balance. */
static void add_probe(expansion *e, const gb_factor *factor, double share, double *traces) {
    gb_factor_root(&e->prior.factor, e->v);
    gb_mixed_apply_prior(e->fit, e->fit->values, e->v, e->solved);
    apply_difference(e, factor, e->solved);
    for (int a = 0; a < e->count; a++) {
        apply_derivative(e, a, e->solved, GB_AT(e->first, a, e->order));
        apply_derivative(e, a, e->v, GB_AT(e->second, a, e->order));
        apply_difference(e, factor, GB_AT(e->second, a, e->order));
        traces[a] += share * gb_dot(e->order, e->v, GB_AT(e->first, a, e->order));
    }
    for (int a = 0; a < e->count; a++)
        for (int b = 0; b < e->count; b++) {
            const double product = share * gb_dot(e->order, GB_AT(e->first, a, e->order),
                                                  GB_AT(e->second, b, e->order));
            e->information[a * e->count + b] += product / 4;
            e->information[b * e->count + a] += product / 4;
        }
}

static void find_information(expansion *e, double *traces) {
    const gb_mixed *fit = e->fit;
    const gb_pattern *pattern = &fit->system->pattern;
    const bool exact = (double)e->order * pattern->value_count < MOST_EXACT_WORK / 4;
    const bool restricted = fit->plan->criterion != GB_BY_ML && gb_plan_estimates_sigma(fit->plan);
    gb_random random;
    gb_random_init(&random, 1, 0);
    for (int b = 1; b < fit->system->block_count; b++) {
        const int size = fit->model->blocks[b]->size, *position = fit->system->blocks[b].position;
        const bool one_by_one = exact || size <= PROBES;
        for (int probe = 0; probe < (one_by_one ? size : PROBES); probe++) {
            gb_fill(e->order, 0, e->v);
            for (int k = 0; k < size; k++)
                e->v[position[k]] =
                    one_by_one ? k == probe : copysign(1, gb_random_uniform(&random) - 0.5);
            add_probe(e, restricted ? &fit->conditional.factor : &e->known.factor,
                      one_by_one ? 1 : 1.0 / PROBES, traces);
        }
    }
    for (int a = 0; a < e->count; a++)
        for (int b = 0; b < e->count; b++) {
            const double *s = e->sigma_slopes;
            e->information[a * e->count + b] +=
                (gb_mixed_freedom(fit) * s[a] * s[b] - s[a] * traces[b] - s[b] * traces[a]) / 2;
        }
}

/* Maximum likelihood's score has the mean (tr((M^-1 - N^-1) Q_a) - p s_a) / 2. That difference of
 * inverses is C S^-1 C', where C holds the coefficients' columns of M^-1 and S their own rows. */
static void find_likelihood_bias(expansion *e, double *columns) {
    const gb_mixed *fit = e->fit;
    const int p = fit->plan->fixed_count, *position = fit->system->blocks[0].position;
    for (int a = 0; a < e->count; a++)
        e->bias[a] = -p * e->sigma_slopes[a] / 2;
    for (int k = 0; k < p; k++) { /* the columns of C times a root of S^-1, by elimination */
        double *column = GB_AT(columns, k, e->order);
        column[position[k]] = 1;
        gb_apply_inverse(&fit->conditional.factor, column);
        for (int j = 0; j < k; j++)
            gb_axpy(e->order, -GB_AT(columns, j, e->order)[position[k]],
                    GB_AT(columns, j, e->order), column);
        gb_scale(e->order, 1 / sqrt(column[position[k]]), column);
        for (int a = 0; a < e->count; a++) {
            apply_derivative(e, a, column, e->v);
            e->bias[a] += gb_dot(e->order, column, e->v) / 2;
        }
    }
    gb_lower_solve(e->count, e->information, e->bias);
    gb_upper_solve(e->count, e->information, e->bias);
}

/* The variance and the bias of the moment estimator of A (Datta, Rao and Smith 2005), taken to the
 * log of its root. */
static void use_moments(expansion *e) {
    const gb_mixed *fit = e->fit;
    const double m = fit->plan->observed, a = pow(fit->values[fit->model->blocks[1]->scale], 2);
    double total = 0, squares = 0;
    for (int i = 0; i < fit->model->rows; i++) {
        const double weight = fit->observations.weight[i], v = weight / (1 + a * weight);
        total += v;
        squares += v * v;
    }
    e->information[0] = 2 * a * total / sqrt(2 * m);
    e->bias[0] = (m * squares - total * total) / (a * total * total * total);
}

/* Leaves `count` at 0 if the variances were not estimated in a way that the expansion covers. */
static gb_status expand(expansion *e, gb_arena *arena, gb_error *err) {
    gb_mixed *fit = e->fit;
    const int slots = fit->model->hypers.count + 1;
    double *traces = GB_NEW(arena, double, slots),
           *columns = gb_new_matrix(arena, e->order, fit->plan->fixed_count);
    GB_TRY(gb_arena_status(arena, err));
    if (fit->plan->criterion >= GB_BY_GCV || fit->plan->has_adaptive)
        return GB_OK;
    list_parameters(e);
    if (fit->plan->criterion == GB_BY_MOMENTS) {
        use_moments(e);
        return GB_OK;
    }
    find_information(e, traces);
    if (!gb_cholesky(e->count, e->information))
        e->count = 0;
    if (fit->plan->criterion == GB_BY_ML)
        find_likelihood_bias(e, columns);
    return GB_OK;
}

/* Replaces the `count` vectors by their combinations that have unit information. */
static void standardise(const expansion *e, double *vectors) {
    for (int a = 0; a < e->count; a++) {
        double *own = GB_AT(vectors, a, e->order);
        for (int b = 0; b < a; b++)
            gb_axpy(e->order, -e->information[b * e->count + a], GB_AT(vectors, b, e->order), own);
        gb_scale(e->order, 1 / e->information[a * e->count + a], own);
    }
}

static void expand_area(const expansion *e, const gb_targets *targets, int h, gb_areas *out) {
    const gb_mixed *fit = e->fit;
    const double variance = fit->sigma * fit->sigma;
    double correction = 0;
    gb_target_vector(fit, targets, h, e->v);
    clear_coefficients(e, e->v);
    gb_copy(e->order, e->v, e->solved);
    gb_apply_inverse(&e->known.factor, e->solved);
    out->g1[h] = variance * gb_dot(e->order, e->v, e->solved);
    out->g2[h] = fmax(out->mse[h] - out->g1[h], 0);
    for (int a = 0; a < e->count; a++) {
        double *r = GB_AT(e->first, a, e->order);
        apply_derivative(e, a, e->solved, r);
        correction += e->bias[a] *
                      (e->sigma_slopes[a] * out->g1[h] - variance * gb_dot(e->order, e->solved, r));
    }
    standardise(e, e->first);
    for (int a = 0; a < e->count; a++) {
        const double *r = GB_AT(e->first, a, e->order);
        gb_copy(e->order, r, e->v);
        apply_difference(e, &e->known.factor, e->v);
        out->g3[h] += variance * gb_dot(e->order, r, e->v);
    }
    out->mse[h] = fmax(out->mse[h] + 2 * out->g3[h] - correction, out->mse[h]);
}

static void expand_all_at_once(const expansion *e, const gb_targets *targets, gb_areas *out) {
    for (int a = 0; a < e->count; a++)
        apply_derivative(e, a, e->fit->x, GB_AT(e->first, a, e->order));
    standardise(e, e->first);
    for (int a = 0; a < e->count; a++) {
        double *r = GB_AT(e->first, a, e->order), *slopes = out->g1;
        gb_apply_inverse(&e->known.factor, r);
        gb_system_turn_vector(e->fit->system, false, r, e->fit->work);
        gb_design_multiply(&targets->design, r, slopes);
        for (int h = 0; h < out->count; h++)
            out->g3[h] += slopes[h] * slopes[h];
    }
    gb_axpy(out->count, 2, out->g3, out->mse);
    gb_fill(out->count, NAN, out->g1);
    gb_fill(out->count, NAN, out->g2);
}

static gb_status init_expansion(expansion *e, gb_mixed *fit, gb_arena *arena, gb_error *err) {
    const int order = fit->system->pattern.order, slots = fit->model->hypers.count + 1;
    *e = (expansion){.fit = fit,
                     .order = order,
                     .ahead = gb_new_matrix(arena, slots, slots),
                     .behind = gb_new_matrix(arena, slots, slots),
                     .sigma_slopes = GB_NEW(arena, double, slots),
                     .information = gb_new_matrix(arena, slots, slots),
                     .bias = GB_NEW(arena, double, slots),
                     .solved = GB_NEW(arena, double, order),
                     .first = gb_new_matrix(arena, order, slots),
                     .second = gb_new_matrix(arena, order, slots),
                     .v = GB_NEW(arena, double, order),
                     .work = GB_NEW(arena, double, order)};
    GB_TRY(gb_conditional_init(&e->prior, arena, fit->system, err));
    return gb_conditional_init(&e->known, arena, fit->system, err);
}

/* g1 + g2 = sigma^2 l'M^-1 l */
static void find_leading_terms(expansion *e, const gb_targets *targets, bool own_rows,
                               double *out) {
    gb_mixed *fit = e->fit;
    if (own_rows) {
        gb_mixed_invert(fit);
        gb_mixed_row_variances(fit, false, out);
    }
    for (int h = 0; !own_rows && h < targets->design.rows; h++) {
        gb_target_vector(fit, targets, h, e->v);
        gb_factor_root_transposed(&fit->conditional.factor, e->v);
        out[h] = gb_dot(e->order, e->v, e->v);
    }
    gb_scale(targets->design.rows, fit->sigma * fit->sigma, out);
}

gb_status gb_area_errors(gb_mixed *fit, gb_arena *arena, const gb_targets *targets, bool own_rows,
                         gb_areas *out, gb_error *err) {
    const gb_hypers *hypers = &fit->model->hypers;
    const double *point = GB_COPY(arena, double, fit->point, hypers->count);
    expansion e;
    GB_TRY(init_expansion(&e, fit, arena, err));
    find_leading_terms(&e, targets, own_rows, out->mse);
    for (int k = 0; k < hypers->count; k++)
        if (hypers->items[k].is_scale && fabs(point[k]) < NEAR_ZERO)
            fit->point[k] = NEAR_ZERO;
    gb_mixed_set_values(fit);
    if (!gb_mixed_solve(fit) || !gb_mixed_factor_effects(fit, false, fit->inverse, &e.prior) ||
        !gb_mixed_factor_effects(fit, true, fit->inverse, &e.known))
        return gb_fail(err, GB_ENUMERIC,
                       "the areas' errors cannot be computed, as the model is close to singular; "
                       "remove terms that repeat each other");
    GB_TRY(expand(&e, arena, err));
    if ((double)out->count * fit->system->pattern.value_count > MOST_EXACT_WORK)
        expand_all_at_once(&e, targets, out);
    else
        for (int h = 0; h < out->count; h++)
            expand_area(&e, targets, h, out);
    if (e.count == 0)
        gb_fill(out->count, NAN, out->g3);
    gb_copy(hypers->count, point, fit->point);
    gb_mixed_set_values(fit);
    gb_mixed_solve(fit);
    return GB_OK;
}
