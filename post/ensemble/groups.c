#include "post/ensemble/groups.h"

#include "core/vector.h"

typedef struct {
    int start, end; /* among the members */
    int axis;       /* with the largest sum of squares */
    double squares;
} group;

typedef struct {
    int points, dimension;
    const double *coordinates;
    int *members;
} cloud;

static group measure(const cloud *c, int start, int end, double *centre) {
    group out = {start, end, 0, 0};
    for (int j = 0; j < c->dimension; j++) {
        const double *x = GB_AT(c->coordinates, j, c->points);
        double total = 0, squares = 0;
        for (int k = start; k < end; k++)
            total += x[c->members[k]];
        centre[j] = total / (end - start);
        for (int k = start; k < end; k++)
            squares += (x[c->members[k]] - centre[j]) * (x[c->members[k]] - centre[j]);
        if (squares > out.squares)
            out = (group){start, end, j, squares};
    }
    return out;
}

/* Moves the members below `limit` to the front, and returns where the others start. */
static int partition(const cloud *c, const group *g, double limit) {
    const double *x = GB_AT(c->coordinates, g->axis, c->points);
    int middle = g->start;
    for (int k = g->start; k < g->end; k++)
        if (x[c->members[k]] < limit) {
            const int member = c->members[k];
            c->members[k] = c->members[middle];
            c->members[middle++] = member;
        }
    return middle;
}

/* Cuts the loosest group at its mean, again and again. That gives thin tails groups of
 * their own. */
gb_status gb_group_points(gb_arena *arena, int points, int dimension, const double *coordinates,
                          int most, gb_groups *out, gb_error *err) {
    const cloud c = {points, dimension, coordinates, GB_NEW(arena, int, points)};
    group *groups = GB_NEW(arena, group, most);
    *out = (gb_groups){1, GB_NEW(arena, int, points), gb_new_matrix(arena, most, dimension)};
    GB_TRY(gb_arena_status(arena, err));
    for (int p = 0; p < points; p++)
        c.members[p] = p;
    groups[0] = measure(&c, 0, points, out->centres);
    while (out->count < most) {
        int loosest = 0;
        for (int g = 1; g < out->count; g++)
            loosest = groups[g].squares > groups[loosest].squares ? g : loosest;
        const group cut = groups[loosest];
        if (cut.squares < 1e-8 * points)
            break;
        double *centre = GB_AT(out->centres, loosest, dimension);
        const int middle = partition(&c, &cut, centre[cut.axis]);
        groups[loosest] = measure(&c, cut.start, middle, centre);
        groups[out->count] =
            measure(&c, middle, cut.end, GB_AT(out->centres, out->count, dimension));
        out->count++;
    }
    for (int g = 0; g < out->count; g++)
        for (int k = groups[g].start; k < groups[g].end; k++)
            out->of_point[c.members[k]] = g;
    return GB_OK;
}
