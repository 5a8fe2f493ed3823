#include "post/criteria/pointwise.h"

#include "core/vector.h"

#include <gsl/gsl_integration.h>

enum { TABULATED = 64, MOST_STEPS = 40, WORK_ARRAYS = 6 };

static const double LOG_TWO_PI = 1.8378770664093454836;
/* A row without own effects gets this variance, which leaves its likelihood as it is. */
static const double NO_VARIANCE = 1e-40;
/* Where every conditional sd is below these, one step of Newton's method, and five nodes, do. */
static const double ONE_STEP_SD = 0.3, FEW_NODES_SD = 0.5;

int gb_informative_rows(const gb_latent *model, int *rows) {
    const gb_response *data = &model->response;
    int count = 0;
    for (int i = 0; i < model->rows; i++)
        rows[i] = data->size[i] > 0;
    for (int k = 0; k < data->suppressed; k++)
        rows[data->suppressed_row[k]] = 1;
    for (int i = 0; i < model->rows; i++)
        if (rows[i])
            rows[count++] = i;
    return count;
}

static gb_status make_rule(int count, gb_quadrature *out, gb_error *err) {
    gsl_integration_fixed_workspace *rule =
        gsl_integration_fixed_alloc(gsl_integration_fixed_hermite, (size_t)count, 0, 0.5, 0, 0);
    if (rule == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory; free some, or fit a smaller model");
    out->count = count;
    gb_copy(count, gsl_integration_fixed_nodes(rule), out->nodes);
    gb_copy(count, gsl_integration_fixed_weights(rule), out->weights);
    gb_scale(count, 1 / gb_sum(count, out->weights), out->weights);
    gsl_integration_fixed_free(rule);
    return GB_OK;
}

static double log_factorial(double n) {
    int sign = 0;
    return lgamma_r(n + 1, &sign);
}

static double constant_of(const gb_family *family, double y, double size) {
    if (family->is_gaussian)
        return (log(size) - LOG_TWO_PI) / 2;
    return (family->offset_is_exposure ? y * log(size)
                                       : log_factorial(size) - log_factorial(size - y)) -
           log_factorial(y);
}

static double own_parameter(const gb_latent *model, const double *draw) {
    return model->family_hyper < 0 ? 0 : draw[model->first_hyper + model->family_hyper];
}

static gb_status find_own_effects(gb_pointwise *self, gb_arena *arena, const gb_draws *draws,
                                  gb_error *err) {
    const gb_latent *model = self->model;
    double *draw = GB_NEW(arena, double, draws->variables),
           *information = GB_NEW(arena, double, model->rows);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_draws_read(draws, draws->draws - 1, 0, draws->variables, draw, err));
    const double own = own_parameter(model, draw);
    if (model->family->is_gaussian)
        gb_axpy(model->rows, 1 / (own * own), model->response.size, information);
    else
        gb_curvature(model->family, &model->response, draw + model->first_eta, own, information);
    return gb_own_effects_init(&self->own, arena, model, self->count, self->rows, draw, information,
                               err);
}

gb_status gb_pointwise_init(gb_pointwise *self, gb_arena *arena, const gb_latent *model,
                            const gb_draws *draws, int count, const int *rows, gb_error *err) {
    const gb_response *data = &model->response;
    const bool correlated = model->errors != NULL;
    double *hidden_size = GB_NEW(arena, double, model->rows);
    *self = (gb_pointwise){
        .model = model,
        .count = count,
        .rows = rows,
        .first_eta = model->first_eta + (correlated ? 0 : rows[0]),
        .eta_count = correlated ? model->rows : rows[count - 1] + 1 - rows[0],
        .mix = gb_new_matrix(arena, correlated * model->rows, gb_errors_stride(model->errors)),
        .errors = gb_new_matrix(arena, correlated * model->rows, 4),
        .suppressed_at = GB_NEW(arena, int, data->suppressed),
        .work = gb_new_matrix(arena, count, WORK_ARRAYS)};
    double **arrays[] = {&self->y,           &self->size,       &self->constant, &self->t,
                         &self->conditional, &self->integrated, &self->excess,   &self->variance,
                         &self->gradient,    &self->curvature};
    for (int k = 0; k < GB_COUNT(arrays); k++)
        *arrays[k] = GB_NEW(arena, double, count);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < data->suppressed; k++)
        hidden_size[data->suppressed_row[k]] = data->suppressed_size[k];
    for (int i = 0; i < count; i++) {
        const bool hidden = data->size[rows[i]] == 0;
        self->y[i] = data->y[rows[i]];
        self->size[i] = hidden ? hidden_size[rows[i]] : data->size[rows[i]];
        self->constant[i] = hidden ? 0 : constant_of(model->family, self->y[i], self->size[i]);
        if (hidden)
            self->suppressed_at[self->suppressed++] = i;
    }
    GB_TRY(make_rule(5, &self->rules[0], err));
    GB_TRY(make_rule(GB_MOST_NODES, &self->rules[1], err));
    return find_own_effects(self, arena, draws, err);
}

