/* The distributions with vector parameters. dmnorm and dmt are given the log determinant of their
 * precision as a last parameter, since the spatial models know it more cheaply. */
#include "core/dense.h"
#include "core/vector.h"
#include "models/bugs/distribution.h"
#include "models/bugs/functions.h"

#include <gsl/gsl_randist.h>
#include <stdlib.h>

gb_scaled gb_log_determinant(gb_dag *dag, int order, const gb_scaled *matrix) {
    const int size = order * order, shared = matrix[0].node;
    bool is_multiple = shared != GB_ONE && matrix[0].scale > 0;
    for (int k = 0; is_multiple && k < size; k++)
        is_multiple = matrix[k].node == shared || matrix[k].scale == 0;
    if (!is_multiple) {
        const int id = gb_pooled(dag,
                                 (gb_operation){.op = GB_OP_VECTOR,
                                                .count = size,
                                                .detail = GB_V_LOG_DETERMINANT,
                                                .extra = order,
                                                .parts = size},
                                 matrix);
        if (dag->nodes[id].op == GB_OP_CONSTANT && !dag->failed)
            dag->count = id + 1;
        return gb_value_of(dag, id);
    }
    gb_scaled *numbers = calloc((size_t)size, sizeof *numbers);
    dag->failed = dag->failed || numbers == NULL;
    for (int k = 0; numbers != NULL && k < size; k++)
        numbers[k] = gb_number(matrix[k].scale);
    const gb_scaled rest = numbers != NULL ? gb_log_determinant(dag, order, numbers) : matrix[0];
    free(numbers);
    return gb_plus(dag, rest, gb_times(order, gb_log(dag, (gb_scaled){shared, 1})));
}

void gb_inverse(gb_dag *dag, int order, const gb_scaled *matrix, gb_scaled *out) {
    const int id = gb_pooled(dag,
                             (gb_operation){.op = GB_OP_VECTOR,
                                            .detail = GB_V_INVERSE,
                                            .count = order * order,
                                            .extra = order,
                                            .parts = order * order - 1},
                             matrix);
    for (int i = 0; i < order && !dag->failed; i++)
        for (int j = i; j < order; j++)
            out[i * order + j] = out[j * order + i] = gb_value_of(dag, id + i * order + j);
}

/* Adds weight (x - mu)' T (x - mu). */
static void add_quadratic_form(gb_expansion *e, double weight) {
    const int n = e->count;
    const gb_scaled *mean = e->p, *precision = e->p + n;
    for (int i = 0; i < n; i++) {
        const gb_scaled gap = gb_minus(e->dag, e->x[i], mean[i]);
        gb_add_term(e, weight, gb_squares(e->dag, e->x[i], mean[i], precision[i * n + i]));
        for (int j = 0; j < i; j++) {
            const gb_scaled both = gb_plus(e->dag, precision[i * n + j], precision[j * n + i]);
            if (both.scale != 0)
                gb_add_term(e, weight,
                            gb_cross(e->dag, gap, gb_minus(e->dag, e->x[j], mean[j]), both));
        }
    }
}

static void normal_terms(gb_expansion *e) {
    e->constant -= 0.5 * e->count * log(2 * M_PI);
    gb_add_term(e, 0.5, e->p[e->length - 1]);
    add_quadratic_form(e, -0.5);
}

static void draw_scaled_normal(gsl_rng *rng, int n, double scale, double *p, double *out) {
    const bool sound = gb_cholesky(n, p + n);
    for (int i = 0; i < n; i++)
        out[i] = sound ? gsl_ran_gaussian_ziggurat(rng, scale) : NAN;
    if (sound)
        gb_upper_solve(n, p + n, out);
    gb_axpy(n, 1, p, out);
}

static void normal_draw(gsl_rng *rng, int count, int length, double *p, double *out) {
    (void)length;
    draw_scaled_normal(rng, count, 1, p, out);
}

