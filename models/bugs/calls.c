/* The functions that are more than one scalar operation. */
#include "core/dense.h"
#include "core/vector.h"
#include "models/bugs/compiler.h"
#include "models/bugs/functionals.h"
#include "models/bugs/functions.h"

enum { MOST_ARGUMENTS = 5 };

/* A call whose arguments are on the stack. A handler pushes its result above them. */
typedef struct {
    gb_compiler *c;
    gb_dag *dag;
    const gb_scope *scope;
    const gb_syntax *syntax;
    gb_values given[MOST_ARGUMENTS];
} call;

static gb_scaled at(const call *f, int argument, int k) {
    return f->c->stack[f->given[argument].start + k];
}
static const gb_scaled *all(const call *f, int argument) {
    return f->c->stack + f->given[argument].start;
}
static bool is_named(const call *f, const char *name) {
    return gb_equal(f->syntax->name, name);
}

/* Replaces what has been pushed since `start` by its sum. */
static gb_scaled pop_total(const call *f, int start) {
    const int count = f->c->top - start;
    f->c->top = start;
    return gb_total(f->dag, gb_compiling(f->c) ? count : 0, f->c->stack + start);
}

static void elementary(call *f) {
    gb_scaled (*apply)(gb_dag *, gb_scaled) = is_named(f, "exp")   ? gb_exp
                                              : is_named(f, "log") ? gb_log
                                                                   : gb_logistic;
    gb_push(f->c, apply(f->dag, at(f, 0, 0)));
}

static void sum(call *f) {
    const gb_scaled total = gb_total(f->dag, f->given[0].count, all(f, 0));
    gb_push(f->c,
            is_named(f, "sum") ? total : gb_quotient(f->dag, total, gb_number(f->given[0].count)));
}

static void product(call *f) {
    gb_scaled result = gb_number(1);
    for (int k = 0; k < f->given[0].count; k++)
        result = gb_product(f->dag, result, at(f, 0, k));
    gb_push(f->c, result);
}

static void deviation(call *f) {
    const int n = f->given[0].count, start = f->c->top;
    const gb_scaled mean = gb_times(1.0 / n, gb_total(f->dag, n, all(f, 0)));
    for (int k = 0; k < n; k++)
        gb_push(f->c, gb_squares(f->dag, at(f, 0, k), mean, gb_number(1.0 / (n - 1))));
    const gb_scaled variance = pop_total(f, start);
    gb_push(f->c, gb_apply(f->dag, GB_F_SQRT, variance, variance));
}

static bool same_lengths(const call *f, int a, int b) {
    if (f->given[a].count != f->given[b].count)
        gb_compile_fail(f->c, f->scope, f->syntax,
                        "the vectors of %s have %d and %d values; make them agree", f->syntax->name,
                        f->given[a].count, f->given[b].count);
    return gb_compiling(f->c);
}

static void inner_product(call *f) {
    const int start = f->c->top;
    for (int k = 0; k < f->given[0].count && same_lengths(f, 0, 1); k++)
        gb_push(f->c, gb_product(f->dag, at(f, 0, k), at(f, 1, k)));
    gb_push(f->c, pop_total(f, start));
}

static void push_vector_function(call *f, gb_operation operation, int results) {
    operation.op = GB_OP_VECTOR;
    operation.count = f->c->top - f->given[0].start;
    const int id = gb_pooled(f->dag, operation, all(f, 0));
    for (int k = 0; k < results && gb_compiling(f->c); k++)
        gb_push(f->c, gb_value_of(f->dag, id + k));
}

static void matrix_function(call *f) {
    const int size = f->given[0].count, n = (int)lround(sqrt(size)), start = f->c->top;
    if (n * n != size) {
        gb_compile_fail(f->c, f->scope, f->syntax,
                        "%s needs a square matrix, not %d values; correct the indices",
                        f->syntax->name, size);
    } else if (is_named(f, "logdet")) {
        gb_push(f->c, gb_log_determinant(f->dag, n, all(f, 0)));
    } else if (is_named(f, "inverse")) {
        for (int k = 0; k < size; k++)
            gb_push(f->c, gb_number(0));
        if (gb_compiling(f->c))
            gb_inverse(f->dag, n, all(f, 0), f->c->stack + start);
    } else {
        push_vector_function(f,
                             (gb_operation){.detail = GB_V_EIGENVALUES,
                                            .extra = n,
                                            .parts = size + GB_EIGEN_WORK(n) + n},
                             n);
    }
    if (gb_compiling(f->c) && isnan(f->c->stack[start].scale))
        gb_compile_fail(f->c, f->scope, f->syntax,
                        "%s needs a symmetric, positive definite matrix; correct its values",
                        f->syntax->name);
}

