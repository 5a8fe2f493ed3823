#include "estimators/shape/nested.h"

#include "core/dense.h"
#include "core/vector.h"

#include <gsl/gsl_cblas.h>
#include <lapacke.h>

double gb_row_dot(const gb_rows *rows, int row, const double *x) {
    const int *columns = GB_AT(rows->columns, row, rows->width);
    const double *values = GB_AT(rows->values, row, rows->width);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int k = 0; k < rows->width; k++)
        sum += values[k] * x[columns[k]];
    return sum;
}

void gb_row_add(const gb_rows *rows, int row, double scale, double *x) {
    const int *columns = GB_AT(rows->columns, row, rows->width);
    const double *values = GB_AT(rows->values, row, rows->width);
    for (int k = 0; k < rows->width; k++)
        x[columns[k]] += scale * values[k];
}

/* A pin's weight does not change the solution; this one keeps A well scaled. */
static void add_pins(gb_nested *self) {
    const int size = self->model.size;
    for (int p = 0; p < self->model.pin_count; p++) {
        const double *pin = GB_AT(self->model.pins, p, size);
        const double squares = gb_dot(size, pin, pin);
        double typical = 0;
        for (int k = 0; k < size; k++)
            typical += GB_AT(self->gram, k, size)[k] * pin[k] * pin[k] / squares;
        for (int k = 0; k < size; k++)
            gb_axpy(size, typical * pin[k] / squares, pin, GB_AT(self->gram, k, size));
    }
}

gb_status gb_nested_init(gb_nested *self, gb_arena *arena, const gb_nested_model *model,
                         gb_error *err) {
    const int size = model->size, groups = model->group_count;
    *self = (gb_nested){.model = *model,
                        .gram = gb_new_matrix(arena, size, size),
                        .sums = gb_new_matrix(arena, size, groups),
                        .mass = GB_NEW(arena, double, groups),
                        .lambda = GB_NEW(arena, double, model->penalty_count + 1),
                        .factor = gb_new_matrix(arena, size, size),
                        .shrink = GB_NEW(arena, double, groups),
                        .inverse = gb_new_matrix(arena, size, size),
                        .pulls = gb_new_matrix(arena, size, groups),
                        .digest = {.load = GB_NEW(arena, double, size + groups),
                                   .anchor = GB_NEW(arena, double, size + groups),
                                   .score = GB_NEW(arena, double, size + groups),
                                   .step = GB_NEW(arena, double, size + groups)}};
    GB_TRY(gb_newton_init(&self->search, arena, model->penalty_count + 1, err));
    self->lambda[model->penalty_count] = INFINITY;
    gb_nested_weigh(self);
    return GB_OK;
}

void gb_nested_weigh(gb_nested *self) {
    const gb_nested_model *model = &self->model;
    const int size = model->size, groups = model->group_count;
    const gb_rows *rows = &model->rows;
    memset(self->gram, 0, (size_t)size * (size_t)size * sizeof *self->gram);
    memset(self->sums, 0, (size_t)size * (size_t)groups * sizeof *self->sums);
    gb_fill(groups, 0, self->mass);
    for (int i = 0; i < rows->count; i++) {
        const double weight = gb_nested_weight(self, i);
        const int *columns = GB_AT(rows->columns, i, rows->width);
        const double *values = GB_AT(rows->values, i, rows->width);
        for (int k = 0; k < rows->width; k++)
            if (values[k] != 0)
                gb_row_add(rows, i, weight * values[k], GB_AT(self->gram, columns[k], size));
        if (groups > 0) {
            gb_row_add(rows, i, weight, GB_AT(self->sums, model->group[i], size));
            self->mass[model->group[i]] += weight;
        }
    }
    add_pins(self);
}

gb_nested_fit gb_nested_new_fit(const gb_nested *self, gb_arena *arena) {
    return (gb_nested_fit){GB_NEW(arena, double, self->model.size),
                           GB_NEW(arena, double, self->model.group_count),
                           GB_NEW(arena, double, self->model.rows.count)};
}

