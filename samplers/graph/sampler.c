/* Chooses the updaters: blocks first, then one for each unknown left, then joint moves. */
#include "models/bugs/sets.h"
#include "models/bugs/walk.h"
#include "samplers/graph/block.h"

#include <stdlib.h>

/* Blocks and joint moves are made for each connected piece of the graph, unless it has more. */
enum { MOST_PIECES = 64, ASSISTED_PERIOD = 4 };

typedef struct {
    gb_graph_sampler *sampler;
    const gb_bugs_model *model;
    gb_arena scratch;
    unsigned char *standing, *forms; /* by node */
    int *piece, *members;
    gb_error *err;
} chooser;

void gb_add_updater(gb_graph_sampler *self, gb_updater updater, int tuning, int work) {
    if (!gb_reserve(&self->updaters, self->count, 1, sizeof updater)) {
        self->model->dag.failed = true;
        return;
    }
    updater.tuning = self->tuning_size;
    updater.period = gb_max(updater.period, 1);
    updater.workspace = self->workspace_count;
    self->workspace_count += updater.method->new_workspace != NULL;
    self->tuning_size += tuning;
    self->work_size = gb_max(self->work_size, work);
    self->updaters[self->count++] = updater;
}

static gb_updater updater_of(chooser *c, int count, const int *members) {
    gb_graph_sampler *s = c->sampler;
    gb_updater u = {.node = members[0],
                    .count = count,
                    .members = count > 1 ? GB_COPY(s->arena, int, members, count) : NULL,
                    .plan = gb_plan_downstream(&s->planner, s->arena, count, members),
                    .standby = (c->standing[members[0]] & GB_IN_BLOCK) != 0,
                    .period =
                        (c->standing[members[0]] & GB_SCALES_BLOCK) != 0 ? ASSISTED_PERIOD : 1};
    if ((c->standing[u.node] & GB_IN_CYCLE) != 0)
        gb_leave_out_mutual(&s->planner, s->arena, gb_relation_of(c->model, u.node), &u.plan);
    return u;
}

static void add_scalar(chooser *c, int node) {
    const gb_unknown *unknown = gb_unknown_at(c->model, node);
    const gb_law *d = gb_law_of(gb_relation_of(c->model, node));
    const double span = unknown->upper.scale - unknown->lower.scale + 1;
    gb_updater u = updater_of(c, 1, &node);
    if (!d->discrete)
        u.method = gb_conjugate_method(c->model, &u, c->forms);
    else if (gb_is_number(unknown->lower) && gb_is_number(unknown->upper) &&
             (span <= GB_MOST_ENUMERATED || d->kind == GB_CATEGORICAL))
        u.method = &gb_enumeration_method;
    if (u.method == NULL)
        u.method = d->discrete ? &gb_discrete_slice_method : &gb_slice_method;
    c->standing[node] |= u.method == &gb_slice_method ? GB_BY_SLICE : 0;
    gb_add_updater(c->sampler, u, GB_SCALAR_TUNING,
                   u.method == &gb_enumeration_method ? (int)span + 1 + u.plan.count : 0);
}

/* A ring of pairs with a long stride, and, for a few, every pair, so that mass travels quickly. */
static void add_pairs(chooser *c, int count, const int *members) {
    const int strides[] = {1, count <= 3 ? 0 : (int)(0.382 * count + 0.6)};
    for (int s = 0; s < 2 && strides[s] > s; s++)
        for (int k = 0; k < (count == 2 ? 1 : count) && count > 1; k++) {
            gb_updater u = updater_of(c, 2, (int[]){members[k], members[(k + strides[s]) % count]});
            u.method = &gb_pair_method;
            gb_add_updater(c->sampler, u, GB_SCALAR_TUNING, 0);
        }
}

static bool is_uninformed(chooser *c, const gb_relation *r, const gb_plan *plan) {
    const gb_law *d = gb_law_of(r);
    if (d->kind == GB_CUT || (r->flags & GB_SIMULATED) != 0)
        return true;
    if ((r->flags & GB_OBSERVED) != 0 ||
        (c->standing[c->members[0]] & (GB_IN_CYCLE | GB_IN_BLOCK)) != 0 || r->count > 1 ||
        d->cdf == NULL || plan->term_count > r->term_count)
        return false;
    for (int k = 0; k < plan->term_count; k++) {
        double own = 0;
        for (int j = r->first_term; j < r->first_term + r->term_count; j++)
            own += c->model->terms.items[j].node == plan->terms[k].node
                       ? c->model->terms.items[j].scale
                       : 0;
        if (own != plan->terms[k].scale)
            return false;
    }
    return true;
}

