#include "core/sparse_lanes.h"

#include "core/vector.h"

enum { WIDTH = GB_STRIP_WIDTH, FEWEST_VALUES = 300, MOST_VALUES = 40000 };

bool gb_lanes_pay(const gb_pattern *pattern) {
    return pattern->value_count >= FEWEST_VALUES && pattern->value_count <= MOST_VALUES;
}

/* The value after the last stays zero, for the gaps in the strips. */
gb_status gb_lanes_init(gb_lanes *self, gb_arena *arena, const gb_pattern *pattern, gb_error *err) {
    *self = (gb_lanes){.pattern = pattern,
                       .values = GB_NEW(arena, gb_four, pattern->value_count + 1),
                       .scaled = GB_NEW(arena, gb_four, pattern->tallest),
                       .sums = GB_NEW(arena, gb_four, pattern->order + WIDTH)};
    return gb_strips_init(&self->strips, arena, pattern, err);
}

gb_status gb_lanes_equip(const gb_lanes *self, gb_arena *arena, gb_factor *factor, gb_error *err) {
    factor->strip_values = GB_NEW(arena, gb_four, self->strips.start[self->strips.count]);
    factor->strip_sums = self->sums;
    return gb_arena_status(arena, err);
}

GB_INLINE void transpose(gb_four *v) {
    const gb_four a = GB_PICK(v[0], v[1], 0, 4, 2, 6), b = GB_PICK(v[0], v[1], 1, 5, 3, 7),
                  c = GB_PICK(v[2], v[3], 0, 4, 2, 6), d = GB_PICK(v[2], v[3], 1, 5, 3, 7);
    v[0] = GB_PICK(a, c, 0, 1, 4, 5);
    v[1] = GB_PICK(b, d, 0, 1, 4, 5);
    v[2] = GB_PICK(a, c, 2, 3, 6, 7);
    v[3] = GB_PICK(b, d, 2, 3, 6, 7);
}

GB_KERNEL static void load(const gb_lanes *self, gb_factor *const *factors) {
    const double *a = factors[0]->values, *b = factors[1]->values, *c = factors[2]->values,
                 *d = factors[3]->values;
    const int count = self->pattern->value_count;
    gb_four *out = self->values;
    int e = 0;
    for (; e + GB_LANES <= count; e += GB_LANES) {
        gb_four v[] = {*(const gb_four *)(a + e), *(const gb_four *)(b + e),
                       *(const gb_four *)(c + e), *(const gb_four *)(d + e)};
        transpose(v);
        for (int k = 0; k < GB_LANES; k++)
            out[e + k] = v[k];
    }
    for (; e < count; e++)
        out[e] = (gb_four){a[e], b[e], c[e], d[e]};
}

/* Takes from column j of L D L', rows j on, the part of the panel's first `depth` columns. Row i
 * goes to out[places[i - j]], or to out[i] if there are no places. The pivots are on the diagonal.
 */
GB_INLINE void update_column(const gb_four *panel, int height, int depth, int j, gb_four *scaled,
                             const int *places, gb_four *out) {
    for (int k = 0; k < depth; k++)
        scaled[k] = GB_AT(panel, k, height)[j] * GB_AT(panel, k, height)[k];
    int i = j;
    for (; i + 4 <= height; i += 4) {
        gb_four sums[4] = {{0}};
        for (int k = 0; k < depth; k++)
            for (int r = 0; r < 4; r++)
                sums[r] += GB_AT(panel, k, height)[i + r] * scaled[k];
        for (int r = 0; r < 4; r++)
            out[places == NULL ? i + r : places[i + r - j]] -= sums[r];
    }
    for (; i < height; i++) {
        gb_four sum = {0};
        for (int k = 0; k < depth; k++)
            sum += GB_AT(panel, k, height)[i] * scaled[k];
        out[places == NULL ? i : places[i - j]] -= sum;
    }
}

GB_INLINE void eliminate(const gb_lanes *self, gb_supernode node, const int width) {
    gb_four *panel = self->values + node.values, narrow[3];
    gb_four *scaled = __builtin_constant_p(width) ? narrow : self->scaled;
    for (int j = 0; j < width; j++) {
        gb_four *column = GB_AT(panel, j, node.height);
        if (j > 0)
            update_column(panel, node.height, j, j, scaled, NULL, column);
        const gb_four inverse = 1 / column[j];
        for (int i = j + 1; i < node.height; i++)
            column[i] *= inverse;
    }
    for (int j = width; j < node.height; j++) {
        const gb_target target = self->pattern->target[node.rows + j];
        update_column(panel, node.height, width, j, scaled,
                      self->pattern->relative + target.relative, self->values + target.column);
    }
}

