/* Writes the areas' predictors as base + X gamma + the sum of independent terms. A normal node is
 * its mean plus an innovation, so centred and non-centred models come out alike. The innovations
 * of one statement, under one multiplier, are a term. */
#include "core/vector.h"
#include "models/bugs/areas.h"
#include "models/bugs/distributions/car.h"
#include "models/bugs/sets.h"

#include <stdlib.h>

enum { MOST_TERMS = 8, MOST_GROUPS = 64, MOST_COLUMNS = 200, MOST_IN_ROW = 128, DEEPEST = 200 };

typedef struct {
    int row, unknown, group;
    double value;
} entry;

typedef struct {
    int statement, multiplier, unknowns;
    const gb_relation *first;
} group;

typedef struct {
    gb_bugs_model *model;
    gb_arena *arena;
    gb_latent *view;
    double *base, *covariates;
    gb_scaled *scales;
    int entry_count, group_count, row, in_row;
    entry *entries;
    group groups[MOST_GROUPS];
    int *column; /* by unknown, from 1, within the group at hand */
} splitter;

static void give_up(splitter *s, const char *reason) {
    s->view->why_not_linear = s->view->why_not_linear != NULL ? s->view->why_not_linear : reason;
}

/* Whether it is linear in an array of Gaussian nodes, and so is no multiplier. */
static bool is_field(const gb_bugs_model *m, int node, int depth) {
    const gb_op op = m->dag.nodes[node].op;
    int count = 0;
    const int *operands = gb_operands(&m->dag, node, &count);
    if (op == GB_OP_UNKNOWN) {
        const gb_relation *r = gb_relation_of(m, node);
        return gb_law_of(r)->gaussian && r->bound == 0 &&
               gb_extents_size(&m->variables[r->variable].shape) > 1;
    }
    for (int k = 0; (op == GB_OP_LINEAR || op == GB_OP_PRODUCT) && depth < 4 && k < count; k++)
        if (is_field(m, operands[k], depth + 1))
            return true;
    return false;
}

static void add_entry(splitter *s, const gb_relation *r, gb_scaled x, int multiplier) {
    int g = 0;
    while (g < s->group_count &&
           (s->groups[g].statement != r->statement || s->groups[g].multiplier != multiplier ||
            (r->count > 1 && s->groups[g].first != r)))
        g++;
    if (g == MOST_GROUPS || ++s->in_row > MOST_IN_ROW) {
        give_up(s, "the areas' predictors have too many parts");
        return;
    }
    if (g == s->group_count)
        s->groups[s->group_count++] = (group){r->statement, multiplier, 0, r};
    if (gb_reserve(&s->entries, s->entry_count, 1, sizeof *s->entries))
        s->entries[s->entry_count++] =
            (entry){s->row, s->model->dag.nodes[x.node].unknown, g, x.scale};
    else
        s->model->dag.failed = true;
}

static int element_number(const gb_bugs_model *m, const gb_relation *r, int node) {
    const gb_scaled *x = gb_elements_of(m, r);
    int k = gb_min(node - x[0].node, r->count - 1);
    for (k = k >= 0 && x[k].node == node ? k : 0; x[k].node != node;)
        k++;
    return k;
}

static void expand(splitter *s, gb_scaled x, int multiplier, int depth) {
    gb_bugs_model *m = s->model;
    const gb_dag_node node = m->dag.nodes[x.node];
    if (s->view->why_not_linear != NULL || x.scale == 0)
        return;
    if (node.op == GB_OP_CONSTANT && multiplier == GB_ONE) {
        s->base[s->row] += x.scale * m->dag.constants[x.node];
    } else if (node.op == GB_OP_LINEAR) {
        for (int k = node.start; k < node.start + node.count; k++)
            expand(s, (gb_scaled){m->dag.operands[k], x.scale * m->dag.weights[k]}, multiplier,
                   depth);
    } else if (node.op == GB_OP_PRODUCT &&
               is_field(m, node.operand[0], 0) != is_field(m, node.operand[1], 0)) {
        const int field = is_field(m, node.operand[1], 0);
        const gb_scaled both = gb_product(&m->dag, (gb_scaled){multiplier, 1},
                                          (gb_scaled){node.operand[1 - field], 1});
        expand(s, (gb_scaled){node.operand[field], x.scale * both.scale}, both.node, depth);
    } else if (node.op == GB_OP_UNKNOWN && depth < DEEPEST) {
        const gb_relation *r = gb_relation_of(m, x.node);
        const char *law = gb_law_of(r)->name;
        add_entry(s, r, x, multiplier);
        if (is_field(m, x.node, 0) && (gb_equal(law, "dnorm") || gb_equal(law, "car.proper"))) {
            const gb_scaled mean = gb_parameters_of(m, r)[element_number(m, r, x.node)];
            expand(s, gb_times(x.scale, mean), multiplier, depth + 1);
        }
    } else {
        give_up(s, "the areas' predictors are not linear in Gaussian effects");
    }
}

