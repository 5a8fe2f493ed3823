/* The loops of kernels.h. An instruction set's file defines these, and then includes this:
 *
 *     TARGET, LANES    the attribute that enables it, and the doubles in a `vector`
 *     load_tile        four rows of four values, `stride` apart, as 16 / LANES vectors
 *     add_tile         the reverse, added to what is there
 *     outer_tile       the products of values[0..3] with values[4..7]
 *     total            the sum of a vector's lanes
 *
 * A cubic tensor row is (the products over the first axes, or "heads") times (a tile over the last
 * two). A cell's coefficients are loaded once for all its points, and written back once. */
#include "core/tensor/kernels.h"
#include "core/tensor/points.h"
#include "core/vector.h"

enum { TILE = 16 / LANES, MOST_HEADS = 16 };

#define UNROLLED _Pragma("GCC unroll 16")

TARGET GB_INLINE double head_value(const int heads, const double *values, int h) {
    return heads == 1 ? 1 : heads == 4 ? values[h] : values[h / 4] * values[4 + h % 4];
}

TARGET GB_INLINE double dot_row(const int heads, const double *values, const vector *tile,
                                vector local[][TILE]) {
    vector sum = {0};
    UNROLLED for (int t = 0; t < TILE; t++) {
        vector part = head_value(heads, values, 0) * local[0][t];
        UNROLLED for (int h = 1; h < heads; h++) part += head_value(heads, values, h) * local[h][t];
        sum = t == 0 ? part * tile[t] : sum + part * tile[t];
    }
    return total(sum);
}

TARGET GB_INLINE void add_row(const int heads, const double *values, const vector *tile,
                              double times, vector sums[][TILE]) {
    UNROLLED for (int t = 0; t < TILE; t++) {
        const vector scaled = times * tile[t];
        UNROLLED for (int h = 0; h < heads; h++) sums[h][t] +=
            head_value(heads, values, h) * scaled;
    }
}

TARGET GB_INLINE void pass_cells(const gb_points *self, int from, int to, gb_pass pass,
                                 const int axes, const bool reads, const bool writes) {
    const int heads = 1 << (2 * (axes - 2)), *first = self->first, *row = self->row;
    const ptrdiff_t stride = self->space->stride[axes - 2];
    ptrdiff_t head_at[MOST_HEADS];
    for (int h = 0; h < heads; h++)
        head_at[h] = self->offset[(ptrdiff_t)16 * h];
    for (int cell = from; cell < to; cell++) {
        const int corner = self->corner[cell];
        vector local[MOST_HEADS][TILE], sums[MOST_HEADS][TILE], tile[TILE];
        UNROLLED for (int h = 0; h < heads; h++) {
            if (reads)
                load_tile(pass.in + corner + head_at[h], stride, local[h]);
            UNROLLED for (int t = 0; t < TILE; t++) sums[h][t] = (vector){0};
        }
        for (int i = first[cell]; i < first[cell + 1]; i++) {
            const double *values = GB_AT(self->values, i, 4 * axes);
            outer_tile(GB_AT(values, axes - 2, 4), tile);
            const double dot = reads ? dot_row(heads, values, tile, local) : 1;
            if (writes)
                add_row(heads, values, tile, dot * pass.by_row[row[i]], sums);
            else
                pass.out[row[i]] += dot;
        }
        UNROLLED for (int h = 0; h < heads; h++) if (writes)
            add_tile(sums[h], stride, pass.out + corner + head_at[h]);
    }
}

TARGET GB_INLINE void pass_axes(const gb_points *self, int from, int to, gb_pass pass,
                                const int axes) {
    if (pass.in == NULL)
        pass_cells(self, from, to, pass, axes, false, true);
    else if (pass.by_row == NULL)
        pass_cells(self, from, to, pass, axes, true, false);
    else
        pass_cells(self, from, to, pass, axes, true, true);
}

TARGET static void cubic_pass(const gb_points *self, int from, int to, gb_pass pass) {
    if (self->space->axes == 2)
        pass_axes(self, from, to, pass, 2);
    else if (self->space->axes == 3)
        pass_axes(self, from, to, pass, 3);
    else
        pass_axes(self, from, to, pass, 4);
}

TARGET GB_INLINE vector load(const double *from) {
    vector value;
    memcpy(&value, from, sizeof value);
    return value;
}

TARGET GB_INLINE void blend_vectors(const gb_blend *shape, const double *weights, const double *in,
                                    double *out, const int vectors) {
    vector sums[4] = {0};
    for (int j = 0; j < shape->count; j++, in += shape->stride)
        UNROLLED for (int v = 0; v < vectors; v++) sums[v] +=
            weights[j] * load(GB_AT(in, v, LANES));
    UNROLLED for (int v = 0; v < vectors; v++, out += LANES) {
        const vector sum =
            shape->keep ? load(out) + shape->scale * sums[v] : shape->scale * sums[v];
        memcpy(out, &sum, sizeof sum);
    }
}

TARGET static void blend(const gb_blend *given, const double *weights, const double *in,
                         double *out) {
    const gb_blend shape = *given;
    int t = 0;
    for (; t + 4 * LANES <= shape.length; t += 4 * LANES)
        blend_vectors(&shape, weights, in + t, out + t, 4);
    for (; t + LANES <= shape.length; t += LANES)
        blend_vectors(&shape, weights, in + t, out + t, 1);
    for (; t < shape.length; t++) {
        double sum = 0;
        for (int j = 0; j < shape.count; j++)
            sum += weights[j] * in[j * shape.stride + t];
        out[t] = shape.keep ? out[t] + shape.scale * sum : shape.scale * sum;
    }
}