static void sort(call *f) {
    const int n = f->given[0].count;
    push_vector_function(f, (gb_operation){.detail = GB_V_SORT, .parts = n - 1}, n);
}

static void ranked(call *f) {
    const gb_scaled which = at(f, 1, 0);
    const int start = --f->c->top;
    sort(f);
    const gb_scaled chosen = gb_compiling(f->c)
                                 ? gb_select(f->dag, which, f->given[0].count, f->c->stack + start)
                                 : which;
    f->c->top = start + 1;
    gb_push(f->c, chosen);
}

static void rank(call *f) {
    const int start = f->c->top;
    const gb_scaled own = gb_select(f->dag, at(f, 1, 0), f->given[0].count, all(f, 0));
    for (int k = 0; k < f->given[0].count; k++)
        gb_push(f->c, gb_apply(f->dag, GB_F_STEP, gb_minus(f->dag, own, at(f, 0, k)), own));
    gb_push(f->c, pop_total(f, start));
}

static void interpolate(call *f) {
    if (f->given[1].count < 2)
        gb_compile_fail(f->c, f->scope, f->syntax,
                        "interp.lin needs a grid of two points or more; extend it");
    if (same_lengths(f, 1, 2))
        push_vector_function(f, (gb_operation){.detail = GB_V_INTERPOLATE}, 1);
}

static void cut(call *f) {
    if (gb_is_number(at(f, 0, 0)))
        gb_push(f->c, at(f, 0, 0));
    else
        gb_push_replicate(f->c, f->scope, gb_find_distribution("cut"), 1, 1, f->given[0]);
}

static void car_bound(call *f) {
    for (int k = 0; k < 4; k++)
        gb_require_fixed(f->c, f->scope, f->syntax->parts[k], f->given[k]);
    if (!same_lengths(f, 0, 1) || !same_lengths(f, 2, 3))
        return;
    const gb_adjacency a = {f->given[2].count, f->given[0].count, all(f, 1),
                            all(f, 0),         all(f, 2),         all(f, 3)};
    const char *fault = gb_adjacency_fault(&a, &f->c->scratch);
    const double *values = fault == NULL ? gb_adjacency_eigenvalues(&a, &f->c->scratch) : NULL;
    if (values != NULL)
        gb_push(f->c, gb_number(1 / values[is_named(f, "min.bound") ? 0 : a.areas - 1]));
    else
        gb_compile_fail(f->c, f->scope, f->syntax, "%s: %s", f->syntax->name,
                        fault != NULL ? fault : "the map is too large; give the bound as a number");
}

/* density, cumulative and deviance of a node's distribution, at a value. */
static void law_at(call *f) {
    gb_compiler *c = f->c;
    const int instance = gb_instance_named(c, f->scope, f->syntax->parts[0]), start = c->top;
    const bool cumulative = is_named(f, "cumulative") || is_named(f, "culmative");
    int distribution = 0;
    if (instance < 0)
        return;
    if (cumulative)
        gb_push(c, gb_number(-INFINITY));
    gb_push(c, at(f, 1, 0));
    const gb_values p = gb_push_parameters(c, instance, &distribution);
    const gb_law *d = gb_distribution_at(distribution);
    if (d->kind != GB_SCALAR && d->kind != GB_CATEGORICAL)
        gb_compile_fail(
            c, f->scope, f->syntax,
            "%s is for nodes with a proper scalar distribution, not %s; write the formula out",
            f->syntax->name, d->name);
    if (!gb_compiling(c))
        return;
    gb_scaled value;
    if (d->kind == GB_CATEGORICAL) {
        gb_scaled *weights = c->stack + p.start;
        for (int k = 1; cumulative && k < p.count - 1; k++)
            weights[k] = gb_plus(f->dag, weights[k - 1], weights[k]);
        value =
            gb_log(f->dag, gb_quotient(f->dag, gb_select(f->dag, at(f, 1, 0), p.count - 1, weights),
                                       weights[p.count - 1]));
    } else {
        value = gb_value_of(
            f->dag, gb_pooled(f->dag,
                              (gb_operation){.op = cumulative ? GB_OP_LOG_MASS : GB_OP_DENSITY,
                                             .detail = distribution,
                                             .count = c->top - start},
                              c->stack + start));
    }
    c->top = start;
    gb_push(c, is_named(f, "deviance") ? gb_times(-2, value) : gb_exp(f->dag, value));
}

