/* spatial.exp, spatial.matern, spatial.disc and their predictions, as multivariate normal laws. */
#include "core/vector.h"
#include "models/bugs/compiler.h"
#include "models/bugs/functions.h"

typedef struct {
    int count;
    const gb_scaled *mean, *x, *y;
} sites;

typedef struct {
    gb_compiler *c;
    gb_arena arena;
    const char *name;
    gb_scaled tau, range, shape;
    sites known;
} field;

static gb_scaled *copy_of(field *f, gb_values values) {
    return GB_COPY(&f->arena, gb_scaled, f->c->stack + values.start, values.count);
}

static sites sites_of(field *f, const gb_values *given) {
    return (sites){given[0].count, copy_of(f, given[0]), copy_of(f, given[1]),
                   copy_of(f, given[2])};
}

static gb_scaled correlation(const field *f, const sites *a, int i, const sites *b, int j) {
    gb_dag *dag = f->c->dag;
    const gb_scaled across = gb_squares(dag, a->x[i], b->x[j], gb_number(1));
    const gb_scaled square = gb_plus(dag, across, gb_squares(dag, a->y[i], b->y[j], gb_number(1)));
    const gb_scaled distance = gb_apply(dag, GB_F_SQRT, square, square);
    if (distance.scale == 0 || (a == b && i == j))
        return gb_number(1);
    if (gb_equal(f->name, "spatial.disc"))
        return gb_apply(dag, GB_F_DISC, gb_quotient(dag, distance, f->range), distance);
    const gb_scaled scaled = gb_product(dag, distance, f->range);
    if (gb_equal(f->name, "spatial.matern"))
        return gb_apply(dag, GB_F_MATERN, scaled, f->shape);
    if (gb_is_number(f->shape) && f->shape.scale == 1)
        return gb_exp(dag, gb_times(-1, scaled));
    return gb_exp(dag, gb_times(-1, gb_exp(dag, gb_product(dag, f->shape, gb_log(dag, scaled)))));
}

static gb_scaled *correlations(field *f, const sites *rows, const sites *columns) {
    gb_scaled *out =
        gb_arena_alloc(&f->arena, (size_t)rows->count * (size_t)columns->count, sizeof *out);
    for (int i = 0; out != NULL && i < rows->count; i++)
        for (int j = 0; j < columns->count; j++)
            out[i * columns->count + j] = rows == columns && j < i
                                              ? out[j * columns->count + i]
                                              : correlation(f, rows, i, columns, j);
    return out;
}

/* Pushes the mean, tau times the inverse of `matrix`, and the log determinant of that. */
static void push_normal(const field *f, int n, const gb_scaled *mean, gb_scaled *matrix,
                        bool scalar) {
    gb_dag *dag = f->c->dag;
    for (int i = 0; i < n; i++)
        gb_push(f->c, mean[i]);
    if (scalar) {
        gb_push(f->c, gb_quotient(dag, f->tau, gb_apply(dag, GB_F_MAX, *matrix, gb_number(1e-12))));
        return;
    }
    const gb_scaled determinant = gb_log_determinant(dag, n, matrix);
    gb_inverse(dag, n, matrix, matrix);
    for (int k = 0; k < n * n; k++)
        gb_push(f->c, gb_product(dag, f->tau, matrix[k]));
    gb_push(f->c, gb_minus(dag, gb_times(n, gb_log(dag, f->tau)), determinant));
}

/* One operation rather than 2n, since a map of predictions has many. `pair` has room for both. */
static gb_scaled dot(gb_dag *dag, int n, const gb_scaled *a, const gb_scaled *b, gb_scaled *pair) {
    memcpy(pair, a, (size_t)n * sizeof *a);
    memcpy(pair + n, b, (size_t)n * sizeof *b);
    return gb_value_of(
        dag, gb_pooled(dag, (gb_operation){.op = GB_OP_VECTOR, .detail = GB_V_DOT, .count = 2 * n},
                       pair));
}

