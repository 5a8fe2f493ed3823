/* Writes a block's H, b and c as weighted sums of nodes. Equal sources of an entry are merged, so
 * normal rows that share a precision cost no more than their sufficient statistics. */
#include "models/bugs/functions.h"
#include "samplers/graph/block.h"
#include "samplers/graph/pairs.h"

#include <stdlib.h>

enum { MOST_SOURCES = 40000000, MOST_PRODUCTS = 400000000, MOST_FACTOR = 50000000 };
enum { MOST_FLAT_LAST = 50 };
static const double NUDGE = 1e-4;

typedef struct {
    gb_graph_block *block;
    gb_graph_sampler *sampler;
    const gb_updater *u;
    gb_dag *dag;
    gb_arena scratch;
    const unsigned char *dependence;
    gb_span *forms;    /* by node: the pieces that a linear one is the sum of */
    int *predictor_of; /* by node, from 1 */
    int piece_count, product_count, share_count, *products;
    gb_piece *pieces;
    gb_pairs entries, sources; /* (row, column), and (entry, node) */
    gb_pocket *of_member, *of_entry;
    double *scales; /* by source */
    struct gb_share_of_source *shares;
    bool sharing; /* what is added is a multiple of a stand-in's weight or slope */
    long work;
} builder;

static bool going(const builder *b) {
    return !b->dag->failed && b->sources.count < MOST_SOURCES && b->piece_count < MOST_SOURCES &&
           b->share_count < MOST_SOURCES && b->work < MOST_PRODUCTS;
}

/* Lists a node that the block must compute for itself. */
static int needed(builder *b, int id) {
    b->dag->failed = b->dag->failed || !gb_reserve(&b->products, b->product_count, 1, sizeof id);
    if (!b->dag->failed && (b->dag->nodes[id].flags & GB_IS_LIVE) == 0 &&
        (b->product_count == 0 || b->products[b->product_count - 1] != id))
        b->products[b->product_count++] = id;
    return id;
}

static int multiply(builder *b, int x, int y) {
    if (x == GB_ONE || y == GB_ONE)
        return x + y;
    return needed(b, gb_dag_operation(
                         b->dag, (gb_operation){.op = GB_OP_PRODUCT,
                                                .count = 2,
                                                .operands = (int[]){gb_min(x, y), gb_max(x, y)}}));
}

static void add_piece(builder *b, gb_piece p) {
    b->dag->failed = b->dag->failed || !gb_reserve(&b->pieces, b->piece_count, 1, sizeof p);
    if (going(b))
        b->pieces[b->piece_count++] = p;
}

/* Appends the pieces of scale x factor x node. */
static void append(builder *b, int node, double scale, int factor) {
    const gb_span f = b->forms[node];
    if (b->dependence[node] == GB_UNRELATED) {
        const gb_scaled value = gb_value_of(b->dag, node);
        if (value.scale != 0)
            add_piece(
                b, (gb_piece){GB_NO_MEMBER, multiply(b, value.node, factor), scale * value.scale});
    }
    for (int k = f.start; k < f.start + f.count && going(b); k++)
        add_piece(b, (gb_piece){b->pieces[k].member, multiply(b, b->pieces[k].node, factor),
                                scale * b->pieces[k].scale});
}

static gb_span difference(builder *b, int node, int subtracted) {
    const int start = b->piece_count;
    append(b, node, 1, GB_ONE);
    if (subtracted != GB_NO_NODE)
        append(b, subtracted, -1, GB_ONE);
    return (gb_span){start, b->piece_count - start};
}

/* 1 where the index chooses operand k, and 0 elsewhere. */
static int indicator(builder *b, int index, int k) {
    const int operands[] = {index, gb_dag_constant(b->dag, k)};
    return needed(b, gb_dag_operation(b->dag, (gb_operation){.op = GB_OP_BINARY,
                                                             .detail = GB_F_CHOOSES,
                                                             .count = 2,
                                                             .operands = operands}));
}

static void find_form(builder *b, int id) {
    const gb_dag_node node = b->dag->nodes[id];
    const int start = b->piece_count;
    if (node.op == GB_OP_PRODUCT) {
        const int apart = b->dependence[node.operand[1]] == GB_UNRELATED;
        append(b, node.operand[1 - apart], 1, node.operand[apart]);
    }
    for (int k = 0; node.op == GB_OP_LINEAR && k < node.count; k++)
        append(b, b->dag->operands[node.start + k], b->dag->weights[node.start + k], GB_ONE);
    for (int k = 1; node.op == GB_OP_SELECT && k < node.count; k++) {
        const int chosen = indicator(b, b->dag->operands[node.start], k);
        append(b, b->dag->operands[node.start + k], 1, chosen);
    }
    b->forms[id] = (gb_span){start, b->piece_count - start};
}