GB_INLINE void eliminate_column(const gb_lanes *self, gb_supernode node) {
    gb_four *values = self->values, *own = values + node.values;
    const gb_target *targets = self->pattern->target + node.rows;
    const int *relative = self->pattern->relative;
    const gb_four inverse = 1 / own[0];
    for (int j = 1; j < node.height; j++) {
        const int *places = relative + targets[j].relative;
        const gb_four multiple = own[j] * inverse;
        gb_four *column = values + targets[j].column;
        for (int i = j; i < node.height; i++)
            column[places[i - j]] -= own[i] * multiple;
        own[j] = multiple;
    }
}

GB_KERNEL static void factorise(const gb_lanes *self) {
    for (int s = 0; s < self->pattern->supernode_count; s++) {
        const gb_supernode node = self->pattern->supernodes[s];
        if (node.width == 1)
            eliminate_column(self, node);
        else if (node.width == 2)
            eliminate(self, node, 2);
        else if (node.width == 3)
            eliminate(self, node, 3);
        else
            eliminate(self, node, node.width);
    }
}

/* Writes `row` times the inverse of the unit triangle whose entries below the diagonal are l. */
GB_INLINE void store_row(gb_four *row, const gb_four *l, gb_four *const *out, int at) {
    row[2] -= row[3] * l[5];
    row[1] -= row[3] * l[4] + row[2] * l[2];
    row[0] -= row[3] * l[3] + row[2] * l[1] + row[1] * l[0];
    transpose(row);
    for (int lane = 0; lane < GB_LANES; lane++)
        out[lane][at] = row[lane];
}

GB_KERNEL static void make_strips(const gb_lanes *self, gb_factor *const *factors) {
    const gb_four *values = self->values;
    const int *source = self->strips.source, *start = self->strips.start;
    gb_four *const out[] = {factors[0]->strip_values, factors[1]->strip_values,
                            factors[2]->strip_values, factors[3]->strip_values};
    for (int s = 0; s < self->strips.count; s++) {
        const int own = start[s + 1] - WIDTH, *t = GB_AT(source, own, WIDTH);
        const gb_four l[] = {values[t[8]], values[t[4]], values[t[5]],
                             values[t[0]], values[t[1]], values[t[2]]};
        for (int r = start[s]; r < own; r++) {
            const int *from = GB_AT(source, r, WIDTH);
            gb_four row[] = {-values[from[0]], -values[from[1]], -values[from[2]],
                             -values[from[3]]};
            store_row(row, l, out, r);
        }
#pragma GCC unroll 4
        for (int k = 0; k < WIDTH; k++) {
            gb_four row[WIDTH] = {{0}};
            row[k] += 1;
            store_row(row, l, out, own + WIDTH - 1 - k);
        }
    }
}

void gb_lanes_factorise(const gb_lanes *self, gb_factor *const factors[GB_LANES],
                        bool sound[GB_LANES]) {
    gb_factor *filled[GB_LANES], *any = NULL;
    for (int lane = 0; lane < GB_LANES; lane++) {
        any = factors[lane] != NULL ? factors[lane] : any;
        sound[lane] = false;
    }
    if (any == NULL)
        return;
    for (int lane = 0; lane < GB_LANES; lane++) /* an empty lane repeats another */
        filled[lane] = factors[lane] != NULL ? factors[lane] : any;
    load(self, filled);
    factorise(self);
    make_strips(self, filled);
    for (int lane = 0; lane < GB_LANES; lane++) {
        gb_factor *factor = factors[lane];
        const double *own = (const double *)self->values + lane;
        if (factor == NULL)
            continue;
        for (int j = 0; j < self->pattern->order; j++) {
            factor->root[j] = factor->values[self->pattern->diagonal[j]];
            factor->pivots[j] = *GB_AT(own, self->pattern->diagonal[j], GB_LANES);
        }
        factor->strips = &self->strips;
        sound[lane] = gb_factor_conclude(factor, own, GB_LANES);
    }
}