static void student_terms(gb_expansion *e) {
    gb_dag *dag = e->dag;
    const gb_scaled degrees = e->p[e->length - 2];
    const gb_scaled half = gb_times(0.5, gb_plus(dag, degrees, gb_number(e->count)));
    gb_expansion form = *e;
    const int first = e->terms->count;
    form.constant = 0;
    add_quadratic_form(&form, 1);
    gb_scaled base = gb_total(dag, e->terms->count - first, e->terms->items + first);
    e->terms->count = first;
    base = gb_quotient(dag, gb_plus(dag, base, gb_number(form.constant)), degrees);
    gb_add_term(e, -1, gb_product(dag, half, gb_log(dag, gb_plus(dag, gb_number(1), base))));
    gb_add_term(e, 1, gb_log_gamma_of(dag, half));
    gb_add_term(e, -1, gb_log_gamma_of(dag, gb_times(0.5, degrees)));
    gb_add_term(e, -0.5 * e->count, gb_log(dag, gb_times(M_PI, degrees)));
    gb_add_term(e, 0.5, e->p[e->length - 1]);
}

static void student_draw(gsl_rng *rng, int count, int length, double *p, double *out) {
    const double half = p[length - 2] / 2;
    draw_scaled_normal(rng, count, half > 0 ? 1 / sqrt(gb_draw_gamma(rng, half, half)) : NAN, p,
                       out);
}

static void wishart_terms(gb_expansion *e) {
    gb_dag *dag = e->dag;
    const int n = e->rows;
    const gb_scaled half = gb_times(0.5, e->p[e->count]);
    const gb_scaled power = gb_minus(dag, half, gb_number(0.5 * (n + 1)));
    const gb_scaled determinant = gb_log_determinant(dag, n, e->x);
    gb_add_term(e, 1, gb_product(dag, power, determinant));
    /* With a power of 0 the determinant must still refuse a matrix that is not definite. */
    if (power.scale == 0)
        gb_add_term(e, 1e-300, determinant);
    gb_add_term(e, 1, gb_product(dag, half, gb_log_determinant(dag, n, e->p)));
    gb_add_term(e, -n * M_LN2, half);
    e->constant -= 0.25 * n * (n - 1) * log(M_PI);
    for (int k = 0; k < e->count; k++)
        gb_add_term(e, -0.5, gb_product(dag, e->p[k], e->x[k]));
    for (int k = 0; k < n; k++)
        gb_add_term(e, -1, gb_log_gamma_of(dag, gb_minus(dag, half, gb_number(0.5 * k))));
}

/* Bartlett's decomposition: with scale = LL', the draw is B B' for B = L'^-1 A. */
void gb_draw_wishart(gsl_rng *rng, int order, double degrees, double *scale, double *work,
                     double *out) {
    const bool sound = degrees > order - 1 && gb_cholesky(order, scale);
    gb_fill(order * order, sound ? 0 : NAN, out);
    for (int j = 0; sound && j < order; j++) {
        for (int i = 0; i < order; i++)
            work[i] = i < j   ? 0
                      : i > j ? gsl_ran_gaussian_ziggurat(rng, 1)
                              : sqrt(gb_draw_gamma(rng, (degrees - j) / 2, 0.5));
        for (int i = order - 1; i >= 0; i--) {
            for (int k = i + 1; k < order; k++)
                work[i] -= scale[i * order + k] * work[k];
            work[i] /= scale[i * order + i];
        }
        for (int k = 0; k < order * order; k++)
            out[k] += work[k / order] * work[k % order];
    }
}

static void wishart_draw(gsl_rng *rng, int count, int length, double *p, double *out) {
    gb_draw_wishart(rng, (int)lround(sqrt(count)), p[count], p, p + length, out);
}

static void dirichlet_terms(gb_expansion *e) {
    gb_dag *dag = e->dag;
    gb_add_term(e, 1, gb_log_gamma_of(dag, gb_total(dag, e->count, e->p)));
    for (int k = 0; k < e->count; k++)
        if (e->p[k].scale != 0) {
            gb_add_term(e, -1, gb_log_gamma_of(dag, e->p[k]));
            gb_add_term(e, 1, gb_xlogy(dag, gb_minus(dag, e->p[k], gb_number(1)), e->x[k]));
        }
}

