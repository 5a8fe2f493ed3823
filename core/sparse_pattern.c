#include "core/sparse_pattern.h"

#include "core/vector.h"

#include <cholmod.h>
#include <limits.h>

/* Below this order minimum degree is as good as nested dissection, and much quicker to find. */
enum { DISSECTION_ORDER = 2000 };

static gb_status too_large(gb_error *err) {
    return gb_fail(err, GB_ENOMEM,
                   "the model's precision matrix does not fit in memory; use fewer areas, levels "
                   "or knots");
}

gb_status gb_entries_init(gb_entries *self, gb_arena *arena, long capacity, gb_error *err) {
    if (capacity > INT_MAX)
        return too_large(err);
    *self = (gb_entries){0, GB_NEW(arena, int, capacity), GB_NEW(arena, int, capacity)};
    return gb_arena_status(arena, err);
}

int gb_entries_add(gb_entries *self, int row, int column) {
    self->row[self->count] = row;
    self->column[self->count] = column;
    return self->count++;
}

/* The pattern of the rows and columns that `number` maps to an index below `order`. */
static cholmod_sparse *submatrix(int order, const int *number, const gb_entries *entries,
                                 cholmod_common *common) {
    cholmod_triplet *triplets = cholmod_allocate_triplet(
        (size_t)order, (size_t)order, (size_t)entries->count + 1, 1, CHOLMOD_PATTERN, common);
    if (triplets == NULL)
        return NULL;
    int *rows = triplets->i, *columns = triplets->j;
    for (int e = 0; e < entries->count; e++) {
        const int i = number[entries->row[e]], j = number[entries->column[e]];
        if (i < order && j < order) {
            rows[triplets->nnz] = gb_min(i, j);
            columns[triplets->nnz++] = gb_max(i, j);
        }
    }
    cholmod_sparse *matrix = cholmod_triplet_to_sparse(triplets, 0, common);
    cholmod_free_triplet(&triplets, common);
    return matrix;
}

/* Overwrites the start of `permutation` with a fill-reducing order of the free unknowns. */
static bool order_free(int free_count, const int *number, const gb_entries *entries,
                       int *permutation, cholmod_common *common) {
    common->nmethods = free_count < DISSECTION_ORDER ? 1 : 2;
    common->method[0].ordering = CHOLMOD_AMD;
    common->method[1].ordering = CHOLMOD_METIS;
    common->supernodal = CHOLMOD_SIMPLICIAL;
    cholmod_sparse *matrix = submatrix(free_count, number, entries, common);
    cholmod_factor *symbolic = matrix == NULL ? NULL : cholmod_analyze(matrix, common);
    const bool done = symbolic != NULL;
    if (done)
        memcpy(permutation, symbolic->Perm, (size_t)free_count * sizeof *permutation);
    cholmod_free_factor(&symbolic, common);
    cholmod_free_sparse(&matrix, common);
    return done;
}

/* CHOLMOD's postorder only swaps columns that do not affect each other, so roles still hold. */
static cholmod_factor *find_supernodes(int order, const int *number, const gb_entries *entries,
                                       int *permutation, cholmod_common *common) {
    common->nmethods = 1;
    common->method[0].ordering = CHOLMOD_GIVEN;
    common->supernodal = CHOLMOD_SUPERNODAL;
    /* Each stored zero slows every solve, so merge supernodes only where it adds few. */
    for (int k = 0; k < 3; k++) {
        common->nrelax[k] = 0;
        common->zrelax[k] = 0.03;
    }
    cholmod_sparse *matrix = submatrix(order, number, entries, common);
    cholmod_factor *symbolic =
        matrix == NULL ? NULL : cholmod_analyze_p(matrix, permutation, NULL, 0, common);
    cholmod_free_sparse(&matrix, common);
    return symbolic;
}

static gb_status copy_supernodes(gb_pattern *self, gb_arena *arena, const cholmod_factor *symbolic,
                                 gb_error *err) {
    const int *first = symbolic->super, *rows = symbolic->pi, *values = symbolic->px;
    const int count = (int)symbolic->nsuper;
    self->supernode_count = count;
    self->value_count = values[count];
    self->supernodes = GB_NEW(arena, gb_supernode, count);
    self->supernode_of = GB_NEW(arena, int, self->order);
    self->diagonal = GB_NEW(arena, int, self->order);
    self->row = GB_COPY(arena, int, symbolic->s, rows[count]);
    self->target = GB_NEW(arena, gb_target, rows[count]);
    GB_TRY(gb_arena_status(arena, err));
    for (int s = 0; s < count; s++) {
        const gb_supernode node = {first[s], first[s + 1] - first[s], rows[s + 1] - rows[s],
                                   rows[s], values[s]};
        self->supernodes[s] = node;
        self->tallest = gb_max(self->tallest, node.height);
        for (int k = 0; k < node.width; k++) {
            self->supernode_of[node.first + k] = s;
            self->diagonal[node.first + k] = node.values + k * node.height + k;
        }
    }
    return GB_OK;
}

