#include "models/tensor/direct.h"

#include "core/tensor/band.h"
#include "core/tensor/portion.h"
#include "core/vector.h"

#include <cblas.h>
#include <lapacke.h>

enum { INVERSE_BLOCK = 64 };

struct gb_direct {
    const gb_assembly *assembly;
    int size, order; /* of A and of D */
    int width; /* the columns of C that are not zero: the border, and the term's constraints */
    gb_block *blocks; /* written out, but for the main term */
    gb_stencil penalties[GB_MOST_AXES], covariance;
    gb_band band;
    double *c, *v, *r; /* after inverting, `c` holds V R */
    double *values, *small, *work;
    int *pivots;
};

static int count_multipliers(const gb_layout *layout) {
    int count = 0;
    for (const gb_part *part = layout->parts; part < layout->parts + layout->count; part++)
        count +=
            part->tensor != NULL ? part->tensor->penalty.nullity : part->block->constraints.count;
    return count;
}

static double border_order(const gb_layout *layout) {
    return layout->size - gb_layout_largest(layout)->block->size + count_multipliers(layout);
}

double gb_direct_work(const gb_layout *layout) {
    const gb_space *space = gb_layout_largest(layout)->points.space;
    const double width = gb_band_width(space), order = border_order(layout);
    return space->size * (1.5 * width * width + 3 * width * order + 2 * order * order) +
           pow(order, 3);
}

double gb_direct_bytes(const gb_layout *layout) {
    const gb_part *main = gb_layout_largest(layout);
    const double order = border_order(layout);
    double bytes =
        gb_band_bytes(main->points.space) + 8 * order * (3.0 * main->block->size + 2 * order) +
        8.0 * (2 + main->tensor->penalty.groups) * gb_stencil_entries(main->points.space);
    for (const gb_part *part = layout->parts; part < layout->parts + layout->count; part++)
        bytes += part->tensor == NULL || part == main
                     ? 0
                     : 16.0 * layout->rows * part->points.space->width;
    return bytes;
}

gb_status gb_direct_new(gb_arena *arena, const gb_assembly *assembly, gb_direct **out,
                        gb_error *err) {
    const gb_layout *layout = assembly->layout;
    const gb_tensor *main = assembly->main->tensor;
    const int size = assembly->size, order = (int)border_order(layout),
              width = assembly->border + main->penalty.nullity;
    gb_direct *self = *out = GB_NEW(arena, gb_direct, 1);
    int most_entries = 0;
    GB_TRY(gb_arena_status(arena, err));
    *self = (gb_direct){.assembly = assembly,
                        .size = size,
                        .order = order,
                        .width = width,
                        .blocks = GB_NEW(arena, gb_block, layout->count),
                        .c = gb_new_matrix(arena, size, width),
                        .v = gb_new_matrix(arena, size, width),
                        .r = gb_new_matrix(arena, order, order),
                        .small = gb_new_matrix(arena, order, INVERSE_BLOCK),
                        .pivots = GB_NEW(arena, int, order),
                        .work = GB_NEW(arena, double, gb_penalty_work(&main->penalty))};
    GB_TRY(gb_arena_status(arena, err));
    for (int b = 0; b < layout->count; b++) {
        const gb_part *part = &layout->parts[b];
        self->blocks[b] = *part->block;
        if (part->tensor != NULL && part != assembly->main)
            GB_TRY(gb_tensor_make_sparse(&self->blocks[b], arena, err));
        most_entries = gb_max(most_entries, self->blocks[b].entries.count);
    }
    self->values = GB_NEW(arena, double, most_entries);
    for (int j = 0; j < main->penalty.groups; j++) {
        double lambda[GB_MOST_AXES] = {0};
        lambda[j] = 1;
        GB_TRY(gb_stencil_init(&self->penalties[j], arena, &main->space, err));
        gb_stencil_add_penalty(&self->penalties[j], &main->penalty, lambda, assembly->work);
    }
    GB_TRY(gb_stencil_init(&self->covariance, arena, &main->space, err));
    return gb_band_init(&self->band, arena, &main->space, err);
}

