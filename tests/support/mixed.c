#include "tests/support/mixed.h"

void write_panel(void) {
    static const int years[] = {2001, 2002, 2004, 2007};
    write_areas();
    const gb_table areas = read_csv("areas.csv");
    const double *level = column(&areas, "y");
    FILE *file = fopen("panel.csv", "w");
    fputs("id,group,expected,x,z,year,time,y,count,row\n", file);
    for (int i = 0; i < PANEL_ROWS; i++) {
        const int area = i % AREAS, year = i / AREAS;
        const double x = i < 2 ? i : gsl_rng_uniform(rng), z = gsl_rng_uniform(rng);
        const double eta = level[area] / 2 + sin(7 * x) + 2 * x * z * z + 0.5 * (year % 2);
        fprintf(file, "%s,%s,%s,%.4f,%.4f,%d,%.3f,%s,%u,%d\n", areas.cells[area][0].text,
                areas.cells[area][2].text, areas.cells[area][3].text, x, z, years[year],
                year + 0.8 * gsl_rng_uniform(rng),
                i == 7 ? "" : text("%.4f", eta + gsl_ran_gaussian(rng, 0.3)),
                gsl_ran_poisson(rng, 2 * exp(eta)), i);
    }
    fclose(file);
}

void write_series(int rows, double sd) {
    FILE *file = fopen("series.csv", "w");
    fputs("t,x,y\n", file);
    for (int t = 1; t <= rows; t++)
        fprintf(file, "%d,%.10f,%.10f\n", t, (double)t / rows,
                sin(6.0 * t / rows) + gsl_ran_gaussian(rng, sd));
    fclose(file);
}

gb_mixed *fit_directly(const gb_model *model) {
    gb_mixed *fit = NEW(gb_mixed, 1);
    assert_ok(gb_mixed_first_fit(fit, &arena, model->state, &err));
    assert_true(fit->converged);
    return fit;
}

double *result(const char *file, const char *name) {
    const gb_table table = read_csv(text("run/%s.csv", file));
    return column(&table, name);
}

double estimate_of(const char *variable) {
    const gb_table table = read_csv("run/summary.csv");
    return column(&table, "mean")[row_of(&table, variable)];
}

double *dense_product(int n, const double *a, const double *b) {
    double *out = MATRIX(n, n);
    for (int j = 0; j < n; j++)
        for (int k = 0; k < n; k++)
            gb_axpy(n, b[j * n + k], GB_AT(a, k, n), GB_AT(out, j, n));
    return out;
}

/* The corner of the inverse of Q bordered by its constraints, which are scaled to match it. */
static double *block_covariance(const gb_block *block, const double *hyper, int n) {
    const gb_entries *own = &block->entries, *border = &block->constraints.entries;
    double *matrix = MATRIX(n, n), *q = NEW(double, own->count);
    block->precision(block, hyper, q);
    for (int e = 0; e < own->count; e++) {
        matrix[own->row[e] * n + own->column[e]] += q[e];
        matrix[own->column[e] * n + own->row[e]] += own->row[e] == own->column[e] ? 0 : q[e];
    }
    const double scale = matrix[0];
    for (int e = 0; e < border->count; e++) {
        const int i = block->size + border->row[e], j = border->column[e];
        matrix[i * n + j] = matrix[j * n + i] = scale * block->constraints.values[e];
    }
    pseudo_invert(n, matrix);
    return matrix;
}

double *dense_effects(const gb_latent *model, const double *hyper) {
    const int rows = model->rows;
    double *out = MATRIX(rows, rows), *pick = NEW(double, rows), *column = NEW(double, rows);
    for (int b = 1; b < model->block_count; b++) {
        const gb_block *block = model->blocks[b];
        const int n = block->size + block->constraints.count;
        const double *covariance = block_covariance(block, hyper, n);
        for (int i = 0; i < rows; i++) {
            double *row = NEW(double, n), *product = NEW(double, n);
            pick[i] = 1;
            gb_design_add_transposed(&block->design, pick, row);
            pick[i] = 0;
            for (int k = 0; k < block->size; k++)
                gb_axpy(n, row[k], GB_AT(covariance, k, n), product);
            gb_design_multiply(&block->design, product, column);
            gb_axpy(rows, 1, column, GB_AT(out, i, rows));
        }
    }
    return out;
}