/* NULL if there are too many. */
static double *new_covariate(splitter *s) {
    gb_strings *names = &s->view->covariate_names;
    if (names->count == MOST_COLUMNS) {
        give_up(s, "the areas' predictors have too many coefficients");
        return NULL;
    }
    double *column = GB_AT(s->covariates, names->count, s->view->rows);
    gb_strings_addf(names, s->arena, "coefficient %d", names->count + 1);
    return column;
}

static void add_coefficients(splitter *s, int g) {
    const int first = s->view->covariate_names.count;
    for (int k = 0; k < s->groups[g].unknowns && s->view->why_not_linear == NULL; k++)
        new_covariate(s);
    for (const entry *e = s->entries;
         s->view->why_not_linear == NULL && e < s->entries + s->entry_count; e++)
        if (e->group == g) {
            const int column = first + s->column[e->unknown] - 1;
            GB_AT(s->covariates, column, s->view->rows)[e->row] += e->value;
            s->view->covariate_names.items[column] =
                gb_unknown_name(s->model, s->arena, &s->model->unknowns[e->unknown]);
        }
}

/* A row's entries go to the slots in turn. */
static gb_status add_design(splitter *s, int g, gb_block *block, gb_error *err) {
    const int rows = block->design.rows = s->view->rows;
    int *users = GB_NEW(s->arena, int, block->size), ones = 0;
    block->one_per_row = true;
    for (int k = 0, slot = 0, row = -1; k < s->entry_count; k++) {
        const entry e = s->entries[k];
        if (e.group != g)
            continue;
        const int column = s->column[e.unknown] - 1;
        int at = 0;
        slot = e.row == row ? slot : 0;
        row = e.row;
        while (at < slot && block->design.slots[at].index[row] != column)
            at++;
        if (at == block->design.count)
            gb_design_add(
                &block->design, s->arena,
                (gb_slot){0, GB_NEW(s->arena, int, rows), GB_NEW(s->arena, double, rows)});
        GB_TRY(gb_arena_status(s->arena, err));
        ((int *)block->design.slots[at].index)[row] = column;
        ((double *)block->design.slots[at].value)[row] += e.value;
        slot += at == slot;
        block->one_per_row = block->one_per_row && at == 0 && users[column]++ == 0;
        ones += e.value == 1;
    }
    const bool may_skip_rows = gb_law_of(s->groups[g].first)->kind == GB_INTRINSIC;
    block->one_per_row = block->one_per_row && (may_skip_rows || block->size == rows);
    if (block->one_per_row && ones == rows && block->design.count > 0)
        block->design.slots->value = NULL;
    return GB_OK;
}

static int add_scale(splitter *s, gb_scaled value, bool is_sd) {
    gb_hypers *hypers = &s->view->hypers;
    s->scales[hypers->count] = value;
    hypers->items[hypers->count] =
        (gb_hyper){.is_scale = is_sd, .least = is_sd ? 0 : -INFINITY, .most = INFINITY};
    s->view->term_hyper_count = ++hypers->count;
    return hypers->count - 1;
}

/* |multiplier| / sqrt(precision) */
static int add_sd(splitter *s, int multiplier, int precision) {
    gb_dag *dag = &s->model->dag;
    const gb_scaled square =
        gb_product(dag, (gb_scaled){multiplier, 1}, (gb_scaled){multiplier, 1});
    return add_scale(
        s, gb_power(dag, gb_quotient(dag, square, (gb_scaled){precision, 1}), gb_number(0.5)),
        true);
}

static gb_status add_independent(splitter *s, int g, gb_block *block, gb_error *err) {
    const gb_bugs_model *m = s->model;
    const gb_scaled shared = gb_parameters_of(m, s->groups[g].first)[1];
    double *structure = GB_NEW(s->arena, double, block->size);
    GB_TRY(gb_entries_init(&block->entries, s->arena, block->size, err));
    block->structure = structure;
    block->independent = true;
    for (int k = 0; k < block->size; k++)
        gb_entries_add(&block->entries, k, k);
    for (const entry *e = s->entries; e < s->entries + s->entry_count; e++)
        if (e->group == g) {
            const gb_scaled precision =
                gb_parameters_of(m, &m->relations[m->unknowns[e->unknown].relation])[1];
            if (precision.node != shared.node)
                give_up(s, "the effects of one statement do not share a precision");
            structure[s->column[e->unknown] - 1] = precision.scale;
            block->independent = block->independent && precision.scale == shared.scale;
        }
    block->scale = add_sd(s, s->groups[g].multiplier, shared.node);
    return GB_OK;
}