static void fill_cross(gb_direct *self) {
    const gb_assembly *assembly = self->assembly;
    const gb_penalty *penalty = &assembly->main->tensor->penalty;
    double *next = GB_AT(self->c, assembly->border, self->size);
    memcpy(self->c, assembly->cross, (size_t)(next - self->c) * sizeof *next);
    for (int k = 0; k < penalty->polynomial_count; k++) {
        double loadings[GB_MOST_POLYNOMIALS] = {0};
        int degrees[GB_MOST_AXES];
        gb_penalty_degrees(penalty, k, degrees);
        if (!gb_penalty_is_free(penalty, degrees))
            continue;
        loadings[k] = 1;
        gb_fill(self->size, 0, next);
        gb_penalty_add_free(gb_compute_on(1), penalty, 1, loadings, self->work, next);
        next += self->size;
    }
}

static void add_both(gb_direct *self, int i, int j, double value) {
    GB_AT(self->r, j, self->order)[i] += value;
    GB_AT(self->r, i, self->order)[j] += i == j ? 0 : value;
}

static void fill_corner(gb_direct *self, const double *hyper) {
    const gb_assembly *assembly = self->assembly;
    int multiplier = self->width;
    for (int j = 0; j < self->order; j++) {
        gb_fill(self->order, 0, GB_AT(self->r, j, self->order));
        if (j < assembly->border)
            gb_copy(assembly->border, GB_AT(assembly->corner, j, assembly->border),
                    GB_AT(self->r, j, self->order));
    }
    for (int b = 0; b < assembly->layout->count; b++) {
        const gb_block *block = &self->blocks[b];
        const gb_constraints *c = &block->constraints;
        const int first = gb_border_index(assembly->main, assembly->layout->parts[b].first);
        if (&assembly->layout->parts[b] == assembly->main)
            continue;
        block->precision(block, hyper, self->values);
        for (int e = 0; e < block->entries.count; e++)
            add_both(self, first + block->entries.row[e], first + block->entries.column[e],
                     self->values[e]);
        for (int e = 0; e < c->entries.count; e++)
            add_both(self, multiplier + c->entries.row[e], first + c->entries.column[e],
                     c->values[e]);
        multiplier += c->count;
    }
}

bool gb_direct_factorise(gb_direct *self, const double *hyper) {
    const gb_tensor *main = self->assembly->main->tensor;
    const int size = self->size, order = self->order, width = self->width;
    double lambda[GB_MOST_AXES] = {0};
    gb_tensor_lambda(main, hyper, lambda);
    gb_band_clear(&self->band);
    gb_band_add(&self->band, 1, &self->assembly->gram);
    for (int j = 0; j < main->penalty.groups; j++)
        gb_band_add(&self->band, lambda[j], &self->penalties[j]);
    if (!gb_band_factorise(&self->band))
        return false;
    fill_cross(self);
    fill_corner(self, hyper);
    memcpy(self->v, self->c, (size_t)size * (size_t)width * sizeof *self->v);
    gb_band_solve(&self->band, width, self->v);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, width, width, size, -1, self->c, size,
                self->v, size, 1, self->r, order);
    return LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, order, order, self->r, order, self->pivots) == 0;
}

void gb_direct_solve(const gb_direct *self, const double *b, double *x) {
    const int size = self->size, first = self->assembly->main->first,
              after = self->assembly->border - first;
    double *border = self->small;
    gb_fill(self->order, 0, border);
    gb_copy(first, b, border);
    gb_copy(after, b + first + size, border + first);
    cblas_dgemv(CblasColMajor, CblasTrans, size, self->width, -1, self->v, size, b + first, 1, 1,
                border, 1);
    LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'N', self->order, 1, self->r, self->order, self->pivots,
                        border, self->order);
    gb_copy(size, b + first, x + first);
    gb_band_solve(&self->band, 1, x + first);
    cblas_dgemv(CblasColMajor, CblasNoTrans, size, self->width, -1, self->v, size, border, 1, 1,
                x + first, 1);
    gb_copy(first, border, x);
    gb_copy(after, border + first, x + first + size);
}