static void replicate(call *f) {
    gb_compiler *c = f->c;
    const int instance = gb_instance_named(c, f->scope, f->syntax->parts[0]), start = c->top;
    if (instance < 0)
        return;
    const gb_values draw =
        gb_push_new_draw(c, f->scope, instance, strstr(f->syntax->name, "prior") != NULL);
    if (gb_compiling(c) && draw.count != f->given[0].count)
        gb_compile_fail(c, f->scope, f->syntax, "the node has %d elements, not %d; name all of it",
                        draw.count, f->given[0].count);
    for (int k = 0; k < draw.count && gb_compiling(c); k++) {
        const gb_scaled value = c->stack[draw.start + k];
        c->stack[start + k] = strstr(f->syntax->name, "value") == NULL
                                  ? value
                                  : gb_minus(f->dag, gb_number(1),
                                             gb_apply(f->dag, GB_F_STEP,
                                                      gb_minus(f->dag, value, at(f, 0, k)), value));
    }
    c->top = start + draw.count;
}

static void functional(call *f) {
    gb_compiler *c = f->c;
    const bool is_ode = is_named(f, "ode");
    const gb_syntax *body = f->syntax->parts[is_ode ? 2 : 0];
    const int settings = f->given[0].start, count = c->top - settings;
    gb_syntax results = gb_is_functional_body(body) ? *body->parts[0] : *body;
    results.name = gb_format(&c->scratch, "%s(%s)", body->name, results.name);
    results.id = gb_labels_find(&c->program->names, results.name);
    if (!gb_is_functional_body(body) || results.id < 0 || body->count != 1 + is_ode) {
        gb_compile_fail(c, f->scope, body,
                        "%s needs a function that the model defines; add %s <- ...",
                        f->syntax->name, is_ode ? "D(C[i], t)" : "F(s)");
        return;
    }
    const gb_values slots = gb_push_values(c, f->scope, body->parts[0]);
    if (is_ode)
        gb_push(c, gb_compile_scalar(c, f->scope, body->parts[1]));
    const gb_values values = gb_push_values(c, f->scope, &results);
    if (slots.count != (is_ode ? f->given[0].count : 1))
        gb_compile_fail(
            c, f->scope, body,
            "this has %d states, which is not the number of starting values; make them agree",
            slots.count);
    if (!gb_compiling(c))
        return;
    const int id =
        gb_add_functional(f->dag, &c->scratch,
                          &(gb_functional){is_ode                    ? GB_V_ODE
                                           : is_named(f, "integral") ? GB_V_INTEGRAL
                                                                     : GB_V_SOLUTION,
                                           slots.count, c->stack + slots.start,
                                           c->stack + values.start, count, c->stack + settings});
    if (id == GB_NO_NODE)
        gb_compile_fail(c, f->scope, body,
                        "this function uses the argument of another; they cannot be nested");
    c->top = slots.start;
    for (int k = 0; k < slots.count * (is_ode ? f->given[1].count : 1) && gb_compiling(c); k++)
        gb_push(c, gb_value_of(f->dag, id + k));
}

/* In a signature s is a scalar, v any array, and f the function of a functional. */
static const struct {
    const char *name, *signature;
    void (*handler)(call *f);
} FUNCTIONS[] = {{"exp", "s", elementary},
                 {"log", "s", elementary},
                 {"ilogit", "s", elementary},
                 {"sum", "v", sum},
                 {"mean", "v", sum},
                 {"prod", "v", product},
                 {"sd", "v", deviation},
                 {"inprod", "vv", inner_product},
                 {"inprod2", "vv", inner_product},
                 {"logdet", "v", matrix_function},
                 {"inverse", "v", matrix_function},
                 {"eigen.vals", "v", matrix_function},
                 {"sort", "v", sort},
                 {"ranked", "vs", ranked},
                 {"rank", "vs", rank},
                 {"interp.lin", "svv", interpolate},
                 {"cut", "s", cut},
                 {"min.bound", "vvvv", car_bound},
                 {"max.bound", "vvvv", car_bound},
                 {"density", "ss", law_at},
                 {"cumulative", "ss", law_at},
                 {"culmative", "ss", law_at},
                 {"deviance", "ss", law_at},
                 {"replicate.post", "s", replicate},
                 {"replicate.prior", "s", replicate},
                 {"replicate.postM", "v", replicate},
                 {"post.p.value", "s", replicate},
                 {"prior.p.value", "s", replicate},
                 {"p.valueM", "v", replicate},
                 {"integral", "fsss", functional},
                 {"solution", "fsss", functional},
                 {"ode", "vvfss", functional}};