/* -1 if memory runs out. */
static int number_of_source(builder *b, int row, int column, int node) {
    const int known = b->entries.count;
    const int entry = gb_pairs_number_in(&b->entries, row, column, &b->of_member[row + 1],
                                         &b->of_member[column + 1]);
    if (entry < 0 || (entry == known && !gb_reserve(&b->of_entry, known, 1, sizeof *b->of_entry)))
        return -1;
    if (entry == known)
        b->of_entry[entry] = (gb_pocket){{0}};
    return gb_pairs_number_in(&b->sources, entry, node, &b->of_entry[entry], NULL);
}

static void add_source(builder *b, int row, int column, int node, double scale) {
    const int known = b->sources.count;
    const int source =
        b->dag->failed ? -1 : number_of_source(b, gb_max(row, column), gb_min(row, column), node);
    b->dag->failed = b->dag->failed || source < 0 ||
                     (source == known && !gb_reserve(&b->scales, known, 1, sizeof scale)) ||
                     (b->sharing && !gb_reserve(&b->shares, b->share_count, 1, sizeof *b->shares));
    if (b->dag->failed)
        return;
    b->scales[source] = (source == known ? 0 : b->scales[source]) + (b->sharing ? 0 : scale);
    if (b->sharing)
        b->shares[b->share_count++] = (struct gb_share_of_source){source, scale};
}

/* Adds scale x weight x f x g to the log density, which is c + b'x - x'Hx / 2. */
static void add_product(builder *b, gb_span f, gb_span g, int weight, double scale) {
    const bool square = f.start == g.start;
    b->work += (long)f.count * g.count;
    for (int i = 0; i < f.count && going(b); i++)
        for (int j = square ? i : 0; j < g.count && going(b); j++) {
            const gb_piece p = b->pieces[f.start + i], q = b->pieces[g.start + j];
            const double value = (square && i != j ? 2 : 1) * scale * p.scale * q.scale;
            add_source(b, p.member, q.member, multiply(b, weight, multiply(b, p.node, q.node)),
                       p.member == GB_NO_MEMBER || q.member == GB_NO_MEMBER ? value
                       : p.member == q.member                               ? -2 * value
                                                                            : -value);
        }
}

static void add_linear(builder *b, gb_span f, double scale) {
    for (int k = f.start; k < f.start + f.count && going(b); k++)
        add_source(b, b->pieces[k].member, GB_NO_MEMBER, b->pieces[k].node,
                   scale * b->pieces[k].scale);
}

static void add_gaussian_terms(builder *b) {
    for (int k = 0; k < b->u->plan.term_count && going(b); k++) {
        const gb_scaled term = b->u->plan.terms[k];
        const gb_dag_node node = b->dag->nodes[term.node];
        const int mark = b->piece_count;
        if (b->dependence[term.node] == GB_LINEAR)
            add_linear(b, b->forms[term.node], term.scale);
        if (b->dependence[term.node] != GB_QUADRATIC)
            continue;
        const gb_span f =
            difference(b, node.operand[0], node.op == GB_OP_SQUARES ? node.operand[1] : GB_NO_NODE);
        add_product(b, f, node.op == GB_OP_SQUARES ? f : difference(b, node.operand[1], GB_NO_NODE),
                    node.operand[2], term.scale);
        b->piece_count = going(b) ? mark : b->piece_count;
    }
}

/* Numbers the linear nodes that curved ones read, in the order of the nodes. */
static int number_predictors(builder *b) {
    const gb_plan *plan = &b->u->plan;
    int predictors = 0;
    for (int k = 0; k < plan->count; k++) {
        int count = 0;
        const int *operands = gb_operands(b->dag, plan->nodes[k], &count);
        for (int j = 0; b->dependence[plan->nodes[k]] == GB_CURVED && j < count; j++)
            b->predictor_of[operands[j]] = b->dependence[operands[j]] == GB_LINEAR;
    }
    for (int id = 0; id < b->sampler->planner.nodes; id++)
        b->predictor_of[id] = b->predictor_of[id] != 0 ? ++predictors : 0;
    return predictors;
}

/* The stand-in of a predictor e is slope e - weight e^2 / 2. */
static gb_status add_stand_ins(builder *b, int count, gb_span *spans, gb_error *err) {
    int *start = b->block->sources.start = GB_NEW(b->sampler->arena, int, 2 * (size_t)count + 1);
    GB_TRY(gb_arena_status(b->sampler->arena, err));
    b->sharing = true;
    for (int id = 0; id < b->sampler->planner.nodes && going(b); id++)
        if (b->predictor_of[id] > 0) {
            *spans++ = b->forms[id];
            add_product(b, b->forms[id], b->forms[id], GB_ONE, -0.5);
            *++start = b->share_count;
            add_linear(b, b->forms[id], 1);
            *++start = b->share_count;
        }
    b->sharing = false;
    return GB_OK;
}

