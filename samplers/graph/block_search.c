/* Finds latent Gaussian blocks from the graph's operations alone. */
#include "models/bugs/functions.h"
#include "samplers/graph/block.h"
#include "samplers/graph/pairs.h"

#include <stdlib.h>

enum { MOST_TRIALS = 64, MOST_CHOICES = 6 };

typedef struct {
    int count;
    bool chosen;
} group;

typedef struct {
    gb_graph_sampler *sampler;
    const gb_bugs_model *model;
    gb_arena scratch;
    unsigned char *standing, *dependence;
    /* The first and last member that a node depends on, which stand for all of them. */
    struct {
        int first, last;
    } * support;
    int candidate_count, *candidates, count, *members;
    group *groups; /* by statement */
    int culprit;
} search;

static bool is_candidate(const search *s, int node) {
    const gb_unknown *u = gb_unknown_at(s->model, node);
    const gb_relation *r = &s->model->relations[u->relation];
    return gb_law_of(r)->gaussian && r->bound == 0 && (s->standing[node] & GB_IN_BLOCK) == 0;
}

/* A choice among a few is a sum of products with indicators. That serves a change point. In a
 * mixture, whose indices are unknowns, it would cost much memory and gain little. */
static bool is_linear_choice(const search *s, int count, const int *operands) {
    const gb_dag *dag = &s->model->dag;
    bool sound = count <= MOST_CHOICES + 1 && s->dependence[operands[0]] == GB_UNRELATED;
    int parts = 0;
    const int *part = gb_operands(dag, operands[0], &parts);
    sound = sound && parts > 0;
    for (int k = 0; sound && k < parts; k++)
        sound = dag->nodes[part[k]].op != GB_OP_UNKNOWN ||
                (dag->nodes[part[k]].flags & GB_IS_DISCRETE) == 0;
    for (int k = 1; sound && k < count; k++)
        sound =
            dag->nodes[operands[k]].op != GB_OP_CONSTANT || isfinite(dag->constants[operands[k]]);
    return sound;
}

static gb_dependence dependence_of(const search *s, int id) {
    const gb_dag *dag = &s->model->dag;
    const gb_dag_node *node = &dag->nodes[id];
    const gb_planner *p = &s->sampler->planner;
    int count = 0, dependent = 0, worst = GB_UNRELATED, first = INT32_MAX, last = -1;
    const int *a = gb_operands(dag, id, &count);
    bool alike = true;
    for (int k = 0; k < count; k++)
        if (s->dependence[a[k]] != GB_UNRELATED) {
            alike = alike && (dependent == 0 ||
                              (s->support[a[k]].first == first && s->support[a[k]].last == last));
            dependent++;
            worst = gb_max(worst, s->dependence[a[k]]);
            first = gb_min(first, s->support[a[k]].first);
            last = gb_max(last, s->support[a[k]].last);
        }
    s->support[id].first = first;
    s->support[id].last = last;
    if (worst == GB_LINEAR) {
        const bool is_leaf = p->child_start[id] == p->child_start[id + 1];
        if (node->op == GB_OP_LINEAR || (node->op == GB_OP_PRODUCT && dependent == 1) ||
            (node->op == GB_OP_SELECT && is_linear_choice(s, count, a)))
            return GB_LINEAR;
        if ((node->op == GB_OP_SQUARES || node->op == GB_OP_CROSS) &&
            s->dependence[a[2]] == GB_UNRELATED && is_leaf)
            return GB_QUADRATIC;
        if (node->op == GB_OP_PRODUCT || node->op == GB_OP_SQUARES)
            return GB_TANGLED;
    }
    const bool smooth = node->op == GB_OP_UNARY
                            ? (gb_scalar_functions[node->detail].traits & GB_MONOTONE) != 0
                            : node->op != GB_OP_BINARY && node->op != GB_OP_SELECT &&
                                  node->op != GB_OP_VECTOR && node->op != GB_OP_PART;
    return smooth && alike && worst != GB_TANGLED ? GB_CURVED : GB_TANGLED;
}