/* The entries off the diagonal are multiples of the next hyperparameter. */
static double proper_precision(const gb_block *self, const double *hyper, double *values) {
    gb_scaled_precision(self, hyper, values);
    for (int e = 0; e < self->entries.count; e++)
        values[e] *= self->entries.row[e] == self->entries.column[e] ? 1 : hyper[self->scale + 1];
    return 0; /* GCB needs only differences at one value of the hyperparameters */
}

/* BUGS has one constraint, which leaves the differences between the pieces' levels flat. So each
 * piece sums to zero, and those differences are coefficients. */
static gb_status constrain_pieces(splitter *s, int g, gb_block *block, gb_error *err) {
    gb_constraints *c = &block->constraints;
    int *piece = GB_NEW(s->arena, int, block->size), *size = GB_NEW(s->arena, int, block->size);
    c->pinned = GB_NEW(s->arena, int, block->size);
    c->values = GB_NEW(s->arena, double, block->size);
    GB_TRY(gb_entries_init(&c->entries, s->arena, block->size, err));
    for (int k = 0; k < block->size; k++)
        piece[k] = k;
    for (int e = 0; e < block->entries.count; e++)
        gb_join_sets(piece, block->entries.row[e], block->entries.column[e]);
    for (int k = 0; k < block->size; k++)
        if (gb_set_of(piece, k) == k)
            c->pinned[size[k] = c->count++] = k;
    for (int k = 0; k < block->size; k++)
        c->values[gb_entries_add(&c->entries, size[gb_set_of(piece, k)], k)] = 1;
    memset(size, 0, (size_t)block->size * sizeof *size);
    for (int k = 0; k < block->size; k++)
        size[c->entries.row[k]]++;
    for (int p = 1; p < c->count; p++) {
        double *contrast = new_covariate(s);
        for (const entry *e = s->entries; contrast != NULL && e < s->entries + s->entry_count;
             e++) {
            const int own = e->group == g ? c->entries.row[s->column[e->unknown] - 1] : -1;
            contrast[e->row] += own == p ? e->value / size[p] : own == 0 ? -e->value / size[0] : 0;
        }
    }
    return GB_OK;
}

static int column_at(const splitter *s, gb_scaled element) {
    return gb_is_number(element) ? -1 : s->column[s->model->dag.nodes[element.node].unknown] - 1;
}

static gb_status add_car(splitter *s, int g, gb_block *block, gb_error *err) {
    const gb_relation *r = s->groups[g].first;
    const gb_scaled *x = gb_elements_of(s->model, r), *p = x + r->count;
    const bool proper = gb_law_of(r)->kind != GB_INTRINSIC;
    const gb_adjacency a = proper ? gb_proper_adjacency(r->count, r->length, p)
                                  : gb_intrinsic_adjacency(r->count, 1, r->length, p);
    const gb_scaled precision = p[r->length - 1 - proper];
    double *structure = GB_NEW(s->arena, double, a.areas + a.links);
    GB_TRY(gb_entries_init(&block->entries, s->arena, a.areas + a.links, err));
    for (int i = 0, link = 0; i < a.areas; i++) {
        const double unit = precision.scale / (proper ? a.variance[i].scale : 1);
        double diagonal = proper ? unit : 0;
        for (const int end = link + (int)a.num[i].scale; link < end; link++) {
            const int j = (int)a.adj[link].scale - 1;
            diagonal += proper ? 0 : unit * a.weight[link].scale;
            if (j < i && a.weight[link].scale != 0)
                structure[gb_entries_add(&block->entries, column_at(s, x[i]), column_at(s, x[j]))] =
                    -unit * a.weight[link].scale;
        }
        if (column_at(s, x[i]) >= 0)
            structure[gb_entries_add(&block->entries, column_at(s, x[i]), column_at(s, x[i]))] =
                diagonal;
    }
    block->structure = structure;
    block->scale = add_sd(s, s->groups[g].multiplier, precision.node);
    if (!proper)
        return constrain_pieces(s, g, block, err);
    block->precision = proper_precision;
    add_scale(s, p[r->length - 1], false);
    return GB_OK;
}