static int place_in(const gb_pattern *self, const gb_supernode *node, int row) {
    const int *rows = self->row + node->rows;
    int low = 0;
    for (int high = node->height - 1; low < high;) {
        const int middle = (low + high) / 2;
        if (rows[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Rows that fall in one ancestor share a list of places. Returns the length of all the lists,
 * and fills them once `relative` has been allocated. */
static long link_targets(gb_pattern *self) {
    long used = 0;
    for (int s = 0; s < self->supernode_count; s++) {
        const gb_supernode *node = &self->supernodes[s];
        const int *rows = self->row + node->rows;
        for (int j = node->width; j < node->height;) {
            const gb_supernode *ancestor = &self->supernodes[self->supernode_of[rows[j]]];
            const int start = j;
            for (int i = start; self->relative != NULL && i < node->height; i++)
                self->relative[used + i - start] = place_in(self, ancestor, rows[i]);
            for (; j < node->height && rows[j] < ancestor->first + ancestor->width; j++)
                self->target[node->rows + j] =
                    (gb_target){ancestor->values + (rows[j] - ancestor->first) * ancestor->height,
                                (int)(used + j - start)};
            used += node->height - start;
        }
    }
    return used;
}

/* Visits the factor's entries in constraint rows; `next` counts them, or says where each goes. */
static void visit_constraint_entries(gb_pattern *self, int *next) {
    for (int column = 0; column < self->order; column++) {
        const gb_supernode *node = &self->supernodes[self->supernode_of[column]];
        const int k = column - node->first;
        for (int i = k + 1; i < node->height; i++) {
            const int row = self->row[node->rows + i];
            if (self->is_unknown[row] != 0)
                continue;
            const int e = next[row]++;
            if (self->constraint_column != NULL) {
                self->constraint_column[e] = column;
                self->constraint_value[e] = node->values + k * node->height + i;
            }
        }
    }
}

static gb_status list_constraints(gb_pattern *self, gb_arena *arena, int *next, gb_error *err) {
    self->constraint = GB_NEW(arena, int, self->constraint_count);
    self->constraint_start = GB_NEW(arena, int, self->constraint_count + 1);
    GB_TRY(gb_arena_status(arena, err));
    memset(next, 0, (size_t)self->order * sizeof *next);
    visit_constraint_entries(self, next);
    for (int row = 0, c = 0; row < self->order; row++)
        if (self->is_unknown[row] == 0) {
            self->constraint[c] = row;
            self->constraint_start[c + 1] = self->constraint_start[c] + next[row];
            next[row] = self->constraint_start[c++];
        }
    const int total = self->constraint_start[self->constraint_count];
    self->constraint_column = GB_NEW(arena, int, total);
    self->constraint_value = GB_NEW(arena, int, total);
    GB_TRY(gb_arena_status(arena, err));
    visit_constraint_entries(self, next);
    return GB_OK;
}

static gb_status analyse(gb_pattern *self, gb_arena *arena, const gb_role *roles,
                         const gb_entries *entries, cholmod_common *common,
                         cholmod_factor **symbolic, gb_error *err) {
    const int order = self->order;
    int *number = GB_NEW(arena, int, order), *permutation = GB_NEW(arena, int, order);
    self->position = GB_NEW(arena, int, order);
    self->is_unknown = GB_NEW(arena, double, order);
    GB_TRY(gb_arena_status(arena, err));
    int numbered = 0, free_count = 0;
    for (gb_role role = GB_ROLE_FREE; role <= GB_ROLE_LAST; role++)
        for (int i = 0; i < order; i++)
            if (roles[i] == role) {
                permutation[numbered] = numbered;
                number[i] = numbered++;
                free_count += role == GB_ROLE_FREE;
                self->constraint_count += role == GB_ROLE_CONSTRAINT;
            }
    if (order == 0)
        return GB_OK;
    if (free_count > 0 && !order_free(free_count, number, entries, permutation, common))
        return too_large(err);
    *symbolic = find_supernodes(order, number, entries, permutation, common);
    if (*symbolic == NULL || !(*symbolic)->is_super)
        return too_large(err);
    const int *final = (*symbolic)->Perm;
    for (int k = 0; k < order; k++)
        permutation[final[k]] = k;
    for (int i = 0; i < order; i++) {
        self->position[i] = permutation[number[i]];
        self->is_unknown[self->position[i]] = roles[i] != GB_ROLE_CONSTRAINT;
    }
    GB_TRY(copy_supernodes(self, arena, *symbolic, err));
    const long places = link_targets(self);
    if (places > INT_MAX)
        return too_large(err);
    self->relative = GB_NEW(arena, int, places);
    GB_TRY(gb_arena_status(arena, err));
    link_targets(self);
    return list_constraints(self, arena, number, err);
}

gb_status gb_pattern_analyse(gb_pattern *self, gb_arena *arena, int order, const gb_role *roles,
                             const gb_entries *entries, gb_error *err) {
    cholmod_common common;
    cholmod_factor *symbolic = NULL;
    *self = (gb_pattern){.order = order};
    cholmod_start(&common);
    common.print = 0;
    const gb_status status = analyse(self, arena, roles, entries, &common, &symbolic, err);
    cholmod_free_factor(&symbolic, &common);
    cholmod_finish(&common);
    return status;
}

int gb_pattern_locate(const gb_pattern *self, int row, int column) {
    const int i = gb_max(self->position[row], self->position[column]);
    const int j = gb_min(self->position[row], self->position[column]);
    const gb_supernode *node = &self->supernodes[self->supernode_of[j]];
    return node->values + (j - node->first) * node->height + place_in(self, node, i);
}
