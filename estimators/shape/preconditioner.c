#include "estimators/shape/preconditioner.h"

#include "core/vector.h"

#include <gsl/gsl_cblas.h>
#include <lapacke.h>

enum { MOST_BAND_VALUES = 1 << 24 };

/* A lone row, such as a term's mean, would fill the band, and costs CG only one step. */
static bool is_in_band(const gb_inequality_block *block) {
    return block->rows > 1;
}

gb_status gb_wall_preconditioner_init(gb_wall_preconditioner *self, gb_arena *arena,
                                      const gb_inequalities *walls, const double *diagonal,
                                      gb_error *err) {
    int width = 0, span = 0, own = 0;
    for (const gb_inequality_block *b = walls->blocks; b < walls->blocks + walls->block_count; b++)
        if (is_in_band(b)) {
            width = gb_max(width, gb_inequality_width(b, &own));
            span = gb_max(span, own);
        }
    *self = (gb_wall_preconditioner){.arena = arena,
                                     .walls = walls,
                                     .diagonal = diagonal,
                                     .reciprocal = GB_NEW(arena, double, walls->size),
                                     .pool = GB_NEW(arena, int, walls->size),
                                     .pool_reciprocal = GB_NEW(arena, double, walls->size),
                                     .pool_sum = GB_NEW(arena, double, walls->size),
                                     .span = span,
                                     .columns = GB_NEW(arena, int, width),
                                     .values = GB_NEW(arena, double, width)};
    return gb_arena_status(arena, err);
}

static int first_of_pool(int *pool, int k) {
    while (pool[k] != k)
        k = pool[k] = pool[pool[k]];
    return k;
}

/* Takes the stiffness of each row that it uses out of `pool_sum`. */
static void tie_neighbours(const gb_wall_preconditioner *self, const gb_inequality_block *block,
                           const double *stiffness) {
    int length = 0;
    const int stride = gb_inequality_stride(block, &length);
    for (int j = 0; j < block->rows && stride > 0; j++) {
        if (stiffness[j] == 0)
            continue;
        const int k = block->first_column + j + j / (stride * (length - 1)) * stride;
        const int a = first_of_pool(self->pool, k), b = first_of_pool(self->pool, k + stride);
        self->pool[gb_max(a, b)] = gb_min(a, b);
        self->pool_sum[k] -= stiffness[j];
    }
}

static void find_pools(const gb_wall_preconditioner *self, const double *stiffness, double *work) {
    const gb_inequalities *walls = self->walls;
    gb_copy(walls->size, self->diagonal, self->pool_sum);
    gb_inequalities_add_diagonal(walls, stiffness, work, self->pool_sum);
    for (int k = 0; k < walls->size; k++) {
        self->reciprocal[k] = 1 / self->pool_sum[k];
        self->pool_reciprocal[k] = 0;
        self->pool[k] = k;
    }
    for (const gb_inequality_block *b = walls->blocks; b < walls->blocks + walls->block_count; b++)
        tie_neighbours(self, b, stiffness + b->first_row);
    for (int k = 0; k < walls->size; k++) {
        const int first = self->pool[k] = self->pool[self->pool[k]];
        if (first == k)
            continue;
        self->pool_sum[first] += self->pool_sum[k];
        self->pool_reciprocal[first] = 1 / self->pool_sum[first];
    }
}

static void add_to_band(const gb_wall_preconditioner *self, const gb_inequality_block *block,
                        int row, double stiffness) {
    const int count = gb_inequality_entries(block, row, self->columns, self->values);
    for (int k = 0; k < count; k++) {
        double *column = GB_AT(self->band, self->columns[k], self->span + 1);
        for (int l = k; l < count; l++)
            column[self->columns[l] - self->columns[k]] +=
                stiffness * self->values[k] * self->values[l];
    }
}

static bool factorise(const gb_wall_preconditioner *self, const double *stiffness) {
    const gb_inequalities *walls = self->walls;
    gb_fill(walls->size * (self->span + 1), 0, self->band);
    for (int k = 0; k < walls->size; k++)
        *GB_AT(self->band, k, self->span + 1) = self->diagonal[k];
    for (const gb_inequality_block *b = walls->blocks; b < walls->blocks + walls->block_count; b++)
        for (int j = 0; j < b->rows && is_in_band(b); j++)
            if (stiffness[b->first_row + j] > 0)
                add_to_band(self, b, j, stiffness[b->first_row + j]);
    return LAPACKE_dpbtrf_work(LAPACK_COL_MAJOR, 'L', walls->size, self->span, self->band,
                               self->span + 1) == 0;
}

gb_status gb_wall_preconditioner_prepare(gb_wall_preconditioner *self, const double *stiffness,
                                         int last_steps, double *work, gb_error *err) {
    /* About what a factor and its solves cost, in steps with the diagonal. */
    const double span = self->span, cost = 50 + span / 4 + span * span / 4000;
    if (self->band == NULL && last_steps > cost &&
        self->walls->size * (span + 1) <= MOST_BAND_VALUES)
        self->band = gb_new_matrix(self->arena, self->span + 1, self->walls->size);
    self->is_factorised = self->band != NULL && factorise(self, stiffness);
    if (!self->is_factorised)
        find_pools(self, stiffness, work);
    return gb_arena_status(self->arena, err);
}

void gb_wall_preconditioner_apply(void *context, const double *in, double *out) {
    const gb_wall_preconditioner *self = context;
    const int size = self->walls->size, *pool = self->pool;
    if (self->is_factorised) {
        gb_copy(size, in, out);
        for (int pass = 0; pass < 2; pass++)
            cblas_dtbsv(CblasColMajor, CblasLower, pass == 0 ? CblasNoTrans : CblasTrans,
                        CblasNonUnit, size, self->span, self->band, self->span + 1, out, 1);
        return;
    }
    gb_fill(size, 0, self->pool_sum);
    for (int k = 0; k < size; k++)
        self->pool_sum[pool[k]] += in[k];
    for (int k = 0; k < size; k++)
        out[k] =
            self->reciprocal[k] * in[k] + self->pool_reciprocal[pool[k]] * self->pool_sum[pool[k]];
}