/* Order 2 goes by the process's moving-average weights, as the library does not. */
static double error_correlation(const gb_errors *errors, const double *hyper, int i, int j) {
    enum { TERMS = 400 };
    if (errors == NULL || errors->series[i] != errors->series[j])
        return i == j;
    const double lag = fabs(errors->at[i] - errors->at[j]);
    if (errors->order == 1)
        return pow(hyper[errors->phi[0]], lag);
    const double second = hyper[errors->phi[1]], first = hyper[errors->phi[0]] * (1 - second);
    double psi[TERMS] = {1, first};
    for (int k = 2; k < TERMS; k++)
        psi[k] = first * psi[k - 1] + second * psi[k - 2];
    return gb_dot(TERMS - (int)lag, psi, psi + (int)lag) / gb_dot(TERMS, psi, psi);
}

/* X (X'V^-1 X)^-1 X', with the logarithm of that determinant. */
static double *coefficient_covariance(const gb_latent *model, const double *inverse,
                                      double *log_determinant) {
    const int n = model->rows, p = model->covariate_names.count;
    const double *x = model->covariates;
    double *small = MATRIX(p, p), *out = MATRIX(n, n);
    for (int a = 0; a < p * p; a++)
        for (int i = 0; i < n; i++)
            small[a] += GB_AT(x, a / p, n)[i] * gb_dot(n, GB_AT(inverse, i, n), GB_AT(x, a % p, n));
    *log_determinant = pseudo_invert(p, small);
    for (int a = 0; a < p * p; a++)
        for (int i = 0; i < n; i++)
            gb_axpy(n, small[a] * GB_AT(x, a / p, n)[i], GB_AT(x, a % p, n), GB_AT(out, i, n));
    return out;
}

dense_fit fit_densely(const gb_latent *model, const double *hyper, double sigma, const double *y,
                      const double *weight) {
    const int n = model->rows, p = model->covariate_names.count;
    const double *effects = dense_effects(model, hyper);
    dense_fit out = {.fit = NEW(double, n),
                     .g1 = NEW(double, n),
                     .g2 = NEW(double, n),
                     .covariance = MATRIX(n, n)};
    double observed = 0, square = 0, of_coefficients = 0;
    for (int a = 0; a < n * n; a++)
        if (weight[a / n] * weight[a % n] > 0)
            out.covariance[a] =
                effects[a] + sigma * sigma / sqrt(weight[a / n] * weight[a % n]) *
                                 error_correlation(model->errors, hyper, a / n, a % n);
    out.inverse = GB_COPY(&arena, double, out.covariance, n *n);
    const double log_determinant = pseudo_invert(n, out.inverse);
    const double *fixed = coefficient_covariance(model, out.inverse, &of_coefficients);
    const double *to_fixed = dense_product(n, out.inverse, fixed);
    out.projection = dense_product(n, to_fixed, out.inverse);
    out.weights = dense_product(n, out.inverse, effects);
    for (int a = 0; a < n * n; a++)
        out.projection[a] = out.inverse[a] - out.projection[a];
    const double *to_effects = dense_product(n, out.projection, effects);
    for (int i = 0; i < n; i++) {
        double *left = GB_COPY(&arena, double, GB_AT(out.weights, i, n), n);
        observed += weight[i] > 0;
        square += y[i] * gb_dot(n, GB_AT(out.projection, i, n), y);
        out.fit[i] = gb_dot(n, GB_AT(to_fixed, i, n), y) + gb_dot(n, GB_AT(to_effects, i, n), y);
        out.edf += to_fixed[i * n + i] + to_effects[i * n + i];
        out.g1[i] = effects[i * n + i] - gb_dot(n, left, GB_AT(effects, i, n));
        for (int j = 0; j < n; j++)
            out.residual_df += (to_fixed[i * n + j] + to_effects[i * n + j]) *
                               (to_fixed[j * n + i] + to_effects[j * n + i]);
        left[i] -= 1;
        for (int j = 0; j < n; j++)
            out.g2[i] += left[j] * gb_dot(n, GB_AT(fixed, j, n), left);
    }
    out.residual_df += observed - 2 * out.edf;
    out.minus_2_ml = observed * log(2 * M_PI) + log_determinant + square;
    out.minus_2_reml = out.minus_2_ml - p * log(2 * M_PI) + of_coefficients;
    return out;
}