/* On the log scale, where a small shape does not underflow. */
void gb_draw_dirichlet(gsl_rng *rng, int count, const double *alpha, double *out) {
    double top = -INFINITY, sum = 0;
    bool small = false;
    for (int k = 0; k < count; k++)
        small = small || !(alpha[k] >= 0.1);
    for (int k = 0; k < count; k++) {
        out[k] = alpha[k] >= 0 ? gsl_ran_gamma(rng, alpha[k] + small, 1) : NAN;
        if (small)
            out[k] = log(out[k]) + log(gsl_rng_uniform_pos(rng)) / alpha[k];
        top = fmax(top, out[k]);
    }
    for (int k = 0; k < count; k++)
        sum += out[k] = small ? exp(out[k] - top) : out[k];
    for (int k = 0; k < count; k++)
        out[k] = out[k] / sum + (alpha[k] > 0 ? 1e-300 : 0);
}

static void dirichlet_draw(gsl_rng *rng, int count, int length, double *p, double *out) {
    (void)length;
    gb_draw_dirichlet(rng, count, p, out);
}

/* The compiler adds the sum of the weights as a last parameter of dcat and dmulti. */
static void categorical_terms(gb_expansion *e) {
    gb_add_term(e, 1, gb_log(e->dag, gb_select(e->dag, *e->x, e->length - 1, e->p)));
    gb_add_term(e, -1, gb_log(e->dag, e->p[e->length - 1]));
}

static void categorical_draw(gsl_rng *rng, int count, int length, double *p, double *out) {
    (void)count;
    *out = p[length - 1] > 0 ? (double)gb_draw_category(rng, length - 1, p) + 1 : NAN;
}

static void multinomial_terms(gb_expansion *e) {
    gb_dag *dag = e->dag;
    const gb_scaled size = e->p[e->count], sum = gb_total(dag, e->count, e->x);
    gb_add_term(e, 1, gb_log_gamma_of(dag, gb_plus(dag, size, gb_number(1))));
    gb_add_term(e, -1, gb_xlogy(dag, size, e->p[e->count + 1]));
    if (!gb_is_number(size)) {
        gb_add_term(e, 1, gb_apply(dag, GB_F_ORDERED, size, sum));
        gb_add_term(e, 1, gb_apply(dag, GB_F_ORDERED, sum, size));
    }
    for (int k = 0; k < e->count; k++) {
        gb_add_term(e, 1, gb_xlogy(dag, e->x[k], e->p[k]));
        gb_add_term(e, -1, gb_log_gamma_of(dag, gb_plus(dag, e->x[k], gb_number(1))));
    }
}

/* NOLINTNEXTLINE(readability-non-const-parameter): others of its type write to `p` */
static void multinomial_draw(gsl_rng *rng, int count, int length, double *p, double *out) {
    double left = p[count], weight = p[length - 1];
    for (int k = 0; k < count; k++) {
        const double share = k == count - 1 || p[k] >= weight ? 1 : p[k] / weight;
        out[k] = share >= 0 && left >= 0 && left < 4e9
                     ? (double)gsl_ran_binomial(rng, share, (unsigned)lround(left))
                     : NAN;
        left -= out[k];
        weight -= p[k];
    }
}

#define LAW(f) .expand = f##_terms, .draw_vector = f##_draw

const gb_law gb_multivariate[] = {
    {"dmnorm", NULL, "vm", GB_FREE_VECTOR, .gaussian = true, LAW(normal)},
    {"dmt", NULL, "vm+", GB_FREE_VECTOR, LAW(student)},
    {"dwish", NULL, "m+", GB_WISHART, LAW(wishart)},
    {"ddirich", "ddirch", "v", GB_DIRICHLET, GB_UNIT, LAW(dirichlet)},
    {"dcat", NULL, "*", GB_CATEGORICAL, GB_1_TO_LENGTH, .discrete = true, LAW(categorical)},
    {"dmulti", NULL, "v0", GB_MULTINOMIAL, GB_ABOVE_0, .discrete = true, LAW(multinomial)},
    {0}};