bool gb_nested_factorise(gb_nested *self) {
    const gb_nested_model *model = &self->model;
    const int size = model->size, groups = model->group_count;
    if (size > 0)
        memcpy(self->factor, self->gram, (size_t)size * (size_t)size * sizeof *self->gram);
    for (int g = 0; g < groups; g++) { /* the pulls are free until the next inversion */
        self->shrink[g] = 1 / (self->mass[g] + self->lambda[model->penalty_count]);
        gb_copy(size, GB_AT(self->sums, g, size), GB_AT(self->pulls, g, size));
        gb_scale(size, sqrt(self->shrink[g]), GB_AT(self->pulls, g, size));
    }
    if (groups > 0 && size > 0)
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, size, groups, -1, self->pulls, size, 1,
                    self->factor, size);
    for (int j = 0; j < model->penalty_count; j++) {
        const gb_dense_penalty *penalty = &model->penalties[j];
        for (int k = 0; k < penalty->size; k++) {
            double *column = GB_AT(self->factor, penalty->first + k, size) + penalty->first;
            if (penalty->matrix == NULL)
                column[k] += self->lambda[j];
            else
                gb_axpy(penalty->size, self->lambda[j], GB_AT(penalty->matrix, k, penalty->size),
                        column);
        }
    }
    return gb_cholesky(size, self->factor);
}

static void eliminate(const gb_nested *self, double *x, const double *u) {
    const int size = self->model.size;
    for (int g = 0; g < self->model.group_count; g++)
        gb_axpy(size, -self->shrink[g] * u[g], GB_AT(self->sums, g, size), x);
}

static void substitute(const gb_nested *self, const double *x, double *u) {
    const int size = self->model.size;
    for (int g = 0; g < self->model.group_count; g++)
        u[g] = self->shrink[g] * (u[g] - gb_dot(size, GB_AT(self->sums, g, size), x));
}

static void sum_rows(const gb_nested *self, const double *y, double *x, double *u) {
    const gb_nested_model *model = &self->model;
    gb_fill(model->size, 0, x);
    gb_fill(model->group_count, 0, u);
    for (int i = 0; i < model->rows.count; i++) {
        const double weighted = gb_nested_weight(self, i) * y[i];
        gb_row_add(&model->rows, i, weighted, x);
        if (model->group_count > 0)
            u[model->group[i]] += weighted;
    }
}

void gb_nested_load(const gb_nested *self, const double *y, const gb_nested_fit *fit) {
    sum_rows(self, y, fit->coefficients, fit->effects);
    eliminate(self, fit->coefficients, fit->effects);
}

void gb_nested_divide(const gb_nested *self, double *x) {
    const int size = self->model.size;
    for (int pass = 0; pass < 2 && size > 0; pass++)
        cblas_dtrsv(CblasColMajor, CblasLower, pass == 0 ? CblasNoTrans : CblasTrans, CblasNonUnit,
                    size, self->factor, size, x, 1);
}

static void find_residuals(const gb_nested *self, const double *y, const gb_nested_fit *fit) {
    const gb_nested_model *model = &self->model;
    for (int i = 0; i < model->rows.count; i++)
        fit->residuals[i] = y[i] - gb_row_dot(&model->rows, i, fit->coefficients) -
                            (model->group_count > 0 ? fit->effects[model->group[i]] : 0);
}

void gb_nested_finish(const gb_nested *self, const double *y, const gb_nested_fit *fit) {
    substitute(self, fit->coefficients, fit->effects);
    find_residuals(self, y, fit);
}

void gb_nested_estimate(const gb_nested *self, const double *y, const gb_nested_fit *fit) {
    gb_nested_load(self, y, fit);
    gb_nested_divide(self, fit->coefficients);
    gb_nested_finish(self, y, fit);
}

void gb_nested_solve(const gb_nested *self, double *x, double *u) {
    eliminate(self, x, u);
    gb_nested_divide(self, x);
    substitute(self, x, u);
}

void gb_nested_digest_response(gb_nested *self, const double *y) {
    sum_rows(self, y, self->digest.load, self->digest.load + self->model.size);
    self->digest.squares = NAN;
}

/* With Z the whole design, |r - Z d|^2 = |r|^2 - 2 d'Z'W r + d'Z'W Z d. */
static double squares_from_anchor(const gb_nested *self, const gb_nested_fit *fit) {
    const gb_nested_digest *digest = &self->digest;
    const int size = self->model.size, groups = self->model.group_count;
    double *d = digest->step;
    gb_copy(size, fit->coefficients, d);
    gb_copy(groups, fit->effects, d + size);
    gb_axpy(size + groups, -1, digest->anchor, d);
    double sum = digest->squares - 2 * gb_dot(size + groups, d, digest->score);
    for (int k = 0; k < size; k++)
        sum += d[k] * gb_dot(size, GB_AT(self->gram, k, size), d);
    for (int g = 0; g < groups; g++)
        sum += d[size + g] *
               (2 * gb_dot(size, GB_AT(self->sums, g, size), d) + self->mass[g] * d[size + g]);
    return sum;
}

