#include "core/tensor/band.h"

#include "core/vector.h"

#include <cblas.h>
#include <lapacke.h>

enum { SMALL_BLOCK = 24, LARGE_BLOCK = 64, NARROW = 256 };

int gb_band_width(const gb_space *space) {
    int width = 0;
    for (int p = 0; p < space->axes; p++)
        width += gb_min(space->reach[p], space->sizes[p] - 1) * space->stride[p];
    return width;
}

double gb_band_bytes(const gb_space *space) {
    return 8.0 * space->size * (gb_band_width(space) + 2 * LARGE_BLOCK);
}

static size_t value_count(const gb_band *self) {
    return (size_t)self->size * (size_t)(self->lead + 1);
}

gb_status gb_band_init(gb_band *self, gb_arena *arena, const gb_space *space, gb_error *err) {
    const int width = gb_band_width(space), block = width < NARROW ? SMALL_BLOCK : LARGE_BLOCK;
    *self = (gb_band){space->size,       width, block,
                      width + 2 * block, NULL,  gb_new_matrix(arena, width + block, block)};
    self->values = GB_NEW(arena, double, value_count(self));
    return gb_arena_status(arena, err);
}

static double *at(const gb_band *self, int row, int column) {
    return GB_AT(self->values, column, self->lead) + row;
}

void gb_band_clear(gb_band *self) {
    memset(self->values, 0, value_count(self) * sizeof *self->values);
}

static bool is_inside(const gb_band *self, const gb_stencil *stencil, int d, int k) {
    const int shift = stencil->shift[d];
    return shift >= 0 && shift <= self->width && k + shift < self->size;
}

void gb_band_add(gb_band *self, double scale, const gb_stencil *stencil) {
    for (int k = 0; k < self->size; k++)
        for (int d = 0; d < stencil->diagonals; d++)
            if (is_inside(self, stencil, d, k))
                *at(self, k + stencil->shift[d], k) +=
                    scale * GB_AT(stencil->values, d, self->size)[k];
}

void gb_band_extract(const gb_band *self, gb_stencil *out) {
    for (int k = 0; k < self->size; k++)
        for (int d = 0; d < out->diagonals; d++) {
            double *diagonal = GB_AT(out->values, d, self->size);
            diagonal[k] = is_inside(self, out, d, k) ? *at(self, k + out->shift[d], k) : 0;
        }
}

/* The columns from `first` on, and the rows of the band below them. */
typedef struct {
    int columns, rows;
    double *corner, *below, *trailing;
} panel;

static panel panel_at(const gb_band *self, int first) {
    const int columns = gb_min(self->block, self->size - first), next = first + columns;
    const int rows = gb_min(self->width, self->size - next);
    return (panel){columns, rows, at(self, first, first), at(self, next, first),
                   rows > 0 ? at(self, next, next) : self->values};
}

static int last_panel(const gb_band *self) {
    return (self->size - 1) / self->block * self->block;
}

/* Each diagonal block is kept inverted, as BLAS multiplies by a triangle faster than it solves. */
bool gb_band_factorise(gb_band *self) {
    const int lead = self->lead;
    for (int first = 0; first < self->size; first += self->block) {
        const panel p = panel_at(self, first);
        if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', p.columns, p.corner, lead) != 0 ||
            LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', p.columns, p.corner, lead) != 0)
            return false;
        cblas_dtrmm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, p.rows,
                    p.columns, 1, p.corner, lead, p.below, lead);
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, p.rows, p.columns, -1, p.below, lead,
                    1, p.trailing, lead);
    }
    return true;
}

static void solve_one(const gb_band *self, double *x) {
    const int lead = self->lead;
    for (int first = 0; first < self->size; first += self->block) {
        const panel p = panel_at(self, first);
        cblas_dtrmv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, p.columns, p.corner,
                    lead, x + first, 1);
        cblas_dgemv(CblasColMajor, CblasNoTrans, p.rows, p.columns, -1, p.below, lead, x + first, 1,
                    1, x + first + p.columns, 1);
    }
    for (int first = last_panel(self); first >= 0; first -= self->block) {
        const panel p = panel_at(self, first);
        cblas_dgemv(CblasColMajor, CblasTrans, p.rows, p.columns, -1, p.below, lead,
                    x + first + p.columns, 1, 1, x + first, 1);
        cblas_dtrmv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, p.columns, p.corner, lead,
                    x + first, 1);
    }
}

void gb_band_solve(const gb_band *self, int count, double *x) {
    const int lead = self->lead, n = self->size;
    if (count == 1) {
        solve_one(self, x);
        return;
    }
    for (int first = 0; first < n; first += self->block) {
        const panel p = panel_at(self, first);
        cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, p.columns,
                    count, 1, p.corner, lead, x + first, n);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, p.rows, count, p.columns, -1,
                    p.below, lead, x + first, n, 1, x + first + p.columns, n);
    }
    for (int first = last_panel(self); first >= 0; first -= self->block) {
        const panel p = panel_at(self, first);
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, p.columns, count, p.rows, -1, p.below,
                    lead, x + first + p.columns, n, 1, x + first, n);
        cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, p.columns,
                    count, 1, p.corner, lead, x + first, n);
    }
}

/* With G = L21 L11^-1:  Z21 = -Z22 G  and  Z11 = (L11 L11')^-1 - G' Z21. */
void gb_band_invert(gb_band *self) {
    const int lead = self->lead, height = self->width + self->block;
    for (int first = last_panel(self); first >= 0; first -= self->block) {
        const panel p = panel_at(self, first);
        for (int j = 0; j < p.columns; j++)
            gb_copy(p.rows, GB_AT(p.below, j, lead), GB_AT(self->work, j, height));
        cblas_dtrmm(CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, p.rows,
                    p.columns, 1, p.corner, lead, self->work, height);
        cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, p.rows, p.columns, -1, p.trailing, lead,
                    self->work, height, 0, p.below, lead);
        LAPACKE_dlauum_work(LAPACK_COL_MAJOR, 'L', p.columns, p.corner, lead);
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, p.columns, p.columns, p.rows, -1,
                    self->work, height, p.below, lead, 1, p.corner, lead);
    }
}

void gb_band_add_product(gb_band *self, int count, const double *left, const double *right) {
    for (int first = 0; first < self->size; first += self->block) {
        const panel p = panel_at(self, first);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, p.columns + p.rows, p.columns, count,
                    1, left + first, self->size, right + first, self->size, 1, p.corner,
                    self->lead);
    }
}