/* Numbers the group's unknowns: all those of a CAR, and of any other the ones that are used. */
static void number_columns(splitter *s, int g, bool is_car) {
    const gb_bugs_model *m = s->model;
    group *own = &s->groups[g];
    memset(s->column, 0, (size_t)m->unknown_count * sizeof *s->column);
    for (int k = 0; is_car && k < own->first->count; k++)
        if (!gb_is_number(gb_elements_of(m, own->first)[k]))
            s->column[m->dag.nodes[gb_elements_of(m, own->first)[k].node].unknown] =
                ++own->unknowns;
    for (const entry *e = s->entries; e < s->entries + s->entry_count; e++)
        if (e->group == g && s->column[e->unknown] == 0)
            s->column[e->unknown] = ++own->unknowns;
}

static gb_status add_group(splitter *s, int g, gb_error *err) {
    const group *own = &s->groups[g];
    const gb_law *law = gb_law_of(own->first);
    const bool is_car = (own->first->flags & GB_OBSERVED) == 0 &&
                        (gb_equal(law->name, "car.normal") || gb_equal(law->name, "car.proper"));
    const bool is_normal = gb_equal(law->name, "dnorm") && own->first->bound == 0;
    number_columns(s, g, is_car);
    const bool many = 2 * own->unknowns > s->view->rows;
    const bool is_term = is_car || (is_normal && own->unknowns > 1 &&
                                    (many || own->multiplier != GB_ONE ||
                                     !gb_is_number(gb_parameters_of(s->model, own->first)[1])));
    if (!is_term && (many || own->multiplier != GB_ONE))
        give_up(s, gb_format(s->arena, "the effects %s are not dnorm, car.normal or car.proper",
                             s->model->variables[own->first->variable].name));
    if (!is_term) {
        add_coefficients(s, g);
        return GB_OK;
    }
    gb_block *block = GB_NEW(s->arena, gb_block, 1);
    GB_TRY(gb_arena_status(s->arena, err));
    if (s->view->block_count > MOST_TERMS) {
        give_up(s, "the areas' predictors have too many terms");
        return GB_OK;
    }
    *block = (gb_block){.name = s->model->variables[own->first->variable].name,
                        .size = own->unknowns,
                        .precision = gb_scaled_precision};
    s->view->blocks[s->view->block_count++] = block;
    GB_TRY(add_design(s, g, block, err));
    return (is_car ? add_car : add_independent)(s, g, block, err);
}

static gb_status split(splitter *s, const gb_scaled *predictors, gb_error *err) {
    gb_latent *view = s->view;
    GB_TRY(gb_arena_status(s->arena, err));
    for (s->row = 0; s->row < view->rows; s->row++) {
        s->in_row = 0;
        expand(s, predictors[s->row], GB_ONE, 0);
    }
    GB_TRY(gb_dag_status(&s->model->dag, err));
    for (int g = 0; g < s->group_count && view->why_not_linear == NULL; g++)
        GB_TRY(add_group(s, g, err));
    view->covariates = gb_arena_copy(s->arena, s->covariates, (size_t)view->covariate_names.count,
                                     (size_t)view->rows * sizeof(double));
    if (view->why_not_linear != NULL)
        view->hypers.count = view->term_hyper_count = view->covariate_names.count = 0;
    return gb_arena_status(s->arena, err);
}

gb_status gb_find_area_terms(gb_bugs_model *model, gb_arena *arena, const gb_scaled *predictors,
                             gb_latent *view, gb_scaled **scales, gb_error *err) {
    splitter s = {.model = model,
                  .arena = arena,
                  .view = view,
                  .base = GB_NEW(arena, double, view->rows),
                  .covariates = calloc((size_t)view->rows * MOST_COLUMNS, sizeof(double)),
                  .scales = GB_NEW(arena, gb_scaled, 2 * MOST_TERMS),
                  .column = GB_NEW(arena, int, model->unknown_count)};
    model->dag.failed = model->dag.failed || s.covariates == NULL;
    view->base = s.base;
    view->blocks = GB_NEW(arena, gb_block *, MOST_TERMS + 1);
    view->block_count = 1; /* the coefficients' block, which GCB does not read */
    view->hypers.items = GB_NEW(arena, gb_hyper, 2 * MOST_TERMS);
    *scales = s.scales;
    const gb_status status = split(&s, predictors, err);
    free(s.covariates);
    free(s.entries);
    return status;
}