/* The anchor moves when it is so much worse than the fit that digits would be lost. */
double gb_nested_refit(gb_nested *self, const double *y, const gb_nested_fit *fit) {
    gb_nested_digest *digest = &self->digest;
    const int size = self->model.size, groups = self->model.group_count;
    gb_copy(size, digest->load, fit->coefficients);
    gb_copy(groups, digest->load + size, fit->effects);
    gb_nested_solve(self, fit->coefficients, fit->effects);
    const double squares = squares_from_anchor(self, fit);
    if (squares > digest->squares / 4)
        return squares;
    find_residuals(self, y, fit);
    sum_rows(self, fit->residuals, digest->score, digest->score + size);
    gb_copy(size, fit->coefficients, digest->anchor);
    gb_copy(groups, fit->effects, digest->anchor + size);
    return digest->squares = gb_nested_squares(self, fit);
}

double gb_nested_squares(const gb_nested *self, const gb_nested_fit *fit) {
    double sum = 0;
    for (int i = 0; i < self->model.rows.count; i++)
        sum += gb_nested_weight(self, i) * fit->residuals[i] * fit->residuals[i];
    return sum;
}

double gb_roughness(const gb_dense_penalty *penalty, const double *coefficients) {
    const double *a = coefficients + penalty->first;
    if (penalty->matrix == NULL)
        return gb_dot(penalty->size, a, a);
    double sum = 0;
    for (int k = 0; k < penalty->size; k++) {
        const double *column = GB_AT(penalty->matrix, k, penalty->size);
        double own = 0;
#pragma omp simd reduction(+ : own)
        for (int j = 0; j < penalty->size; j++)
            own += column[j] * (a[j] - a[0]); /* a high level would drown the rest */
        sum += (a[k] - a[0]) * own;
    }
    return fmax(sum, 0);
}

void gb_nested_invert(gb_nested *self) {
    const int size = self->model.size, groups = self->model.group_count;
    if (size == 0)
        return;
    memcpy(self->inverse, self->factor, (size_t)size * (size_t)size * sizeof *self->factor);
    LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', size, self->inverse, size);
    for (int j = 0; j < size; j++)
        for (int i = 0; i < j; i++)
            GB_AT(self->inverse, j, size)[i] = GB_AT(self->inverse, i, size)[j];
    if (groups > 0)
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, size, groups, size, 1, self->inverse,
                    size, self->sums, size, 0, self->pulls, size);
}

/* With c = 1 / (W_g + lambda_u), it is c + (f - c S_g)' A^-1 (f - c S_g). */
double gb_nested_variance(const gb_nested *self, const gb_rows *rows, int row, int group) {
    const int size = self->model.size, *columns = GB_AT(rows->columns, row, rows->width);
    const double *values = GB_AT(rows->values, row, rows->width);
    double sum = 0;
    for (int k = 0; k < rows->width; k++)
        sum += values[k] * gb_row_dot(rows, row, GB_AT(self->inverse, columns[k], size));
    if (group < 0)
        return sum;
    const double c = self->shrink[group], *pull = GB_AT(self->pulls, group, size);
    return sum + c * (1 - 2 * gb_row_dot(rows, row, pull) +
                      c * gb_dot(size, pull, GB_AT(self->sums, group, size)));
}

double gb_nested_penalised_df(const gb_nested *self, int penalty) {
    const gb_dense_penalty *p = &self->model.penalties[penalty];
    double trace = 0;
    for (int k = 0; k < p->size; k++) {
        const double *column = GB_AT(self->inverse, p->first + k, self->model.size) + p->first;
        trace +=
            p->matrix == NULL ? column[k] : gb_dot(p->size, column, GB_AT(p->matrix, k, p->size));
    }
    return self->lambda[penalty] * trace;
}

double gb_nested_edf(const gb_nested *self) {
    const gb_nested_model *model = &self->model;
    const int size = model->size;
    double edf = size - model->pin_count;
    for (int j = 0; j < model->penalty_count; j++)
        edf -= gb_nested_penalised_df(self, j);
    for (int g = 0; g < model->group_count; g++) {
        const double c = self->shrink[g], kept = c * self->mass[g];
        edf += kept - c * (1 - kept) *
                          gb_dot(size, GB_AT(self->pulls, g, size), GB_AT(self->sums, g, size));
    }
    return edf;
}
