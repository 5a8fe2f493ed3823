/* The work space is a triangle and then a few rows. In both, place 0 is the response and place
 * a + 1 is the cell's column a. */
#include "models/latent/gram.h"

#include "core/vector.h"

enum { AT_ONCE = 4 };

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));

static int stride_of(const gb_gram *self) {
    return (self->widest + 8) / 8 * 8;
}

long gb_gram_work(const gb_gram *self) {
    return (long)stride_of(self) * (stride_of(self) + AT_ONCE);
}

/* Writes the cell's rows from `first` on, and zeros after its last. `value` may be NULL. */
GB_INLINE void gather(const gb_gram *self, const gb_cell_of_rows *cell, int first,
                      const double *mix, const double *value, double *restrict panel) {
    const int stride = stride_of(self), mix_stride = gb_errors_stride(self->errors);
    const int depth = mix == NULL ? 0 : cell->depth;
    gb_fill(AT_ONCE * stride, 0, panel);
    for (int r = 0; r < gb_min(AT_ONCE, cell->row_count - first); r++, panel += stride) {
        const int own = cell->rows[first + r];
        for (int l = 0, row = own; l <= depth; l++) {
            const double multiple = mix == NULL ? 1 : GB_AT(mix, own, mix_stride)[l];
            const int *place = cell->place + l * self->indexed_count;
            panel[0] += value == NULL ? 0 : multiple * value[row];
            for (int s = 0; s < self->dense_count; s++)
                panel[s + 1] += multiple * gb_slot_value(self->dense[s], row);
            for (int s = 0; s < self->indexed_count; s++)
                panel[place[s] + 1] += multiple * gb_slot_value(self->indexed[s], row);
            row = l < depth ? self->errors->previous[row] : row;
        }
    }
}

/* Where the entry of the cell's columns a and b is, for a full b. */
GB_INLINE int full_entry(const gb_gram *self, const gb_cell_of_rows *cell, int a, int b) {
    return GB_AT(self->full_at, self->full_number[cell->columns[b]], self->order)[cell->columns[a]];
}

/* Moves the sums of columns `from` to before `to` out of the triangle. */
GB_INLINE void flush(const gb_gram *self, const gb_cell_of_rows *cell, int from, int to,
                     double *triangle, double *values, double *right_side) {
    const int *at = cell->at;
    for (int a = from; a < to; a++) {
        double *sums = GB_AT(triangle, a + 1, stride_of(self));
        right_side[cell->columns[a]] += sums[0];
        for (int b = 0; b <= a; b++)
            values[b < cell->full_width ? full_entry(self, cell, a, b) : *at++] += sums[b + 1];
        for (int b = 0; b <= a + 1; b += 4)
            *(four *)(sums + b) = (four){0};
    }
}

GB_KERNEL double gb_gram_add(const gb_gram *self, const double *mix, const double *value,
                             double *work, double *values, double *right_side) {
    const int stride = stride_of(self);
    double *panel = GB_AT(work, stride, stride);
    const double *p0 = panel, *p1 = p0 + stride, *p2 = p1 + stride, *p3 = p2 + stride;
    gb_fill(stride * stride, 0, work);
    for (const gb_cell_of_rows *cell = self->cells; cell < self->cells + self->cell_count; cell++) {
        for (int first = 0; first < cell->row_count; first += AT_ONCE) {
            gather(self, cell, first, mix, value, panel);
            for (int a = 0; a <= cell->width; a++) {
                const double m0 = p0[a], m1 = p1[a], m2 = p2[a], m3 = p3[a];
                double *sums = GB_AT(work, a, stride);
                for (int b = 0; b <= a; b += 4)
                    *(four *)(sums + b) +=
                        m0 * *(const four *)(p0 + b) + m1 * *(const four *)(p1 + b) +
                        m2 * *(const four *)(p2 + b) + m3 * *(const four *)(p3 + b);
            }
        }
        flush(self, cell, self->dense_count, cell->width, work, values, right_side);
    }
    flush(self, self->cells, 0, self->dense_count, work, values, right_side); /* all share them */
    return work[0];
}

/* The lower triangle of the covariance, with the entries off the diagonal doubled. */
GB_INLINE void load(const gb_gram *self, const gb_cell_of_rows *cell, int from, int to,
                    const double *covariance, double *triangle) {
    const int *at = cell->at;
    for (int a = from; a < to; a++) {
        double *row = GB_AT(triangle, a + 1, stride_of(self));
        for (int b = 0; b <= a; b++)
            row[b + 1] = (a == b ? 1 : 2) *
                         covariance[b < cell->full_width ? full_entry(self, cell, a, b) : *at++];
    }
}

GB_KERNEL void gb_gram_variances(const gb_gram *self, const double *mix, const double *covariance,
                                 double *work, double *out) {
    const int stride = stride_of(self);
    double *panel = GB_AT(work, stride, stride);
    gb_fill(stride * stride, 0, work);
    load(self, self->cells, 0, self->dense_count, covariance, work);
    for (const gb_cell_of_rows *cell = self->cells; cell < self->cells + self->cell_count; cell++) {
        load(self, cell, self->dense_count, cell->width, covariance, work);
        for (int first = 0; first < cell->row_count; first += AT_ONCE) {
            four totals[AT_ONCE] = {{0}};
            gather(self, cell, first, mix, NULL, panel);
            for (int b = 0; b <= cell->width; b += 4) {
                four sums[AT_ONCE] = {{0}};
                for (int a = b; a <= cell->width; a++)
                    for (int r = 0; r < AT_ONCE; r++)
                        sums[r] += panel[r * stride + a] * *(four *)(work + a * stride + b);
                for (int r = 0; r < AT_ONCE; r++)
                    totals[r] += sums[r] * *(four *)(panel + r * stride + b);
            }
            for (int r = 0; r < gb_min(AT_ONCE, cell->row_count - first); r++)
                out[cell->rows[first + r]] =
                    totals[r][0] + totals[r][1] + totals[r][2] + totals[r][3];
        }
    }
}
