/* A Gaussian field may be written as each element's conditional given the others, with its
 * precision's conditional too. Where those are the conditionals of one joint density, that density
 * takes their place, so the field can move as a block. Otherwise the cycle stays as BUGS reads it.
 */
#include "core/vector.h"
#include "models/bugs/walk.h"

/* Elements x_k ~ dnorm(m_k + sum of c_kj x_j, n_k t), of one variable. */
typedef struct {
    gb_bugs_model *model;
    int variable, precision;
    double *values;
} field;

static bool is_element(const field *f, const gb_relation *r) {
    return r->variable == f->variable && r->offset >= 0;
}

/* Part j of the mean, times n_k. Its node is GB_NO_NODE after the last. */
static gb_scaled pull_of(const field *f, const gb_relation *r, int j) {
    const gb_scaled *p = gb_parameters_of(f->model, r);
    const gb_dag *dag = &f->model->dag;
    const gb_dag_node *node = &dag->nodes[p->node];
    if (j >= (node->op == GB_OP_LINEAR ? node->count : 1))
        return (gb_scaled){GB_NO_NODE, 0};
    return node->op == GB_OP_LINEAR
               ? (gb_scaled){dag->operands[node->start + j],
                             p[0].scale * p[1].scale * dag->weights[node->start + j]}
               : (gb_scaled){p->node, p[0].scale * p[1].scale};
}

static bool pulls_back(const field *f, int node, gb_scaled pull) {
    if (gb_unknown_at(f->model, pull.node) == NULL || pull.node == node)
        return false;
    const gb_relation *other = gb_relation_of(f->model, pull.node);
    for (int j = 0; is_element(f, other) && pull_of(f, other, j).node != GB_NO_NODE; j++)
        if (pull_of(f, other, j).node == node)
            return fabs(pull_of(f, other, j).scale - pull.scale) <= 1e-9 * fabs(pull.scale);
    return false;
}

/* Whether n_k c_kj = n_j c_jk throughout, under one precision t. Sets that. */
static bool is_symmetric(field *f) {
    const gb_bugs_model *m = f->model;
    int links = 0;
    for (int pass = 0; pass < 2; pass++)
        for (const gb_relation *r = m->relations; r < m->relations + m->relation_count; r++) {
            if (!is_element(f, r))
                continue;
            if (!gb_equal(gb_law_of(r)->name, "dnorm") || r->bound != 0 || r->flags != GB_SAMPLED ||
                (f->precision != GB_NO_NODE && gb_parameters_of(m, r)[1].node != f->precision))
                return false;
            f->precision = gb_parameters_of(m, r)[1].node;
            for (int j = 0; pass == 1 && pull_of(f, r, j).node != GB_NO_NODE; j++) {
                const gb_scaled pull = pull_of(f, r, j);
                if (pull.node != GB_ONE && !pulls_back(f, gb_elements_of(m, r)->node, pull))
                    return false;
                links += pull.node != GB_ONE;
            }
        }
    return links > 0;
}

static void evaluate(gb_walk *w, int node) {
    double *values = w->context;
    values[node] = gb_evaluate(&w->model->dag, node, values);
}

/* The rate of t less the field's sum of squares, at a point that is arbitrary but for `size`. It
 * is NaN if the rate has other parents. */
static double rate_left(const field *f, gb_scaled rate, double size) {
    const gb_bugs_model *m = f->model;
    gb_walk w = {.model = m,
                 .context = f->values,
                 .finish = evaluate,
                 .stop_at_unknowns = true,
                 .stop_at = GB_IN_BODY};
    for (const gb_relation *r = m->relations; r < m->relations + m->relation_count; r++)
        if (is_element(f, r))
            f->values[gb_elements_of(m, r)->node] =
                size * sin(size * (1 + r->offset) * (2.0 + r->offset));
    gb_walk_from_node(&w, rate.node);
    f->model->dag.failed |= gb_walk_end(&w, &(gb_error){0}) != GB_OK;
    double left = rate.scale * f->values[rate.node];
    for (const gb_relation *r = m->relations; r < m->relations + m->relation_count; r++) {
        const double x = is_element(f, r) ? f->values[gb_elements_of(m, r)->node] : 0;
        left -= x != 0 ? gb_parameters_of(m, r)[1].scale * x * x / 2 : 0;
        for (int j = 0; x != 0 && pull_of(f, r, j).node != GB_NO_NODE; j++) {
            const gb_scaled pull = pull_of(f, r, j);
            left += x * pull.scale * (pull.node == GB_ONE ? 1 : f->values[pull.node] / 2);
        }
    }
    return left;
}

static gb_expansion replace_terms(gb_bugs_model *m, gb_relation *r) {
    r->flags |= GB_JOINED;
    r->first_term = m->terms.count;
    return (gb_expansion){.dag = &m->dag, .terms = &m->terms};
}

/* Its conditional must be dgamma(a, b + the field's sum of squares), for constant a and b. */
static bool join_precision(const field *f) {
    gb_bugs_model *m = f->model;
    if (f->precision == GB_ONE || gb_unknown_at(m, f->precision) == NULL)
        return f->precision == GB_ONE;
    gb_relation *r = &m->relations[gb_unknown_at(m, f->precision)->relation];
    const gb_scaled *p = gb_parameters_of(m, r), t = {f->precision, 1};
    if (!gb_equal(gb_law_of(r)->name, "dgamma") || r->bound != 0 || r->flags != GB_SAMPLED ||
        !gb_is_number(p[0]))
        return false;
    const double rate = rate_left(f, p[1], 0);
    for (int k = 1; k <= 3; k++)
        if (!(fabs(rate_left(f, p[1], 0.7 * k) - rate) < 1e-9 * m->relation_count))
            return false;
    gb_expansion e = replace_terms(m, r);
    gb_add_term(&e, p[0].scale - 1, gb_log(e.dag, t));
    gb_add_term(&e, -rate, t);
    r->term_count = m->terms.count - r->first_term;
    return true;
}

static void join_elements(const field *f) {
    gb_bugs_model *m = f->model;
    const gb_scaled t = {f->precision, 1};
    for (gb_relation *r = m->relations; r < m->relations + m->relation_count; r++) {
        if (!is_element(f, r))
            continue;
        const gb_scaled x = *gb_elements_of(m, r);
        gb_expansion e = replace_terms(m, r);
        gb_add_term(&e, -0.5, gb_squares(e.dag, x, gb_number(0), gb_parameters_of(m, r)[1]));
        for (int j = 0; pull_of(f, r, j).node != GB_NO_NODE; j++)
            if (pull_of(f, r, j).node < x.node)
                gb_add_term(&e, 1, gb_cross(e.dag, x, pull_of(f, r, j), t));
        r->term_count = m->terms.count - r->first_term;
    }
}

gb_status gb_join_conditionals(gb_bugs_model *self, gb_error *err) {
    gb_arena scratch = {0};
    for (int v = 0; self->has_cycles && v < self->program->names.list.count; v++) {
        field f = {self, v, GB_NO_NODE, NULL};
        if (self->variables[v].shape.rank == 0 || !is_symmetric(&f))
            continue;
        f.values = GB_COPY(&scratch, double, self->dag.constants, self->dag.count);
        self->dag.failed = self->dag.failed || f.values == NULL;
        if (f.values != NULL && join_precision(&f))
            join_elements(&f);
    }
    gb_arena_free(&scratch);
    return gb_dag_status(&self->dag, err);
}