void gb_direct_invert(gb_direct *self) {
    const int size = self->size, order = self->order, width = self->width;
    LAPACKE_dgetri_work(LAPACK_COL_MAJOR, order, self->r, order, self->pivots, self->small,
                        order * INVERSE_BLOCK);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, size, width, width, 1, self->v, size,
                self->r, order, 0, self->c, size);
    gb_band_invert(&self->band);
    gb_band_add_product(&self->band, width, self->c, self->v);
    gb_band_extract(&self->band, &self->covariance);
}

double gb_direct_covariance(const gb_direct *self, int first, int second) {
    return GB_AT(self->r, second, self->order)[first];
}

double gb_direct_trace(const gb_direct *self, int part, const double *hyper) {
    const gb_part *own = &self->assembly->layout->parts[part];
    const gb_block *block = &self->blocks[part];
    const int first = gb_border_index(self->assembly->main, own->first);
    double trace = 0, lambda[GB_MOST_AXES] = {0};
    if (own == self->assembly->main) {
        gb_tensor_lambda(own->tensor, hyper, lambda);
        for (int j = 0; j < own->tensor->penalty.groups; j++)
            trace += lambda[j] == 0
                         ? 0
                         : lambda[j] * gb_stencil_trace(&self->covariance, &self->penalties[j]);
        return trace;
    }
    block->precision(block, hyper, self->values);
    for (int e = 0; e < block->entries.count; e++) {
        const int i = block->entries.row[e], j = block->entries.column[e];
        trace +=
            (i == j ? 1 : 2) * self->values[e] * gb_direct_covariance(self, first + i, first + j);
    }
    return trace;
}

/* by_row = b_i' (V R)[, the slot's column in row i] */
static void find_cross(const gb_direct *self, gb_compute on, const gb_points *points,
                       const gb_slot *slot, double *work, double *by_row) {
    gb_fill(points->at.count, 0, by_row);
    if (slot->index == NULL)
        gb_points_multiply(on, points, GB_AT(self->c, slot->column, self->size), work, by_row);
    for (int cell = 0; slot->index != NULL && cell < points->cells; cell++)
        for (int point = points->first[cell]; point < points->first[cell + 1]; point++) {
            const double *column =
                GB_AT(self->c, slot->index[points->row[point]], self->size) + points->corner[cell];
            double sum = 0;
            gb_points_row(points, point, work);
            for (int k = 0; k < points->space->width; k++)
                sum += work[k] * column[points->offset[k]];
            by_row[points->row[point]] = sum;
        }
}

gb_status gb_direct_variances(const gb_direct *self, gb_compute on, const gb_layout *at,
                              gb_arena *scratch, double *out, gb_error *err) {
    const gb_points *points = &gb_layout_largest(at)->points;
    double *work = GB_NEW(scratch, double, gb_stencil_work(points->space) + gb_points_work(points)),
           *by_row = GB_NEW(scratch, double, at->rows);
    gb_design rest;
    GB_TRY(gb_arena_status(scratch, err));
    GB_TRY(gb_border_design(at, scratch, &rest, err));
    gb_fill(at->rows, 0, out);
    gb_shared_forms(on, &self->covariance, points, work, out);
    for (int s = 0; s < rest.count; s++) {
        const gb_slot slot = rest.slots[s];
        find_cross(self, on, points, &slot, work, by_row);
        for (int t = 0; t <= s; t++) {
            const gb_slot other = rest.slots[t];
            const double half = t == s ? 0.5 : 1;
            for (int i = 0; i < at->rows; i++)
                by_row[i] -=
                    half * gb_slot_value(&other, i) *
                    gb_direct_covariance(self, gb_slot_column(&other, i), gb_slot_column(&slot, i));
        }
        for (int i = 0; i < at->rows; i++)
            out[i] -= 2 * gb_slot_value(&slot, i) * by_row[i];
    }
    return GB_OK;
}
