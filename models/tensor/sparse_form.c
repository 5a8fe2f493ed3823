/* A tensor term written out entry by entry. */
#include "core/memory.h"
#include "core/tensor/stencil.h"
#include "core/vector.h"
#include "models/tensor/term.h"

gb_status gb_tensor_slots(const gb_points *points, gb_arena *arena, gb_design *out, gb_error *err) {
    const int rows = points->at.count, width = points->space->width;
    double *values = gb_new_matrix(arena, rows, width), row[GB_MOST_WIDTH] = {0};
    int *index = gb_arena_alloc(arena, (size_t)width, (size_t)rows * sizeof(int));
    GB_TRY(gb_arena_status(arena, err));
    for (int cell = 0; cell < points->cells; cell++)
        for (int i = points->first[cell]; i < points->first[cell + 1]; i++) {
            gb_points_row(points, i, row);
            for (int k = 0; k < width; k++) {
                GB_AT(values, k, rows)[points->row[i]] = row[k];
                GB_AT(index, k, rows)[points->row[i]] = points->corner[cell] + points->offset[k];
            }
        }
    out->rows = rows;
    for (int k = 0; k < width; k++)
        gb_design_add(out, arena, (gb_slot){k, GB_AT(index, k, rows), GB_AT(values, k, rows)});
    return gb_arena_status(arena, err);
}

/* The structure holds the entries of each L_j in turn. */
static double precision(const gb_block *self, const double *hyper, double *values) {
    const gb_tensor *tensor = self->state;
    double lambda[GB_MOST_AXES] = {0};
    gb_tensor_lambda(tensor, hyper, lambda);
    gb_fill(self->entries.count, 0, values);
    for (int j = 0; j < tensor->penalty.groups; j++)
        gb_axpy(self->entries.count, lambda[j], GB_AT(self->structure, j, self->entries.count),
                values);
    return gb_penalty_log_determinant(&tensor->penalty, lambda, NULL);
}

static gb_status list_entries(gb_block *block, gb_arena *arena, gb_arena *scratch, gb_error *err) {
    const gb_tensor *self = block->state;
    const int groups = self->penalty.groups, size = block->size;
    double *work = GB_NEW(scratch, double, gb_stencil_work(&self->space));
    gb_stencil stencils[GB_MOST_AXES] = {0};
    for (int j = 0; j < groups; j++) {
        double lambda[GB_MOST_AXES] = {0};
        lambda[j] = 1;
        GB_TRY(gb_stencil_init(&stencils[j], scratch, &self->space, err));
        gb_stencil_add_penalty(&stencils[j], &self->penalty, lambda, work);
    }
    const int most = stencils[0].diagonals * size;
    int *kept = GB_NEW(scratch, int, most), count = 0;
    GB_TRY(gb_arena_status(scratch, err));
    for (int e = 0; e < most; e++) {
        bool used = false;
        for (int j = 0; j < groups; j++)
            used = used || stencils[j].values[e] != 0;
        if (used)
            kept[count++] = e;
    }
    double *structure = gb_new_matrix(arena, count, groups);
    GB_TRY(gb_entries_init(&block->entries, arena, count, err));
    for (int e = 0; e < count; e++) {
        gb_entries_add(&block->entries, kept[e] % size + stencils[0].shift[kept[e] / size],
                       kept[e] % size);
        for (int j = 0; j < groups; j++)
            GB_AT(structure, j, count)[e] = stencils[j].values[kept[e]];
    }
    block->structure = structure;
    block->precision = precision;
    return GB_OK;
}

/* Polynomial c on an axis is pinned at the c-th of a few places spread along it. */
static gb_status list_constraints(gb_block *block, gb_arena *arena, gb_error *err) {
    const gb_tensor *self = block->state;
    const gb_penalty *penalty = &self->penalty;
    const gb_space *space = &self->space;
    gb_constraints *constraints = &block->constraints;
    GB_TRY(gb_constraints_init(constraints, arena, penalty->nullity,
                               (long)penalty->nullity * space->size, err));
    for (int k = 0, c = 0; k < penalty->polynomial_count; k++) {
        const double *factors[GB_MOST_AXES];
        int degrees[GB_MOST_AXES];
        gb_penalty_degrees(penalty, k, degrees);
        if (!gb_penalty_is_free(penalty, degrees))
            continue;
        for (int p = 0; p < space->axes; p++) {
            factors[p] =
                GB_AT(penalty->to_polynomials.factors[p].values, degrees[p], space->sizes[p]);
            constraints->pinned[c] += (2 * degrees[p] + 1) * space->sizes[p] /
                                      (2 * penalty->form.order) * space->stride[p];
        }
        gb_add_outer(space->axes, space->sizes, factors, 1,
                     GB_AT(constraints->values, c, space->size));
        for (int j = 0; j < space->size; j++)
            gb_entries_add(&constraints->entries, c, j);
        c++;
    }
    return GB_OK;
}

gb_status gb_tensor_make_sparse(gb_block *block, gb_arena *arena, gb_error *err) {
    const gb_tensor *self = block->state;
    const double entries =
        gb_stencil_entries(&self->space) + 0.5 * self->data.count * pow(self->space.width, 2);
    gb_arena scratch = {0};
    if (gb_stencil_entries(&self->space) > 2e8 || 12 * entries > gb_memory_limit())
        return gb_refuse(
            err, self->x->place,
            "written out, the term '%s' needs over %.1f GB; choose solver: cg, or reduce 'knots'",
            block->name, 12 * entries / 1e9);
    const gb_status status = list_entries(block, arena, &scratch, err);
    gb_arena_free(&scratch);
    GB_TRY(status);
    return list_constraints(block, arena, err);
}