static int find_function(const char *name) {
    for (int k = 0; k < GB_COUNT(FUNCTIONS); k++)
        if (FUNCTIONS[k].name[0] == name[0] && gb_equal(FUNCTIONS[k].name, name))
            return k;
    return -1;
}

static const char *signature_of(const char *name) {
    const int found = find_function(name), scalar = found < 0 ? gb_find_scalar_function(name) : -1;
    return found >= 0                                   ? FUNCTIONS[found].signature
           : scalar < 0                                 ? NULL
           : gb_scalar_functions[scalar].binary != NULL ? "ss"
                                                        : "s";
}

bool gb_is_functional_body(const gb_syntax *e) {
    bool plain = e->kind == GB_SYNTAX_CALL && ((gb_equal(e->name, "F") && e->count == 1) ||
                                               (gb_equal(e->name, "D") && e->count == 2));
    for (int k = 0; plain && k < e->count; k++)
        plain = e->parts[k]->kind == GB_SYNTAX_VARIABLE;
    return plain;
}

void gb_check_calls(gb_scanner *in, const gb_syntax *e) {
    const char *signature = e->kind == GB_SYNTAX_CALL ? signature_of(e->name) : NULL;
    if (e->kind == GB_SYNTAX_CALL && signature == NULL) {
        gb_strings names = {0};
        for (int k = 0; k < GB_COUNT(FUNCTIONS); k++)
            gb_strings_add(&names, in->arena, FUNCTIONS[k].name);
        gb_list_scalar_functions(in->arena, &names);
        gb_scanner_fail(in, e->at, "there is no function '%s'; %s", e->name,
                        gb_find_distribution(e->name) >= 0
                            ? "use ~ for a distribution"
                            : gb_suggest(in->arena, e->name, &names));
    } else if (signature != NULL && (int)strlen(signature) != e->count) {
        gb_scanner_fail(in, e->at, "%s takes %d argument%s, not %d; correct the call", e->name,
                        (int)strlen(signature), gb_plural((long)strlen(signature)), e->count);
    }
    for (int k = 0; k < e->count && in->status == GB_OK; k++)
        if (signature == NULL || signature[k] != 'f')
            gb_check_calls(in, e->parts[k]);
}

gb_values gb_push_call(gb_compiler *c, const gb_scope *scope, const gb_syntax *e) {
    const char *signature = signature_of(e->name);
    const int start = c->top, found = find_function(e->name);
    call f = {.c = c, .dag = c->dag, .scope = scope, .syntax = e};
    for (int k = 0; k < e->count; k++) {
        f.given[k] = (gb_values){.start = c->top, .count = signature[k] == 's'};
        if (signature[k] == 'v')
            f.given[k] = gb_push_values(c, scope, e->parts[k]);
        else if (signature[k] == 's')
            gb_push(c, gb_compile_scalar(c, scope, e->parts[k]));
    }
    const int results = c->top;
    if (gb_compiling(c) && found >= 0)
        FUNCTIONS[found].handler(&f);
    else if (gb_compiling(c) && is_named(&f, "pow"))
        gb_push(c, gb_power(c->dag, at(&f, 0, 0), at(&f, 1, 0)));
    else if (gb_compiling(c))
        gb_push(c, gb_apply(c->dag, gb_find_scalar_function(e->name), at(&f, 0, 0),
                            at(&f, e->count - 1, 0)));
    const int count = gb_compiling(c) ? c->top - results : 0;
    for (int k = 0; k < count; k++)
        c->stack[start + k] = c->stack[results + k];
    c->top = start + count;
    return (gb_values){.start = start, .count = count};
}