static gb_status add_for_relation(chooser *c, const gb_relation *r) {
    gb_graph_sampler *s = c->sampler;
    const gb_law_kind kind = gb_law_of(r)->kind;
    const gb_scaled *x = gb_elements_of(c->model, r);
    const int columns = r->count / r->rows;
    int count = 0;
    for (int k = 0; k < r->count; k++)
        if (!gb_is_number(x[k]))
            c->members[count++] = x[k].node;
    const bool whole = kind == GB_DIRICHLET || (kind == GB_WISHART && count == r->count);
    if (whole || kind == GB_CUT || (r->flags & GB_SIMULATED) != 0 ||
        (c->standing[c->members[0]] & GB_ABOVE_CUT) != 0) {
        gb_updater u = updater_of(c, count, c->members);
        gb_outputs *inputs = is_uninformed(c, r, &u.plan) ? GB_NEW(s->arena, gb_outputs, 1) : NULL;
        if (inputs != NULL)
            GB_TRY(gb_outputs_init(inputs, s->arena, c->model, gb_input_count(r),
                                   gb_parameters_of(c->model, r), c->err));
        u.detail = inputs;
        u.method = inputs != NULL       ? &gb_direct_method
                   : whole && count > 1 ? gb_conjugate_method(c->model, &u, c->forms)
                                        : NULL;
        if (u.method != NULL) {
            gb_add_updater(s, u, 0, 3 * count);
            return GB_OK;
        }
    }
    for (int row = 0; row < r->rows; row++) {
        count = 0;
        for (int k = kind == GB_WISHART ? row : 0; k < columns; k++)
            if (!gb_is_number(x[row * columns + k]))
                c->members[count++] = x[row * columns + k].node;
        if (kind == GB_INTRINSIC || kind == GB_DIRICHLET || kind == GB_MULTINOMIAL)
            add_pairs(c, count, c->members);
        else
            for (int k = 0; k < count; k++)
                add_scalar(c, c->members[k]);
    }
    return GB_OK;
}

static void mark_above_cut(gb_walk *w, int vertex) {
    const chooser *c = w->context;
    if (vertex < w->nodes)
        c->standing[vertex] |= GB_ABOVE_CUT;
}

static gb_status find_standing(chooser *c) {
    const gb_bugs_model *m = c->model;
    gb_walk w = {.model = m, .context = c, .finish = mark_above_cut};
    for (int k = 0, last = -1, cyclic = 0; k < m->unknown_count; k++) {
        const gb_unknown *u = &m->unknowns[k];
        const gb_relation *r = &m->relations[u->relation];
        const gb_law *d = gb_law_of(r);
        if ((r->flags & GB_SAMPLED) == 0)
            continue;
        c->sampler->has_hidden_readers |= d->kind == GB_CUT || (r->flags & GB_SOFT_BOUNDS) != 0;
        if (d->kind == GB_CUT)
            gb_walk_from_relation(&w, u->relation);
        if (m->has_cycles && u->relation != last)
            cyclic = (r->flags & GB_JOINED) == 0 &&
                     gb_leave_out_mutual(&c->sampler->planner, c->sampler->arena, r, NULL);
        last = u->relation;
        if (cyclic)
            c->standing[u->node] |= GB_IN_CYCLE;
        else if (d->kind == GB_WISHART && r->rows <= GB_LARGEST_SMALL_MATRIX &&
                 (r->flags & (GB_OBSERVED | GB_SIMULATED)) == 0)
            c->standing[u->node] |= GB_IN_SMALL_MATRIX;
        else if (!d->discrete && gb_is_number(u->lower) && gb_is_number(u->upper) &&
                 (r->flags & GB_SIMULATED) == 0 && d->kind != GB_CUT && d->kind != GB_DIRICHLET &&
                 d->kind != GB_WISHART && !gb_equal(d->name, "dloglik"))
            c->standing[u->node] |= GB_MAY_JOIN;
    }
    return gb_walk_end(&w, c->err);
}

/* Numbers the pieces that unknowns which may join are connected in, but those of only one just
 * while they are few. The rest get -1. Returns their count. */