gb_status gb_pointwise_read(const gb_pointwise *self, const gb_draws *draws, int number,
                            double *draw, gb_error *err) {
    const int first = self->first_eta;
    if (self->own.count > 0 || first < 1024)
        return gb_draws_read(draws, number, 0, first + self->eta_count, draw, err);
    GB_TRY(gb_draws_read(draws, number, 0, self->model->scalar_count, draw, err));
    return gb_draws_read(draws, number, first, self->eta_count, draw + first, err);
}

/* Without the constants. The curvature of a suppressed row is found only if `curved`. */
static void evaluate(gb_pointwise *self, const double *t, bool curved, double *value) {
    const gb_family *family = self->model->family;
    const double own = self->family_parameter;
    double zero = 0;
    int first = 0;
    gb_response one = self->model->response;
    family->each_row(self->count, self->y, self->size, t, own, value, self->gradient,
                     self->curvature);
    one.rows = one.suppressed = 1;
    one.y = one.size = one.offset = &zero;
    one.suppressed_row = &first;
    for (int k = 0; k < self->suppressed; k++) {
        const int i = self->suppressed_at[k];
        one.suppressed_size = &self->size[i];
        value[i] = gb_log_likelihood(family, &one, &t[i], own, &self->gradient[i]);
        if (curved)
            gb_curvature(family, &one, &t[i], own, &self->curvature[i]);
    }
}

/* Adds what the family's own parameter gives to each constant. Small counts share a table. */
static void add_own_constants(const gb_pointwise *self, double *out) {
    const gb_family *family = self->model->family;
    const double own = self->family_parameter;
    double table[TABULATED] = {0};
    for (int i = 0, known = 1; i < self->count; i++) {
        const double y = self->y[i];
        for (; known <= y && known < TABULATED; known++)
            table[known] = table[known - 1] + log(known * family->next_constant(known - 1, 1, own));
        out[i] += y < TABULATED
                      ? table[(int)y]
                      : family->log_constants(&(gb_response){.rows = 1, .y = &self->y[i]}, own);
    }
}

/* Moves `shift`, the distance of t above its prior mean, towards the mode, and sets the sd there.
 * Returns the largest sd, and in `longest` the longest step in sds. */
GB_KERNEL static double newton_step(const gb_pointwise *self, double *shift, double *sd,
                                    double *longest) {
    const double *gradient = self->gradient, *curvature = self->curvature,
                 *variance = self->variance;
    double widest = 0, farthest = 0;
#pragma omp simd reduction(max : widest, farthest)
    for (int i = 0; i < self->count; i++) {
        const double damping = 1 / (1 + variance[i] * curvature[i]);
        const double step = (variance[i] * gradient[i] - shift[i]) * damping;
        sd[i] = sqrt(variance[i] * damping);
        shift[i] += step > 1.5 ? 1.5 : step < -1.5 ? -1.5 : step;
        widest = sd[i] > widest ? sd[i] : widest;
        farthest = fabs(step) > farthest * sd[i] ? fabs(step) / sd[i] : farthest;
    }
    *longest = farthest;
    return widest;
}

/* Adaptive Gauss-Hermite quadrature of the likelihood times the prior of the own effects. It starts
 * from the derivatives at the draw's own t, and the middle node sets the unit of the sum. */