static void push_prediction(field *f, const sites *wanted, gb_scaled *values, bool scalar) {
    gb_dag *dag = f->c->dag;
    const int n = f->known.count, m = wanted->count;
    gb_scaled *inverse = correlations(f, &f->known, &f->known),
              *between = correlations(f, wanted, &f->known);
    gb_scaled *left = correlations(f, wanted, wanted), *mean = GB_NEW(&f->arena, gb_scaled, m);
    gb_scaled *weights = GB_NEW(&f->arena, gb_scaled, 3 * n), *pair = weights + n;
    if (weights == NULL)
        return;
    gb_inverse(dag, n, inverse, inverse);
    for (int j = 0; j < n; j++)
        values[j] = gb_minus(dag, values[j], f->known.mean[j]);
    for (int i = 0; i < m; i++) {
        for (int j = 0; j < n; j++)
            weights[j] = dot(dag, n, GB_AT(inverse, j, n), GB_AT(between, i, n), pair);
        mean[i] = gb_plus(dag, wanted->mean[i], dot(dag, n, weights, values, pair));
        for (int k = 0; k <= i; k++)
            left[i * m + k] = left[k * m + i] =
                gb_minus(dag, left[i * m + k], dot(dag, n, weights, GB_AT(between, k, n), pair));
    }
    push_normal(f, m, mean, left, scalar);
}

static void read_field(field *f, const gb_syntax *call, const gb_values *given) {
    f->name = call->name;
    f->known = sites_of(f, given);
    f->tau = f->c->stack[given[3].start];
    f->range = f->c->stack[given[4].start];
    f->shape = f->c->stack[given[call->count - 1].start];
}

/* Reads the field from the statement that defines the last argument of a prediction. */
static void find_field(field *f, const gb_scope *scope, int count) {
    gb_compiler *c = f->c;
    const gb_syntax *reference = scope->statement->value->parts[3];
    const int instance = gb_instance_named(c, scope, reference);
    gb_values given[GB_MOST_PARAMETERS] = {0};
    if (instance < 0)
        return;
    const gb_scope source = gb_scope_of(c, instance);
    const gb_syntax *call = source.statement->value;
    if (gb_distribution_at(source.statement->distribution)->kind != GB_REWRITTEN || call->count < 5)
        gb_compile_fail(c, scope, reference,
                        "%s has no spatial correlation to predict from; give it "
                        "spatial.exp or spatial.disc",
                        reference->name);
    for (int k = 0; k < call->count && gb_compiling(c); k++) {
        given[k] = gb_push_values(c, &source, call->parts[k]);
        if (given[k].count != (k < 3 ? count : 1))
            gb_compile_fail(c, scope, reference,
                            "this has %d values, but the node on line %d has %d sites; "
                            "name all of it",
                            count, call->at.line, given[0].count);
    }
    if (gb_compiling(c))
        read_field(f, call, given);
}

void gb_rewrite_spatial(gb_compiler *c, const gb_scope *scope, const gb_values *arguments) {
    const gb_syntax *call = scope->statement->value;
    field f = {.c = c};
    if (call->count == 4) {
        const sites wanted = sites_of(&f, arguments);
        gb_scaled *values = copy_of(&f, arguments[3]);
        find_field(&f, scope, arguments[3].count);
        c->top = arguments[0].start;
        if (gb_compiling(c) && f.arena.refused == 0 && f.name != NULL)
            push_prediction(&f, &wanted, values, gb_equal(call->name, "spatial.unipred"));
    } else {
        read_field(&f, call, arguments);
        gb_scaled *matrix = correlations(&f, &f.known, &f.known);
        const int n = f.known.count;
        for (int k = 0; matrix != NULL && k < n * n; k++)
            if (k / n < k % n && gb_is_number(matrix[k]) && matrix[k].scale == 1)
                gb_compile_fail(
                    c, scope, call,
                    "sites %d and %d are at the same place; merge them, or move one a little",
                    k / n + 1, k % n + 1);
        c->top = arguments[0].start;
        if (matrix != NULL && gb_compiling(c))
            push_normal(&f, n, f.known.mean, matrix, false);
    }
    c->dag->failed = c->dag->failed || f.arena.refused != 0;
    gb_arena_free(&f.arena);
}