/* Takes a curved node that is a term of a count's kind, and nothing else. */
static bool absorb(builder *b, int id, int predictors) {
    const gb_dag_node *node = &b->dag->nodes[id];
    const int *child_start = b->sampler->planner.child_start;
    gb_curves *curves = &b->block->curves;
    if ((node->op != GB_OP_EXP && node->op != GB_OP_SOFTPLUS) ||
        child_start[id] != child_start[id + 1] || b->predictor_of[node->operand[0]] == 0)
        return false;
    double **weights = node->op == GB_OP_EXP ? &curves->exponential : &curves->softplus;
    *weights = *weights != NULL ? *weights : GB_NEW(b->sampler->arena, double, predictors);
    if (*weights != NULL)
        (*weights)[b->predictor_of[node->operand[0]] - 1] += b->sampler->model->weights[id];
    return true;
}

static double nudge_of(const builder *b, gb_span f) {
    gb_piece first = {INT32_MAX, GB_ONE, 1};
    for (int k = f.start; k < f.start + f.count; k++)
        if (b->pieces[k].member != GB_NO_MEMBER && b->pieces[k].member < first.member)
            first = b->pieces[k];
    return copysign(NUDGE, first.scale);
}

static gb_status find_curves(builder *b, int predictors, gb_error *err) {
    const gb_plan *plan = &b->u->plan;
    gb_curves *curves = &b->block->curves;
    int *others = GB_NEW(&b->scratch, int, plan->count), other_count = 0;
    bool *is_listed = GB_NEW(&b->scratch, bool, predictors);
    curves->listed = GB_NEW(b->sampler->arena, struct gb_listed_predictor, predictors);
    GB_TRY(gb_arena_status(&b->scratch, err));
    GB_TRY(gb_arena_status(b->sampler->arena, err));
    for (int k = 0; k < plan->count; k++) {
        int count = 0;
        const int id = plan->nodes[k], *operands = gb_operands(b->dag, id, &count);
        if (b->dependence[id] != GB_CURVED || absorb(b, id, predictors))
            continue;
        others[other_count++] = id;
        for (const int *a = operands; a < operands + count; a++) {
            const int number = b->predictor_of[*a] - 1;
            curves->moves |=
                b->dependence[*a] == GB_UNRELATED && b->dag->nodes[*a].op != GB_OP_CONSTANT;
            if (number >= 0 && !is_listed[number]) {
                is_listed[number] = true;
                curves->listed[curves->count++] =
                    (struct gb_listed_predictor){number, *a, nudge_of(b, b->forms[*a])};
            }
        }
    }
    curves->plan = gb_plan_of(b->sampler->model, b->sampler->arena, other_count, others);
    return gb_arena_status(b->sampler->arena, err);
}

/* Adds a row for each sum that must stay 0, and returns the size of the system. H is singular along
 * such a sum, so one of its members is eliminated after it, as are a few with flat priors. */
static int add_constraints(builder *b, gb_role *roles) {
    const gb_bugs_model *m = b->sampler->model;
    int size = b->u->count;
    for (int k = 0, last = -1, flat = 0; k < b->u->count; k++) {
        const gb_relation *r = gb_relation_of(m, b->u->members[k]);
        const gb_law_kind kind = gb_law_of(r)->kind;
        const int columns = r->count / r->rows, number = (int)(r - m->relations);
        roles[k] = kind == GB_FLAT && flat++ < MOST_FLAT_LAST ? GB_ROLE_LAST : roles[k];
        for (int row = 0; kind == GB_INTRINSIC && number != last && row < r->rows; row++) {
            int member = -1, count = 0;
            for (const gb_scaled *x = GB_AT(gb_elements_of(m, r), row, columns), *end = x + columns;
                 x < end; x++)
                if (!gb_is_number(*x)) {
                    member = b->pieces[b->forms[x->node].start].member;
                    add_source(b, size, member, GB_ONE, 1);
                    count++;
                }
            if (count > 1)
                roles[member] = GB_ROLE_LAST;
            if (count > 0)
                roles[size++] = GB_ROLE_CONSTRAINT;
        }
        last = number;
    }
    return size;
}

