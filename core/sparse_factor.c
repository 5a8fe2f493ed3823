#include "core/sparse_factor.h"

#include "core/vector.h"

#include <cblas.h>

/* Panels of DEEP columns or more take their tiles, which are wider, from BLAS. */
enum { TILE_COLUMNS = 4, TILE_ROWS = 8, DEEP = 48, DEEP_TILE_COLUMNS = 24 };

/* A pivot this small beside its diagonal entry has fewer than four correct digits. */
static const double LEAST_PIVOT_SHARE = 1e-12;

static int tile_stride(const gb_pattern *pattern) {
    return pattern->tallest + TILE_ROWS;
}

_Static_assert(DEEP % DEEP_TILE_COLUMNS == 0 && DEEP % TILE_COLUMNS == 0,
               "tiles must meet at DEEP");

GB_INLINE int tile_columns(int depth) {
    return depth < DEEP ? TILE_COLUMNS : DEEP_TILE_COLUMNS;
}

gb_status gb_factor_init(gb_factor *self, gb_arena *arena, const gb_pattern *pattern,
                         gb_error *err) {
    const int constraint_entries =
        pattern->order == 0 ? 0 : pattern->constraint_start[pattern->constraint_count];
    /* Tiles read a little past the last panel. */
    *self = (gb_factor){
        .pattern = pattern,
        .values = GB_NEW(arena, double, pattern->value_count + TILE_ROWS),
        .pivots = GB_NEW(arena, double, pattern->order),
        .root = GB_NEW(arena, double, pattern->order),
        .constraint_rows = GB_NEW(arena, double, constraint_entries),
        .work = GB_NEW(arena, double, 2 * tile_columns(pattern->tallest) * tile_stride(pattern))};
    return gb_arena_status(arena, err);
}

static void multiply_deep_tile(const double *panel, int height, int depth, const double *pivots,
                               int j, double *work, int stride) {
    const int columns = gb_min(DEEP_TILE_COLUMNS, height - j);
    double *scaled = GB_AT(work, DEEP_TILE_COLUMNS, stride);
    for (int k = 0; k < depth; k++)
        for (int c = 0; c < columns; c++)
            scaled[k * columns + c] = GB_AT(panel, k, height)[j + c] * pivots[k];
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, height - j, columns, depth, 1, panel + j,
                height, scaled, columns, 0, work + j, stride);
}

/* tile[c][i] = the sum over k < depth of L[i][k] D[k] L[j + c][k], for rows i from j on. */
GB_INLINE void multiply_tile(const double *panel, int height, int depth, const double *pivots,
                             int j, double *work, int stride) {
    if (depth >= DEEP) {
        multiply_deep_tile(panel, height, depth, pivots, j, work, stride);
        return;
    }
    double *scaled = GB_AT(work, TILE_COLUMNS, stride);
    for (int k = 0; k < depth; k++)
        *(gb_four *)GB_AT(scaled, k, TILE_COLUMNS) =
            *(const gb_four *)(GB_AT(panel, k, height) + j) * pivots[k];
    for (int i = j; i < height; i += TILE_ROWS) {
        gb_four upper[TILE_COLUMNS] = {{0}}, lower[TILE_COLUMNS] = {{0}};
        for (int k = 0; k < depth; k++) {
            const gb_four *rows = (const gb_four *)(GB_AT(panel, k, height) + i);
            for (int c = 0; c < TILE_COLUMNS; c++) {
                upper[c] += rows[0] * GB_AT(scaled, k, TILE_COLUMNS)[c];
                lower[c] += rows[1] * GB_AT(scaled, k, TILE_COLUMNS)[c];
            }
        }
        for (int c = 0; c < TILE_COLUMNS; c++) {
            gb_four *out = (gb_four *)(GB_AT(work, c, stride) + i);
            out[0] = upper[c];
            out[1] = lower[c];
        }
    }
}