static int by_number(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

/* Whether the chosen groups form a block. */
static bool analyse(search *s) {
    gb_planner *p = &s->sampler->planner;
    s->count = 0;
    for (int k = 0; k < s->candidate_count; k++)
        if (s->groups[gb_relation_of(s->model, s->candidates[k])->statement].chosen)
            s->members[s->count++] = s->candidates[k];
    gb_find_downstream(p, s->count, s->members);
    memset(s->dependence, GB_UNRELATED, (size_t)p->nodes);
    for (int id = 0; id < p->nodes; id++) {
        if (!gb_was_found(p, id))
            continue;
        s->support[id].first = s->support[id].last = id;
        s->dependence[id] =
            (unsigned char)(s->model->dag.nodes[id].op == GB_OP_UNKNOWN ? GB_LINEAR
                                                                        : dependence_of(s, id));
        if (s->dependence[id] == GB_TANGLED) {
            s->culprit = id;
            return false;
        }
    }
    return true;
}

static void explain(search *s, int statement) {
    const gb_dag_node *node = &s->model->dag.nodes[s->culprit];
    const gb_syntax *target = s->model->program->statements[statement].target;
    const char *cause =
        node->op == GB_OP_SELECT    ? "a random index chooses among its elements"
        : node->op == GB_OP_PRODUCT ? "it is multiplied by itself or by another effect"
        : node->op == GB_OP_SQUARES ? "it enters a distribution that is not normal, or a precision"
        : node->op == GB_OP_UNARY || node->op == GB_OP_BINARY || node->op == GB_OP_VECTOR
            ? "it passes through a function that is not a link"
            : "it enters a likelihood through more than one linear predictor";
    const char *note = gb_format(s->sampler->arena, "%s (line %d) is not in the main block: %s.",
                                 target->name, target->at.line, cause);
    const size_t subject = strcspn(note, ":");
    for (int k = 0; k < s->sampler->notes.count; k++)
        if (strncmp(s->sampler->notes.items[k], note, subject) == 0)
            return;
    gb_strings_add(&s->sampler->notes, s->sampler->arena, note);
}

/* All the candidates if they can be, and otherwise statement by statement, the largest first. */
static bool choose_members(search *s) {
    const int statements = s->model->program->count;
    for (int k = 0; k < statements; k++)
        s->groups[k].chosen = true;
    if (analyse(s))
        return true;
    for (int k = 0; k < statements; k++)
        s->groups[k].chosen = false;
    for (int trial = 0; trial < MOST_TRIALS; trial++) {
        int largest = 0;
        for (int k = 1; k < statements; k++)
            largest = s->groups[k].count > s->groups[largest].count ? k : largest;
        if (s->groups[largest].count == 0)
            break;
        s->groups[largest] = (group){.chosen = true};
        s->groups[largest].chosen = analyse(s);
        if (!s->groups[largest].chosen)
            explain(s, largest);
    }
    return analyse(s);
}

static void stamp_inputs(search *s, const gb_graph_block *block) {
    gb_planner *p = &s->sampler->planner;
    const gb_plan *plans[] = {&block->products, &block->curves.plan};
    p->clock++;
    for (int k = 0; k < block->sources.count; k++)
        if (block->sources.items[k].node < p->nodes)
            p->stamp[block->sources.items[k].node] = p->clock;
    for (int k = 0; k < GB_COUNT(plans); k++)
        for (int j = 0; j < plans[k]->count; j++) {
            int count = 0;
            const int *a = gb_operands(&s->model->dag, plans[k]->nodes[j], &count);
            for (int i = 0; i < count; i++)
                if (a[i] < p->nodes && s->dependence[a[i]] == GB_UNRELATED)
                    p->stamp[a[i]] = p->clock;
        }
}

static bool may_be_hyper(const search *s, int node) {
    return (s->standing[node] & GB_MAY_JOIN) != 0 && s->dependence[node] == GB_UNRELATED &&
           gb_law_of(gb_relation_of(s->model, node))->kind != GB_INTRINSIC;
}

/* The unknowns that the block depends on, if they are few; else those of them in small variables.
 */
static int find_inputs(search *s, const gb_graph_block *block, int *found) {
    const gb_bugs_model *m = s->model;
    gb_planner *p = &s->sampler->planner;
    int count = 0;
    stamp_inputs(s, block);
    for (int id = p->nodes - 1; id >= 0; id--) {
        int n = 0;
        const int *operands = gb_operands(&m->dag, id, &n);
        for (int k = 0; gb_was_found(p, id) && k < n; k++)
            p->stamp[operands[k]] = p->clock;
        if (gb_was_found(p, id) && may_be_hyper(s, id))
            found[count++] = id;
    }
    for (int largest = GB_MOST_HYPERS; count > GB_MOST_HYPERS; largest--) {
        const int before = count;
        count = 0;
        for (int k = 0; k < before; k++)
            if (gb_extents_size(&m->variables[gb_relation_of(m, found[k])->variable].shape) <=
                largest)
                found[count++] = found[k];
    }
    qsort(found, (size_t)count, sizeof *found, by_number);
    return count;
}

/* Conjugate draws of a precision matrix are the faster where normal data pin its effects down. */
static bool ties_matrices(const search *s) {
    for (int k = 0; k < s->count; k++)
        if (gb_law_of(gb_relation_of(s->model, s->members[k]))->kind == GB_INTRINSIC)
            return true;
    return memchr(s->dependence, GB_CURVED, (size_t)s->sampler->planner.nodes) != NULL;
}

/* Whether the unknowns are few besides the members, and nothing else reads or feeds their nodes.
 * Cuts and soft bounds read nodes without leaving a term, so they rule that out. */
static bool is_closed(search *s, int count, const int *unknowns) {
    const gb_dag *dag = &s->model->dag;
    gb_planner *p = &s->sampler->planner;
    bool closed = count - s->count <= GB_MOST_HYPERS && !s->sampler->has_hidden_readers;
    for (int k = 0; closed && k < count; k++)
        closed = (s->standing[unknowns[k]] & GB_IN_BLOCK) == 0 &&
                 (s->dependence[unknowns[k]] != GB_UNRELATED || may_be_hyper(s, unknowns[k]) ||
                  ((s->standing[unknowns[k]] & GB_IN_SMALL_MATRIX) != 0 && ties_matrices(s)));
    if (closed)
        gb_find_downstream(p, count, unknowns);
    for (int k = 0; closed && k < p->found_count; k++) {
        int n = 0;
        const int *operands = gb_operands(dag, p->found[k], &n);
        for (int j = 0; closed && j < n; j++)
            closed = gb_was_found(p, operands[j]) || dag->nodes[operands[j]].op == GB_OP_CONSTANT;
    }
    return closed;
}

/* Each state of the hyperparameters keeps the nodes that its field is mapped with. */
static void list_kept(search *s, gb_graph_block *block) {
    const gb_dag *dag = &s->model->dag;
    gb_pairs kept = {0};
    for (int k = 0; k < block->hyper_count; k++)
        gb_pairs_number(&kept, block->hypers[k], 0);
    for (int k = 0; k < block->predictors.product_count; k++)
        gb_pairs_number(&kept, block->predictors.products[k].node, 0);
    for (int k = 0; k < block->curves.plan.count; k++) {
        int count = 0;
        const int *a = gb_operands(dag, block->curves.plan.nodes[k], &count);
        for (int j = 0; j < count; j++)
            if (s->dependence[a[j]] == GB_UNRELATED && dag->nodes[a[j]].op != GB_OP_CONSTANT)
                gb_pairs_number(&kept, a[j], 0);
    }
    s->sampler->arena->refused += kept.failed;
    block->kept = GB_NEW(s->sampler->arena, int, kept.count);
    block->kept_count = block->kept != NULL && kept.keys != NULL ? kept.count : 0;
    for (int k = 0; k < block->kept_count; k++)
        block->kept[k] = kept.keys[k].a;
    gb_pairs_free(&kept);
}

static gb_status add_hypers(search *s, gb_graph_block *block, int count, const int *unknowns,
                            gb_error *err) {
    gb_planner *p = &s->sampler->planner;
    int *found = s->candidates, above = 0;
    for (int k = 0; block->is_closed && k < count; k++)
        if (s->dependence[unknowns[k]] == GB_UNRELATED)
            found[block->hyper_count++] = unknowns[k];
    if (!block->is_closed)
        block->hyper_count = find_inputs(s, block, found);
    block->hypers = GB_COPY(s->sampler->arena, int, found, block->hyper_count);
    GB_TRY(gb_arena_status(s->sampler->arena, err));
    for (int k = 0; k < block->hyper_count; k++)
        s->standing[found[k]] |= block->is_closed ? GB_IN_BLOCK : GB_SCALES_BLOCK;
    gb_find_downstream(p, block->hyper_count, found);
    for (int k = 0; k < p->found_count; k++)
        if (s->dependence[p->found[k]] == GB_UNRELATED)
            p->found[above++] = p->found[k];
    block->above = gb_plan_of(s->model, s->sampler->arena, above, p->found);
    list_kept(s, block);
    return gb_arena_status(s->sampler->arena, err);
}

static gb_status add_block(search *s, bool closed, int count, const int *unknowns, gb_error *err) {
    gb_graph_sampler *sampler = s->sampler;
    gb_graph_block *block = GB_NEW(sampler->arena, gb_graph_block, 1);
    const gb_updater u = {
        .node = unknowns[0],
        .count = s->count,
        .detail = block,
        .members = GB_COPY(sampler->arena, int, s->members, s->count),
        .plan = gb_plan_downstream(&sampler->planner, sampler->arena, s->count, s->members)};
    GB_TRY(gb_arena_status(sampler->arena, err));
    block->is_closed = closed;
    if (s->count > 0)
        GB_TRY(gb_block_build(block, sampler, &u, s->dependence, err));
    if (s->count > 0 && block->size == 0) {
        gb_strings_addf(&sampler->notes, sampler->arena,
                        "A block of %d nodes is too dense to factorise, so they move one by one.",
                        s->count);
        return GB_OK;
    }
    for (int k = 0; k < s->count; k++)
        s->standing[s->members[k]] |= GB_IN_BLOCK;
    GB_TRY(add_hypers(s, block, count, unknowns, err));
    gb_add_block_updater(sampler, u);
    return GB_OK;
}

static gb_status run(search *s, int count, const int *unknowns, bool few_may_join, gb_error *err) {
    const int nodes = s->sampler->planner.nodes;
    s->candidates = GB_NEW(&s->scratch, int, s->model->unknown_count);
    s->groups = GB_NEW(&s->scratch, group, s->model->program->count);
    GB_TRY(gb_arena_status(&s->scratch, err));
    for (int k = 0; k < count; k++)
        if (is_candidate(s, unknowns[k])) {
            s->candidates[s->candidate_count++] = unknowns[k];
            s->groups[gb_relation_of(s->model, unknowns[k])->statement].count++;
        }
    if (s->candidate_count < 2 && !few_may_join)
        return GB_OK;
    s->members = GB_NEW(&s->scratch, int, count);
    s->dependence = GB_NEW(&s->scratch, unsigned char, nodes);
    s->support = gb_arena_alloc(&s->scratch, (size_t)nodes, sizeof *s->support);
    GB_TRY(gb_arena_status(&s->scratch, err));
    if (s->candidate_count >= 2 && choose_members(s) && s->count >= 2)
        return add_block(s, is_closed(s, count, unknowns), count, unknowns, err);
    s->count = 0;
    memset(s->dependence, GB_UNRELATED, (size_t)nodes);
    return few_may_join && is_closed(s, count, unknowns) ? add_block(s, true, count, unknowns, err)
                                                         : GB_OK;
}

gb_status gb_add_graph_block(gb_graph_sampler *sampler, int count, const int *unknowns,
                             bool few_may_join, unsigned char *standing, gb_error *err) {
    search s = {.sampler = sampler, .model = sampler->model};
    s.standing = standing;
    const gb_status status = run(&s, count, unknowns, few_may_join, err);
    gb_arena_free(&s.scratch);
    return status;
}
