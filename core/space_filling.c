/* Royle and Nychka's (1998) swapping, which lowers the sum over the other points of
 * 1 / (the sum over knots of distance^-20). */
#include "core/space_filling.h"

#include "core/vector.h"

#include <stdlib.h>

/* Swapping is quadratic in the candidates, so a larger set is first thinned evenly. */
enum { FEWEST_CANDIDATES = 600, MOST_PASSES = 10 };

static int compare_points(const void *left, const void *right) {
    const double *a = left, *b = right;
    const int axis = a[0] == b[0];
    return (a[axis] > b[axis]) - (a[axis] < b[axis]);
}

int gb_distinct_points(int count, double *points) {
    int kept = 0;
    qsort(points, (size_t)count, 2 * sizeof *points, compare_points);
    for (int i = 0; i < count; i++)
        if (kept == 0 || compare_points(GB_AT(points, kept - 1, 2), GB_AT(points, i, 2)) != 0)
            memmove(GB_AT(points, kept++, 2), GB_AT(points, i, 2), 2 * sizeof *points);
    return kept;
}

static double distance(const double *a, const double *b) {
    return hypot(a[0] - b[0], a[1] - b[1]);
}

/* Starts nearest the centroid, and then keeps taking the point farthest from all those taken. */
static void spread_out(int count, const double *points, int wanted, double *gaps, double *out) {
    double centre[2] = {0};
    for (int i = 0; i < count; i++)
        gb_axpy(2, 1.0 / count, GB_AT(points, i, 2), centre);
    for (int i = 0; i < count; i++)
        gaps[i] = -distance(GB_AT(points, i, 2), centre);
    for (int k = 0; k < wanted; k++) {
        int next = 0;
        for (int i = 1; i < count; i++)
            next = gaps[i] > gaps[next] ? i : next;
        gb_copy(2, GB_AT(points, next, 2), GB_AT(out, k, 2));
        for (int i = 0; i < count; i++)
            gaps[i] =
                fmin(k == 0 ? INFINITY : gaps[i], distance(GB_AT(points, i, 2), GB_AT(out, k, 2)));
    }
}

GB_KERNEL static double uncovered(int count, const double *others, const double *own) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < count; i++)
        total += 1 / (others[i] + own[i]);
    return total;
}

/* `pull` holds distance^-20, which is infinite at a knot itself. Returns whether any knot moved. */
static bool swap_each(int count, const double *pull, int wanted, int *chosen, double *others) {
    bool moved = false;
    for (int k = 0; k < wanted; k++) {
        gb_fill(count, 0, others);
        for (int j = 0; j < wanted; j++)
            if (j != k)
                gb_axpy(count, 1, GB_AT(pull, chosen[j], count), others);
        double least = uncovered(count, others, GB_AT(pull, chosen[k], count)) * (1 - 1e-9);
        for (int c = 0; c < count; c++) {
            const double cover =
                isinf(others[c]) ? INFINITY : uncovered(count, others, GB_AT(pull, c, count));
            if (cover < least) {
                least = cover * (1 - 1e-9);
                chosen[k] = c;
                moved = true;
            }
        }
    }
    return moved;
}

gb_status gb_space_filling(gb_arena *arena, int count, const double *points, int wanted,
                           double **knots, int *found, gb_error *err) {
    double *sorted = GB_COPY(arena, double, points, 2 * count),
           *work = GB_NEW(arena, double, count);
    GB_TRY(gb_arena_status(arena, err));
    const int distinct = gb_distinct_points(count, sorted);
    const int n = gb_min(distinct, gb_max(FEWEST_CANDIDATES, wanted));
    *found = gb_min(wanted, n);
    double *candidates = gb_new_matrix(arena, 2, n), *pull = gb_new_matrix(arena, n, n);
    int *chosen = GB_NEW(arena, int, *found);
    *knots = gb_new_matrix(arena, 2, *found);
    GB_TRY(gb_arena_status(arena, err));
    spread_out(distinct, sorted, n, work, candidates);
    const double unit = n > 1 ? distance(candidates, candidates + 2) : 1;
    for (int k = 0; k < n * n; k++)
        pull[k] =
            pow(distance(GB_AT(candidates, k % n, 2), GB_AT(candidates, k / n, 2)) / unit, -20);
    for (int k = 0; k < *found; k++)
        chosen[k] = k;
    for (int pass = 0; pass < MOST_PASSES && swap_each(n, pull, *found, chosen, work);)
        pass++;
    for (int k = 0; k < *found; k++)
        gb_copy(2, GB_AT(candidates, chosen[k], 2), GB_AT(*knots, k, 2));
    return GB_OK;
}