GB_INLINE void factor_panel(gb_factor *self, const gb_supernode *node) {
    const int height = node->height, stride = tile_stride(self->pattern);
    double *panel = self->values + node->values, *pivots = self->pivots + node->first;
    for (int j = 0; j < node->width; j++) {
        const int tile_start = j - j % tile_columns(j);
        double *column = GB_AT(panel, j, height);
        if (j == tile_start && j > 0)
            multiply_tile(panel, height, j, pivots, j, self->work, stride);
        if (tile_start > 0) {
            const double *update = GB_AT(self->work, j - tile_start, stride);
#pragma omp simd
            for (int i = j; i < height; i++)
                column[i] -= update[i];
        }
        for (int k = tile_start; k < j; k++) {
            const double *earlier = GB_AT(panel, k, height);
            const double multiple = earlier[j] * pivots[k];
#pragma omp simd
            for (int i = j; i < height; i++)
                column[i] -= earlier[i] * multiple;
        }
        pivots[j] = column[j];
        const double inverse = 1 / column[j];
#pragma omp simd
        for (int i = j + 1; i < height; i++)
            column[i] *= inverse;
    }
}

GB_INLINE void update_ancestors(gb_factor *self, const gb_supernode *node) {
    const int height = node->height, stride = tile_stride(self->pattern);
    for (int j = node->width; j < height; j++) {
        const int c = (j - node->width) % tile_columns(node->width);
        if (c == 0)
            multiply_tile(self->values + node->values, height, node->width,
                          self->pivots + node->first, j, self->work, stride);
        const gb_target target = self->pattern->target[node->rows + j];
        const int *places = self->pattern->relative + target.relative;
        const double *update = GB_AT(self->work, c, stride) + j;
        double *column = self->values + target.column;
        int i = 0;
        for (; i + 4 <= height - j; i += 4) /* places rise, and mostly by one */
            if (places[i + 3] == places[i] + 3)
                *(gb_four *)(column + places[i]) -= *(const gb_four *)(update + i);
            else
                for (int k = i; k < i + 4; k++)
                    column[places[k]] -= update[k];
        for (; i < height - j; i++)
            column[places[i]] -= update[i];
    }
}

/* Most supernodes of a map are one column wide, where tiles would cost more than they save. */
GB_INLINE void eliminate_column(gb_factor *self, const gb_supernode *node) {
    double *own = self->values + node->values;
    const double inverse = 1 / own[0];
    self->pivots[node->first] = own[0];
    for (int j = 1; j < node->height; j++) {
        const gb_target target = self->pattern->target[node->rows + j];
        const int *places = self->pattern->relative + target.relative;
        const double multiple = own[j] * inverse;
        double *column = self->values + target.column;
        for (int i = j; i < node->height; i++)
            column[places[i - j]] -= own[i] * multiple;
        own[j] = multiple;
    }
}

/* On entry `root` holds the diagonal of K. */
GB_INLINE bool invert_pivots(gb_factor *self) {
    const double *is_unknown = self->pattern->is_unknown, *pivots = self->pivots;
    double *root = self->root;
    const int order = self->pattern->order;
    double unsound = 0;
#pragma omp simd reduction(+ : unsound)
    for (int j = 0; j < order; j++) {
        const double signed_pivot = pivots[j] * (2 * is_unknown[j] - 1);
        unsound += signed_pivot > LEAST_PIVOT_SHARE * fabs(root[j]) ? 0 : 1;
        root[j] = is_unknown[j] / sqrt(fabs(pivots[j]));
    }
    return unsound == 0;
}

GB_KERNEL bool gb_factor_conclude(gb_factor *self, const double *l, int stride) {
    const gb_pattern *pattern = self->pattern;
    if (!invert_pivots(self))
        return false;
    for (int c = 0; c < pattern->constraint_count; c++) {
        const double multiple = -1 / self->pivots[pattern->constraint[c]];
        for (int e = pattern->constraint_start[c]; e < pattern->constraint_start[c + 1]; e++)
            self->constraint_rows[e] = multiple * *GB_AT(l, pattern->constraint_value[e], stride) *
                                       self->pivots[pattern->constraint_column[e]];
    }
    self->log_determinant = gb_sum_log(pattern->order, self->pivots);
    return isfinite(self->log_determinant);
}

GB_KERNEL bool gb_factorise(gb_factor *self) {
    const gb_pattern *pattern = self->pattern;
    for (int j = 0; j < pattern->order; j++)
        self->root[j] = self->values[pattern->diagonal[j]];
    for (int s = 0; s < pattern->supernode_count; s++) {
        const gb_supernode node = pattern->supernodes[s];
        if (node.width == 1) {
            eliminate_column(self, &node);
        } else {
            factor_panel(self, &node);
            update_ancestors(self, &node);
        }
    }
    self->strips = NULL;
    return gb_factor_conclude(self, self->values, 1);
}