static int find_pieces(chooser *c) {
    const gb_bugs_model *m = c->model;
    const gb_planner *p = &c->sampler->planner;
    int *parent = c->members, count = 0;
    for (int id = 0; id < p->nodes; id++)
        parent[id] = id;
    for (int id = 0; id < p->nodes; id++)
        for (int j = p->child_start[id]; j < p->child_start[id + 1]; j++)
            gb_join_sets(parent, p->child[j], id);
    for (int k = 0; k < m->unknown_count; k++)
        c->piece[gb_set_of(parent, m->unknowns[k].node)] -=
            (c->standing[m->unknowns[k].node] & GB_MAY_JOIN) != 0;
    for (int pass = 0; pass < 2; pass++)
        for (int k = 0; k < m->unknown_count; k++) {
            int *own = &c->piece[gb_set_of(parent, m->unknowns[k].node)];
            *own = *own < -1 || (*own == -1 && pass == 1 && count < MOST_PIECES) ? ++count : *own;
        }
    for (int k = 0; k < m->unknown_count; k++)
        c->piece[m->unknowns[k].node] = c->piece[gb_set_of(parent, m->unknowns[k].node)];
    for (int k = 0; k < m->unknown_count; k++) {
        int *own = &c->piece[m->unknowns[k].node];
        *own = *own <= 0 ? -1 : count > MOST_PIECES ? 0 : *own - 1;
    }
    return count > MOST_PIECES ? 1 : count;
}

/* The unknowns of a piece that have some of this standing, on one side of the cuts. */
static int list_piece(chooser *c, int piece, int side, int standing) {
    int count = 0;
    for (int k = 0; k < c->model->unknown_count; k++) {
        const int node = c->model->unknowns[k].node;
        if (c->piece[node] == piece && (c->standing[node] & GB_ABOVE_CUT) == side &&
            (c->standing[node] & standing) != 0)
            c->members[count++] = node;
    }
    return count;
}

/* Slice moves crawl along ridges, so where one is needed everything near it also moves together. */
static void add_joint(chooser *c, int count) {
    int kept = 0;
    bool needed = false;
    for (int k = 0; k < count; k++) {
        const int node = c->members[k];
        needed = needed ||
                 (c->standing[node] & (GB_BY_SLICE | GB_IN_BLOCK | GB_SCALES_BLOCK)) == GB_BY_SLICE;
        if (gb_law_of(gb_relation_of(c->model, node))->kind != GB_INTRINSIC)
            c->members[kept++] = node;
    }
    if (needed && kept > 1)
        gb_add_joint_updater(c->sampler, kept, c->members);
}

/* Whether these few unknowns cannot all be drawn exactly, and none is in a block. */
static bool few_need_slices(chooser *c, int count) {
    bool needed = false;
    for (int k = 0; count <= GB_MOST_HYPERS && k < count && !needed; k++) {
        if ((c->standing[c->members[k]] & (GB_IN_BLOCK | GB_IN_SMALL_MATRIX)) != 0)
            return false;
        const gb_updater u = updater_of(c, 1, &c->members[k]);
        needed = gb_conjugate_method(c->model, &u, c->forms) == NULL;
    }
    return needed;
}

static gb_status add_standbys(chooser *c, int count, const int *nodes) {
    for (int k = 0, last = -1; k < count; k++) {
        const int relation = gb_unknown_at(c->model, nodes[k])->relation;
        if (relation != last)
            GB_TRY(add_for_relation(c, &c->model->relations[relation]));
        last = relation;
    }
    return GB_OK;
}

/* The standby updaters of a block must follow it. */
static gb_status add_blocks(chooser *c, int piece, int side) {
    for (;;) {
        const int first = c->sampler->count,
                  count = list_piece(c, piece, side, GB_MAY_JOIN | GB_IN_SMALL_MATRIX);
        GB_TRY(gb_add_graph_block(c->sampler, count, c->members, few_need_slices(c, count),
                                  c->standing, c->err));
        if (c->sampler->count == first)
            return GB_OK;
        const gb_updater u = c->sampler->updaters[first];
        const gb_graph_block *block = u.detail;
        GB_TRY(add_standbys(c, u.count, u.members));
        GB_TRY(add_standbys(c, block->is_closed ? block->hyper_count : 0, block->hypers));
        c->sampler->updaters[first].standby_count = c->sampler->count - first - 1;
    }
}

/* A closed block does not keep its nodes current, so whatever wants one must compute it. */
static void release_closed_blocks(gb_graph_sampler *s) {
    for (int k = 0; k < s->count; k++) {
        const gb_graph_block *block = gb_block_of(&s->updaters[k]);
        for (int side = 0; block != NULL && block->is_closed && side < 2; side++) {
            const gb_plan *plan = side == 0 ? &block->above : &s->updaters[k].plan;
            for (int j = 0; j < plan->count; j++)
                s->model->dag.nodes[plan->nodes[j]].flags &= (uint8_t)~GB_IS_LIVE;
        }
    }
}

