#include "samplers/graph/plan.h"

#include "core/vector.h"

#include <stdlib.h>

gb_status gb_planner_init(gb_planner *self, gb_arena *arena, const gb_bugs_model *model,
                          gb_error *err) {
    const gb_dag *dag = &model->dag;
    const int n = dag->count;
    *self = (gb_planner){.model = model,
                         .nodes = n,
                         .child_start = GB_NEW(arena, int, n + 2),
                         .stamp = GB_NEW(arena, int, n),
                         .found = GB_NEW(arena, int, n)};
    for (int pass = 0; pass < 2; pass++) {
        GB_TRY(gb_arena_status(arena, err));
        for (int id = 0; id < n; id++) {
            int count = 0;
            const int *operands = gb_operands(dag, id, &count);
            for (int k = 0; (dag->nodes[id].flags & GB_IS_LIVE) != 0 && k < count; k++)
                if (dag->depth[operands[k]] > 0 || dag->nodes[operands[k]].op == GB_OP_UNKNOWN) {
                    if (pass == 0)
                        self->child_start[operands[k] + 2]++;
                    else
                        self->child[self->child_start[operands[k] + 1]++] = id;
                }
        }
        for (int id = 0; pass == 0 && id < n; id++)
            self->child_start[id + 2] += self->child_start[id + 1];
        if (pass == 0)
            self->child = GB_NEW(arena, int, self->child_start[n + 1]);
    }
    return GB_OK;
}

static void add_found(gb_planner *self, int node) {
    if (self->stamp[node] != self->clock) {
        self->stamp[node] = self->clock;
        self->found[self->found_count++] = node;
    }
}

void gb_find_downstream(gb_planner *self, int count, const int *roots) {
    self->clock++;
    self->found_count = 0;
    for (int k = 0; k < count; k++)
        add_found(self, roots[k]);
    for (int k = 0; k < self->found_count; k++)
        for (int j = self->child_start[self->found[k]]; j < self->child_start[self->found[k] + 1];
             j++)
            add_found(self, self->child[j]);
}

enum { FEW = 48, OP_BITS = 5, NODE_BITS = 30, DIGIT = 11 };

/* By insertion if they are few, and otherwise digit by digit. Returns where they ended up. */
static uint64_t *sort_keys(int count, uint64_t *keys, uint64_t *spare) {
    uint64_t differing = 0;
    for (int k = 1; k < count; k++) {
        differing |= keys[k] ^ keys[0];
        for (int j = k; count <= FEW && j > 0 && keys[j - 1] > keys[j]; j--) {
            const uint64_t key = keys[j];
            keys[j] = keys[j - 1];
            keys[j - 1] = key;
        }
    }
    const int digit = count < 2000 ? 6 : DIGIT;
    const uint64_t mask = (1U << digit) - 1;
    for (int shift = 0; count > FEW && shift < 64; shift += digit) {
        int start[(1 << DIGIT) + 1];
        if ((differing >> shift & mask) == 0)
            continue;
        memset(start, 0, (mask + 2) * sizeof *start);
        for (int k = 0; k < count; k++)
            start[(keys[k] >> shift & mask) + 1]++;
        for (uint64_t d = 0; d < mask; d++)
            start[d + 1] += start[d];
        for (int k = 0; k < count; k++)
            spare[start[keys[k] >> shift & mask]++] = keys[k];
        uint64_t *sorted = spare;
        spare = keys;
        keys = sorted;
    }
    return keys;
}

static gb_plan lay_out(const gb_bugs_model *model, gb_arena *arena, int count,
                       const uint64_t *keys) {
    const gb_dag_node *all = model->dag.nodes;
    const uint64_t node_mask = (1U << NODE_BITS) - 1;
    gb_plan plan = {0};
    for (int k = 0; k < count; k++) {
        const gb_dag_node *node = &all[keys[k] & node_mask];
        plan.term_count += (node->flags & GB_IS_TERM) != 0;
        plan.count += node->op >= GB_OP_PART;
        plan.batch_count +=
            node->op >= GB_OP_PART && (k == 0 || keys[k] >> NODE_BITS != keys[k - 1] >> NODE_BITS);
    }
    gb_scaled *terms = gb_arena_alloc(arena, 1,
                                      (size_t)plan.term_count * sizeof *terms +
                                          (size_t)plan.batch_count * sizeof(gb_batch) +
                                          (size_t)plan.count * sizeof(int));
    if (terms == NULL)
        return (gb_plan){0};
    gb_batch *batches = (gb_batch *)(terms + plan.term_count);
    int *nodes = (int *)(batches + plan.batch_count);
    plan.terms = terms;
    plan.batches = batches;
    plan.nodes = nodes;
    for (int k = 0, batch = -1; k < count; k++) {
        const int id = (int)(keys[k] & node_mask);
        if ((all[id].flags & GB_IS_TERM) != 0)
            *terms++ = (gb_scaled){id, model->weights[id]};
        if (all[id].op < GB_OP_PART)
            continue;
        batch += batch < 0 || keys[k] >> NODE_BITS != keys[k - 1] >> NODE_BITS;
        batches[batch] = (gb_batch){all[id].op, batches[batch].count + 1};
        *nodes++ = id;
    }
    return plan;
}