GB_KERNEL static void integrate_counts(gb_pointwise *self) {
    const int n = self->count;
    double *shift = self->work, *sd = shift + n, *t = sd + n, *value = t + n, *unit = value + n,
           *sum = unit + n;
    const double *start = self->t, *excess = self->excess, *variance = self->variance;
    double longest = 0, *out = self->integrated;
    gb_copy(n, excess, shift);
    double widest = newton_step(self, shift, sd, &longest);
    for (int step = 0; step < MOST_STEPS && longest > (widest > ONE_STEP_SD ? 0.5 : 6); step++) {
        for (int i = 0; i < n; i++)
            t[i] = start[i] - excess[i] + shift[i];
        evaluate(self, t, true, value);
        widest = newton_step(self, shift, sd, &longest);
    }
    const gb_quadrature *rule = &self->rules[widest > FEW_NODES_SD];
    for (int k = 0; k < rule->count; k++) {
        const int node = (k + rule->count / 2) % rule->count;
        const double z = rule->nodes[node], weight = rule->weights[node] * exp(z * z / 2);
#pragma omp simd
        for (int i = 0; i < n; i++)
            t[i] = start[i] - excess[i] + shift[i] + sd[i] * z;
        evaluate(self, t, false, value);
#pragma omp simd
        for (int i = 0; i < n; i++) {
            const double u = shift[i] + sd[i] * z;
            value[i] -= u * u / (2 * variance[i]);
        }
        if (k == 0) {
            gb_copy(n, value, unit);
            gb_fill(n, weight, sum);
            continue;
        }
#pragma omp simd
        for (int i = 0; i < n; i++)
            sum[i] += weight * exp(value[i] - unit[i]);
    }
#pragma omp simd
    for (int i = 0; i < n; i++)
        out[i] += unit[i] + log(sum[i] * sd[i] / sqrt(variance[i]));
}

static void counts_at(gb_pointwise *self, bool integrate) {
    double *constants = self->integrated;
    gb_copy(self->count, self->constant, constants);
    if (self->model->family->log_constants != NULL)
        add_own_constants(self, constants);
    evaluate(self, self->t, integrate, self->conditional);
    gb_axpy(self->count, 1, constants, self->conditional);
    for (int i = 0; i < self->count && integrate; i++)
        self->variance[i] = self->variance[i] > NO_VARIANCE ? self->variance[i] : NO_VARIANCE;
    if (integrate)
        integrate_counts(self);
}

GB_KERNEL static void gaussian_at(gb_pointwise *self, bool integrate) {
    const double noise = self->family_parameter * self->family_parameter, log_noise = log(noise);
    const double *y = self->y, *t = self->t, *size = self->size, *constant = self->constant,
                 *excess = self->excess, *variance = self->variance;
    double *conditional = self->conditional, *integrated = self->integrated;
    const int count = self->count, integrals = integrate ? count : 0;
#pragma omp simd
    for (int i = 0; i < count; i++)
        conditional[i] =
            constant[i] - (log_noise + size[i] * (y[i] - t[i]) * (y[i] - t[i]) / noise) / 2;
#pragma omp simd
    for (int i = 0; i < integrals; i++) {
        const double residual = y[i] - t[i] + excess[i], total = noise + size[i] * variance[i];
        integrated[i] = constant[i] - (log(total) + size[i] * residual * residual / total) / 2;
    }
}

/* Returns the rows' share of the joint deviance, in which each is given only the earlier ones. */
static double condition_on_others(gb_pointwise *self, const double *draw) {
    const gb_latent *model = self->model;
    const gb_response *data = &model->response;
    const int n = model->rows, stride = gb_errors_stride(model->errors);
    double *errors = self->errors, *white = errors + n, *distance = white + n,
           *precision = distance + n, deviance = 0;
    for (int i = 0; i < n; i++)
        errors[i] =
            data->size[i] > 0 ? data->y[i] - data->offset[i] - draw[model->first_eta + i] : 0;
    gb_errors_mix(model->errors, draw + model->first_hyper, n, data->size, self->mix);
    gb_errors_apply(model->errors, n, self->mix, errors, white);
    gb_errors_given_others(model->errors, n, self->mix, errors, distance, precision);
    for (int i = 0; i < self->count; i++) {
        const int row = self->rows[i];
        const double z = white[row] / self->family_parameter;
        self->t[i] = self->y[i] - distance[row];
        self->size[i] = precision[row];
        self->constant[i] = constant_of(model->family, self->y[i], precision[row]);
        deviance +=
            LOG_TWO_PI + z * z + 2 * log(self->family_parameter / *GB_AT(self->mix, row, stride));
    }
    return deviance;
}

void gb_pointwise_at(gb_pointwise *self, const double *draw, bool integrate) {
    const gb_latent *model = self->model;
    const bool integrates = integrate && self->own.count > 0;
    self->family_parameter = own_parameter(model, draw);
    for (int i = 0; i < self->count; i++)
        self->t[i] = model->response.offset[self->rows[i]] + draw[model->first_eta + self->rows[i]];
    if (model->errors != NULL)
        self->deviance = condition_on_others(self, draw);
    if (integrates)
        gb_own_effects_at(&self->own, draw, self->excess, self->variance);
    if (model->family->is_gaussian)
        gaussian_at(self, integrates);
    else
        counts_at(self, integrates);
    if (!integrates)
        gb_copy(self->count, self->conditional, self->integrated);
    if (model->errors == NULL)
        self->deviance = -2 * gb_sum(self->count, self->conditional);
}
