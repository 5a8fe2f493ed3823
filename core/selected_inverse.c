/* Takahashi's recursion: with K = L D L', the entries of Z = K^-1 on the pattern of L satisfy
 * Z_ij = [i = j] / D_j - the sum over k > j of Z_ik L_kj, and need no others. Each supernode works
 * on a dense copy of Z over its own rows. */
#include "core/selected_inverse.h"

#include "core/vector.h"

GB_INLINE void gather(const gb_pattern *pattern, const gb_supernode *node, const double *known,
                      double *dense) {
    const int height = node->height;
    for (int k = node->width; k < height; k++) {
        const gb_target target = pattern->target[node->rows + k];
        const int *places = pattern->relative + target.relative;
        for (int i = k; i < height; i++)
            GB_AT(dense, k, height)
        [i] = GB_AT(dense, i, height)[k] = known[target.column + places[i - k]];
    }
}

/* own = -Z l over the rows after j, four columns of Z at a time. */
GB_INLINE void multiply(int height, int j, const double *restrict dense, const double *restrict l,
                        double *restrict own) {
    int k = j + 1;
    for (int i = j + 1; i < height; i++)
        own[i] = 0;
    for (; k + 4 <= height; k += 4) {
        const double *a = GB_AT(dense, k, height), *b = a + height, *c = b + height,
                     *d = c + height;
#pragma omp simd
        for (int i = j + 1; i < height; i++)
            own[i] -= a[i] * l[k] + b[i] * l[k + 1] + c[i] * l[k + 2] + d[i] * l[k + 3];
    }
    for (; k < height; k++)
#pragma omp simd
        for (int i = j + 1; i < height; i++)
            own[i] -= GB_AT(dense, k, height)[i] * l[k];
}

GB_KERNEL void gb_selected_inverse(const gb_factor *factor, double *work, double *out) {
    const gb_pattern *pattern = factor->pattern;
    for (int s = pattern->supernode_count - 1; s >= 0; s--) {
        const gb_supernode *node = &pattern->supernodes[s];
        const int height = node->height;
        gather(pattern, node, out, work);
        for (int j = node->width - 1; j >= 0; j--) {
            const double *l = GB_AT(factor->values + node->values, j, height);
            double *own = GB_AT(out + node->values, j, height);
            multiply(height, j, work, l, own);
            own[j] = 1 / factor->pivots[node->first + j] -
                     gb_dot(height - j - 1, l + j + 1, own + j + 1);
            for (int i = j; i < height && j > 0; i++)
                GB_AT(work, j, height)[i] = GB_AT(work, i, height)[j] = own[i];
        }
    }
}