gb_plan gb_plan_of(const gb_bugs_model *model, gb_arena *arena, int count, const int *nodes) {
    const gb_dag *dag = &model->dag;
    uint64_t few[FEW], *keys = count <= FEW ? few : malloc(2 * (size_t)count * sizeof *keys);
    if (keys == NULL) {
        arena->refused = 2 * (size_t)count * sizeof *keys;
        return (gb_plan){0};
    }
    for (int k = 0; k < count; k++)
        keys[k] = ((uint64_t)dag->depth[nodes[k]] << OP_BITS | dag->nodes[nodes[k]].op)
                      << NODE_BITS |
                  (uint64_t)nodes[k];
    uint64_t *sorted = sort_keys(count, keys, keys + count);
    int distinct = gb_min(count, 1);
    for (int k = 1; k < count; k++)
        if (sorted[k] != sorted[k - 1])
            sorted[distinct++] = sorted[k];
    const gb_plan plan = lay_out(model, arena, distinct, sorted);
    if (keys != few)
        free(keys);
    return plan;
}

gb_plan gb_plan_downstream(gb_planner *self, gb_arena *arena, int count, const int *roots) {
    gb_find_downstream(self, count, roots);
    return gb_plan_of(self->model, arena, self->found_count, self->found);
}

static void find_parents(gb_planner *self, const gb_relation *r) {
    const gb_bugs_model *m = self->model;
    self->clock++;
    self->found_count = 0;
    for (int k = 0; k < gb_input_count(r); k++)
        add_found(self, gb_parameters_of(m, r)[k].node);
    for (int k = 0; k < self->found_count; k++) {
        int count = 0;
        const int *operands = gb_operands(&m->dag, self->found[k], &count);
        for (int j = 0; j < count; j++)
            add_found(self, operands[j]);
    }
}

static bool found_any_element(const gb_planner *self, const gb_relation *r) {
    for (int k = 0; k < r->count; k++) {
        const gb_scaled element = gb_elements_of(self->model, r)[k];
        if (!gb_is_number(element) && gb_was_found(self, element.node))
            return true;
    }
    return false;
}

static void subtract_terms(const gb_bugs_model *m, const gb_relation *r, gb_scaled *terms,
                           int count) {
    for (int k = r->first_term; k < r->first_term + r->term_count; k++)
        for (int j = 0; j < count; j++)
            if (terms[j].node == m->terms.items[k].node)
                terms[j].scale -= m->terms.items[k].scale;
}

bool gb_leave_out_mutual(gb_planner *self, gb_arena *arena, const gb_relation *relation,
                         gb_plan *plan) {
    const gb_bugs_model *m = self->model;
    gb_arena scratch = {0};
    gb_scaled *terms = NULL;
    int count = 0, kept = 0;
    bool any = false;
    find_parents(self, relation);
    int *parents = GB_NEW(&scratch, int, self->found_count);
    for (int k = 0; parents != NULL && k < self->found_count; k++) {
        const gb_unknown *u = gb_unknown_at(m, self->found[k]);
        bool known = u == NULL || &m->relations[u->relation] == relation;
        for (int j = 0; !known && m->relations[u->relation].count > 1 && j < count; j++)
            known = parents[j] == u->relation;
        if (!known)
            parents[count++] = u->relation;
    }
    arena->refused += scratch.refused;
    for (int k = 0; k < count; k++) {
        find_parents(self, &m->relations[parents[k]]);
        if (!found_any_element(self, relation))
            continue;
        any = true;
        if (plan != NULL && terms == NULL)
            terms = GB_COPY(arena, gb_scaled, plan->terms, plan->term_count);
        if (terms != NULL)
            subtract_terms(m, &m->relations[parents[k]], terms, plan->term_count);
    }
    for (int j = 0; terms != NULL && j < plan->term_count; j++)
        if (fabs(terms[j].scale) > 1e-12 * fabs(plan->terms[j].scale))
            terms[kept++] = terms[j];
    if (terms != NULL) {
        plan->terms = terms;
        plan->term_count = kept;
    }
    gb_arena_free(&scratch);
    return any;
}
