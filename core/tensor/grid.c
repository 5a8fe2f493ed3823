/* Finds whether points lie on a grid. */
#include "core/tensor/points.h"

#include "core/vector.h"

enum { MOST_LINES = 2048, MOST_NODES_A_POINT = 2, LEAST_WIDTH = 16 };

/* The place of the first line that is not below x. */
static int find_line(int count, const double *lines, double x) {
    int low = 0;
    for (int high = count; low < high;) {
        const int middle = (low + high) / 2;
        if (lines[middle] < x)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The distinct values, in order. It gives up, and returns 0, soon after seeing scattered ones. */
static int find_lines(int n, const double *x, double *lines) {
    int count = 0;
    for (int i = 0; i < n; i++) {
        const int at = find_line(count, lines, x[i]);
        if (at < count && lines[at] == x[i])
            continue;
        if (count == MOST_LINES)
            return 0;
        memmove(lines + at + 1, lines + at, (size_t)(count++ - at) * sizeof *lines);
        lines[at] = x[i];
    }
    return count;
}

gb_status gb_find_grid(const gb_space *space, const gb_locations *at, gb_arena *arena, gb_grid *out,
                       gb_error *err) {
    double *lines = gb_new_matrix(arena, MOST_LINES, space->axes), nodes = 1, largest = 1;
    int counts[GB_MOST_AXES] = {0};
    *out = (gb_grid){.forward.axes = space->axes};
    GB_TRY(gb_arena_status(arena, err));
    for (int p = 0; p < space->axes && nodes > 0; p++) {
        counts[p] = find_lines(at->count, at->x[p], GB_AT(lines, p, MOST_LINES));
        nodes *= counts[p];
        largest *= gb_max(counts[p], space->sizes[p]);
    }
    if (nodes == 0 || largest > 1.0 * MOST_NODES_A_POINT * at->count || space->width < LEAST_WIDTH)
        return GB_OK;
    out->node = GB_NEW(arena, int, at->count);
    for (int p = 0; p < space->axes; p++) {
        const double *own = GB_AT(lines, p, MOST_LINES);
        gb_axis_matrix *rows = &out->forward.factors[p];
        GB_TRY(gb_axis_matrix_init(rows, arena, counts[p], space->sizes[p], err));
        for (int line = 0; line < counts[p]; line++) {
            double values[GB_MOST_DEGREE + 1];
            const int first = gb_space_evaluate(space, p, own[line], values);
            gb_copy(space->bases[p].width, values,
                    GB_AT(rows->values, line, rows->columns) + first);
        }
        gb_axis_matrix_trim(rows);
        for (int i = 0; i < at->count; i++)
            out->node[i] = out->node[i] * counts[p] + find_line(counts[p], own, at->x[p][i]);
    }
    out->nodes = (int)nodes;
    return gb_kronecker_transpose(&out->forward, arena, &out->backward, err);
}