/* What lies above a cut goes first, then the cuts, then the rest. */
static gb_status add_side(chooser *c, int side, int pieces, gb_graph_options options) {
    const gb_bugs_model *m = c->model;
    for (int piece = 0; piece < pieces && !options.no_blocks; piece++)
        GB_TRY(add_blocks(c, piece, side));
    for (int k = 0; k < m->relation_count; k++) {
        const gb_relation *r = &m->relations[m->order[k]];
        int node = GB_ONE;
        for (int j = 0; j < r->count && node == GB_ONE; j++)
            node = gb_elements_of(m, r)[j].node;
        const int own_side =
            gb_law_of(r)->kind == GB_CUT ? GB_ABOVE_CUT : c->standing[node] & GB_ABOVE_CUT;
        if (node != GB_ONE && (r->flags & GB_SAMPLED) != 0 && own_side == side &&
            (c->standing[node] & GB_IN_BLOCK) == 0)
            GB_TRY(add_for_relation(c, r));
        c->sampler->work_size = gb_max(c->sampler->work_size, gb_draw_work_size(r));
    }
    for (int piece = 0; piece < pieces && !options.no_joint; piece++)
        add_joint(c, list_piece(c, piece, side, GB_MAY_JOIN));
    return GB_OK;
}

/* Arrays of effects that were never candidates for a block, and why. */
static void note_near_misses(chooser *c) {
    const gb_bugs_model *m = c->model;
    for (int k = 1, last = -1; k < m->unknown_count; k++) {
        const gb_relation *r = &m->relations[m->unknowns[k].relation];
        const gb_law *d = gb_law_of(r);
        const int standing = c->standing[m->unknowns[k].node];
        if (r->statement == last ||
            m->relations[m->unknowns[k - 1].relation].statement != r->statement ||
            (r->flags & GB_SAMPLED) == 0 || (standing & GB_IN_BLOCK) != 0 || d->discrete ||
            d->support != GB_REALS || d->kind == GB_WISHART || d->kind == GB_CUT)
            continue;
        const char *cause =
            !d->gaussian ? gb_format(c->sampler->arena, "%s is not a normal distribution", d->name)
            : (standing & GB_IN_CYCLE) != 0 ? "it is in a directed cycle"
            : r->bound != 0                 ? "it has bounds"
                                            : NULL;
        const gb_syntax *target = m->program->statements[r->statement].target;
        last = r->statement;
        if (cause != NULL)
            gb_strings_addf(&c->sampler->notes, c->sampler->arena,
                            "%s (line %d) is in no block: %s.", target->name, target->at.line,
                            cause);
    }
}

static gb_status choose(chooser *c, gb_graph_options options) {
    gb_graph_sampler *s = c->sampler;
    const int nodes = c->model->dag.count;
    int live = 0;
    GB_TRY(gb_planner_init(&s->planner, s->arena, c->model, c->err));
    c->standing = GB_NEW(&c->scratch, unsigned char, nodes);
    c->forms = GB_NEW(&c->scratch, unsigned char, nodes);
    c->piece = GB_NEW(&c->scratch, int, nodes);
    c->members = GB_NEW(&c->scratch, int, nodes);
    GB_TRY(gb_arena_status(&c->scratch, c->err));
    memset(c->forms, GB_FORM_ANY, (size_t)nodes);
    for (int id = 0; id < nodes; id++)
        if ((c->model->dag.nodes[id].flags & GB_IS_LIVE) != 0)
            c->members[live++] = id;
    s->everything = gb_plan_of(c->model, s->arena, live, c->members);
    GB_TRY(find_standing(c));
    const int pieces = find_pieces(c);
    GB_TRY(add_side(c, GB_ABOVE_CUT, pieces, options));
    GB_TRY(add_side(c, 0, pieces, options));
    release_closed_blocks(s);
    if (!options.no_blocks)
        note_near_misses(c);
    GB_TRY(gb_dag_status(&c->model->dag, c->err));
    return gb_arena_status(s->arena, c->err);
}

gb_status gb_graph_sampler_init(gb_graph_sampler *self, gb_arena *arena, gb_bugs_model *model,
                                gb_graph_options options, gb_error *err) {
    *self = (gb_graph_sampler){.model = model, .arena = arena};
    chooser c = {.sampler = self, .model = model, .err = err};
    const gb_status status = choose(&c, options);
    gb_arena_free(&c.scratch);
    return status;
}

void gb_graph_sampler_free(gb_graph_sampler *self) {
    free(self->updaters);
    *self = (gb_graph_sampler){0};
}