static gb_status analyse(builder *b, int size, const gb_role *roles, gb_error *err) {
    bool *may_be_leaf = GB_NEW(&b->scratch, bool, size);
    gb_entries entries;
    GB_TRY(gb_entries_init(&entries, &b->scratch, b->entries.count, err));
    for (int k = 0; k < b->entries.count; k++)
        if (b->entries.keys[k].b != GB_NO_MEMBER)
            gb_entries_add(&entries, b->entries.keys[k].a, b->entries.keys[k].b);
    for (int k = 0; k < b->u->count; k++)
        may_be_leaf[k] = gb_relation_of(b->sampler->model, b->u->members[k])->count == 1;
    return gb_split_analyse(&b->block->pattern, b->sampler->arena, size, roles, may_be_leaf,
                            &entries, err);
}

static gb_status place_sources(builder *b, gb_error *err) {
    gb_arena *arena = b->sampler->arena;
    const gb_split_pattern *pattern = &b->block->pattern;
    gb_sources *out = &b->block->sources;
    const int n = out->count = b->sources.count;
    out->b_start = pattern->value_count;
    out->c_place = out->b_start + pattern->order;
    out->items = GB_NEW(arena, gb_source, n);
    out->shares = GB_COPY(arena, struct gb_share_of_source, b->shares, b->share_count);
    int *moved_to = GB_NEW(&b->scratch, int, n);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_arena_status(&b->scratch, err));
    for (int k = 0; k < n; k++) {
        const gb_pair entry = b->entries.keys[b->sources.keys[k].a];
        const int row = entry.a == GB_NO_MEMBER ? entry.a : pattern->position[entry.a];
        const int place = entry.a == GB_NO_MEMBER   ? out->c_place
                          : entry.b == GB_NO_MEMBER ? out->b_start + row
                                                    : gb_split_locate(pattern, entry.a, entry.b);
        out->items[k] = (gb_source){b->sources.keys[k].b, place, k, row,
                                    entry.b == GB_NO_MEMBER ? entry.b : pattern->position[entry.b]};
    }
    GB_TRY(gb_sources_lay_out(out, arena, b->scales, moved_to, err));
    for (int k = 0; k < b->share_count; k++)
        out->shares[k].source = moved_to[out->shares[k].source];
    return GB_OK;
}

static gb_status build(builder *b, gb_error *err) {
    const gb_updater *u = b->u;
    gb_graph_block *block = b->block;
    gb_arena *arena = b->sampler->arena;
    b->forms = GB_NEW(&b->scratch, gb_span, b->sampler->planner.nodes);
    b->predictor_of = GB_NEW(&b->scratch, int, b->sampler->planner.nodes);
    b->of_member = GB_NEW(&b->scratch, gb_pocket, 2 * (size_t)u->count + 1);
    gb_role *roles = GB_NEW(&b->scratch, gb_role, 2 * (size_t)u->count);
    GB_TRY(gb_arena_status(&b->scratch, err));
    const int predictors = number_predictors(b);
    gb_span *spans = GB_NEW(&b->scratch, gb_span, predictors);
    GB_TRY(gb_arena_status(&b->scratch, err));
    for (int k = 0; k < u->count; k++) {
        b->forms[u->members[k]] = (gb_span){b->piece_count, 1};
        add_piece(b, (gb_piece){k, GB_ONE, 1});
    }
    for (int k = 0; k < u->plan.count && going(b); k++)
        if (b->dependence[u->plan.nodes[k]] == GB_LINEAR)
            find_form(b, u->plan.nodes[k]);
    add_gaussian_terms(b);
    GB_TRY(add_stand_ins(b, predictors, spans, err));
    const int size = going(b) ? add_constraints(b, roles) : 0;
    GB_TRY(gb_dag_status(b->dag, err));
    if (!going(b))
        return GB_OK;
    GB_TRY(analyse(b, size, roles, err));
    if (block->pattern.value_count > MOST_FACTOR)
        return GB_OK;
    block->size = size;
    block->products = gb_plan_of(b->sampler->model, arena, b->product_count, b->products);
    GB_TRY(place_sources(b, err));
    GB_TRY(find_curves(b, predictors, err));
    return gb_predictors_init(&block->predictors, arena, &block->pattern, predictors, spans,
                              b->pieces, err);
}

gb_status gb_block_build(gb_graph_block *self, gb_graph_sampler *sampler, const gb_updater *updater,
                         const unsigned char *dependence, gb_error *err) {
    builder b = {.block = self,
                 .sampler = sampler,
                 .u = updater,
                 .dag = &sampler->model->dag,
                 .dependence = dependence};
    const gb_status status = build(&b, err);
    void *owned[] = {b.pieces, b.products, b.scales, b.shares, b.of_entry};
    for (int k = 0; k < GB_COUNT(owned); k++)
        free(owned[k]);
    gb_pairs_free(&b.entries);
    gb_pairs_free(&b.sources);
    gb_arena_free(&b.scratch);
    return status;
}
