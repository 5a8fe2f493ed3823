/* Takahashi's recursion: with K = L D L', the entries of Z = K^-1 on the pattern of L satisfy
 * Z_ij = [i = j] / D_j - the sum over k > j of Z_ik L_kj, and need no others. */
#include "core/sparse_factor.h"
#include "core/vector.h"

/* Where Z is kept for the supernode's rows at places i >= k. */
static int entry_at(const gb_pattern *pattern, const gb_supernode *node, int i, int k) {
    if (k < node->width)
        return node->values + k * node->height + i;
    const gb_target target = pattern->target[node->rows + k];
    return target.column + pattern->relative[target.relative + i - k];
}

gb_status gb_factor_variances(const gb_factor *self, gb_arena *arena, double *out, gb_error *err) {
    const gb_pattern *pattern = self->pattern;
    double *z = GB_NEW(arena, double, pattern->value_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int column = pattern->order - 1; column >= 0; column--) {
        const gb_supernode *node = &pattern->supernodes[pattern->supernode_of[column]];
        const int j = column - node->first, start = node->values + j * node->height;
        const double *l = self->values + start;
        double *own = z + start;
        for (int k = j + 1; k < node->height; k++)
            for (int i = k; i < node->height; i++) {
                const double entry = z[entry_at(pattern, node, i, k)];
                own[i] -= entry * l[k];
                own[k] -= i == k ? 0 : entry * l[i];
            }
        own[j] = 1 / self->pivots[column] - gb_dot(node->height - j - 1, l + j + 1, own + j + 1);
        out[column] = own[j];
    }
    return GB_OK;
}
