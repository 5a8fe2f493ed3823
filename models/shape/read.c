#include "core/vector.h"
#include "models/shape/shape.h"

enum { MOST_GRID = 100000, MOST_REFINE = 1000 };
static const double MOST_ROWS = 2e7;

/* A sign of the slope, and of the bend, and then the words for a bound at zero. */
static const char *const WORDS[] = {"increasing",  "decreasing",  "convex", "concave",
                                    "nonnegative", "nonpositive", NULL};
enum { SIGNS = 4 };

typedef struct {
    gb_arena *arena;
    const gb_node *term, *x;
    const gb_space *space;
    gb_shape *shape;
} reader;

static gb_status set_sign(const reader *r, int word, int axis, gb_place place, gb_error *err) {
    int *sign = word < 2 ? &r->shape->slope[axis] : &r->shape->bend[axis];
    const int wanted = word % 2 == 0 ? 1 : -1;
    if (*sign == -wanted)
        return gb_refuse(err, place,
                         "'%s' and '%s' contradict each other: the term '%s' cannot be both along "
                         "'%s'; remove one",
                         WORDS[word ^ 1], WORDS[word], r->term->key, r->x[axis].text);
    if (word >= 2 && r->space->sizes[axis] < 3)
        return gb_refuse(err, place, "the term '%s' is a line along '%s'; give it a knot there",
                         r->term->key, r->x[axis].text);
    *sign = wanted;
    return GB_OK;
}

/* `true` for every axis, or the covariates that it holds for. */
static gb_status read_axes(const reader *r, int word, const gb_node *node, gb_error *err) {
    const char *names[GB_MOST_AXES + 1] = {NULL};
    const gb_node *items = NULL;
    bool all = false, is_name = false;
    for (int p = 0; p < r->space->axes; p++) {
        names[p] = r->x[p].text;
        is_name = is_name || (node->kind == GB_NODE_SCALAR && gb_equal(node->text, names[p]));
    }
    if (!is_name && gb_config_flag(node, &all, err) == GB_OK) {
        for (int p = 0; all && p < r->space->axes; p++)
            GB_TRY(set_sign(r, word, p, node->place, err));
        return GB_OK;
    }
    for (int k = 0, axis = 0; k < gb_config_items(node, &items); k++) {
        GB_TRY(gb_config_choice(r->arena, &items[k], names, &axis, err));
        GB_TRY(set_sign(r, word, axis, items[k].place, err));
    }
    return GB_OK;
}

static gb_status read_words(const reader *r, gb_error *err) {
    const gb_node *items = NULL;
    for (int k = 0, word = 0; k < gb_config_items(r->shape->node, &items); k++) {
        GB_TRY(gb_config_choice(r->arena, &items[k], WORDS, &word, err));
        for (int p = 0; word < SIGNS && p < r->space->axes; p++)
            GB_TRY(set_sign(r, word, p, items[k].place, err));
        if (word >= SIGNS)
            *(word == SIGNS ? &r->shape->least : &r->shape->most) = 0;
    }
    return GB_OK;
}

static gb_status read_grid(const reader *r, const gb_node *node, gb_error *err) {
    const gb_node *items = NULL;
    const int axes = r->space->axes, count = gb_config_items(node, &items);
    if (count != 1 && count != axes)
        return gb_refuse(err, node->place,
                         "'grid' has %d counts for %d covariate%s; give one, or one for each",
                         count, axes, gb_plural(axes));
    for (int p = 0; p < axes; p++) {
        const gb_node *item = &items[count == 1 ? 0 : p];
        r->shape->grid[p] = GB_KNOT_GRID;
        if (item->kind != GB_NODE_SCALAR || !gb_equal(item->text, "knots"))
            GB_TRY(gb_config_integer(item, 2, MOST_GRID, &r->shape->grid[p], err));
        if (r->shape->bend[p] != 0 && r->space->bases[p].degree < 2)
            return gb_refuse(err, node->place,
                             "a spline of degree 1 bends only at its knots, which a grid cannot "
                             "see; remove 'grid'");
    }
    return GB_OK;
}

static gb_status read_map(const reader *r, gb_error *err) {
    static const char *const keys[] = {"min",     "max",  "increasing", "decreasing", "convex",
                                       "concave", "grid", "refine",     NULL};
    gb_shape *shape = r->shape;
    const gb_node *grid = gb_config_get(shape->node, "grid");
    GB_TRY(gb_config_only(r->arena, shape->node, keys, err));
    GB_TRY(gb_config_number(gb_config_get(shape->node, "min"), &shape->least, err));
    GB_TRY(gb_config_number(gb_config_get(shape->node, "max"), &shape->most, err));
    for (int word = 0; word < SIGNS; word++)
        if (gb_config_get(shape->node, WORDS[word]) != NULL)
            GB_TRY(read_axes(r, word, gb_config_get(shape->node, WORDS[word]), err));
    GB_TRY(gb_config_integer(gb_config_get(shape->node, "refine"), 1, MOST_REFINE, &shape->refine,
                             err));
    if (grid != NULL && shape->refine > 0)
        return gb_refuse(err, grid->place,
                         "'grid' checks the shape at points and 'refine' everywhere; keep one");
    return grid == NULL ? GB_OK : read_grid(r, grid, err);
}

gb_status gb_shape_read(gb_arena *arena, const gb_node *term, const gb_node *x,
                        const gb_space *space, gb_shape *out, gb_error *err) {
    const reader r = {arena, term, x, space, out};
    *out = (gb_shape){.node = gb_config_get(term, "shape"), .least = -INFINITY, .most = INFINITY};
    if (out->node == NULL)
        return GB_OK;
    GB_TRY(out->node->kind == GB_NODE_MAP ? read_map(&r, err) : read_words(&r, err));
    if (out->least >= out->most)
        return gb_refuse(err, out->node->place,
                         "'min' and 'max' contradict each other: the term '%s' has no room from %g "
                         "to %g; change one",
                         term->key, out->least, out->most);
    double rows = 1;
    bool binds = gb_shape_is_bounded(out);
    for (int p = 0; p < space->axes; p++) {
        rows *= out->grid[p] > 0
                    ? out->grid[p]
                    : space->sizes[p] * (out->grid[p] < 0 ? 4 : gb_max(1, out->refine));
        binds = binds || out->slope[p] != 0 || out->bend[p] != 0;
    }
    if (rows > MOST_ROWS)
        return gb_refuse(err, out->node->place,
                         "each constraint on '%s' would have %.3g rows; use a smaller 'grid' or "
                         "'refine', or neither",
                         term->key, rows);
    out->node = binds ? out->node : NULL;
    return GB_OK;
}

const char *gb_shape_describe(const gb_shape *self, gb_arena *arena, const gb_node *x, int axes) {
    gb_strings parts = {0};
    if (isfinite(self->least))
        gb_strings_addf(&parts, arena, "at least %g", self->least);
    if (isfinite(self->most))
        gb_strings_addf(&parts, arena, "at most %g", self->most);
    for (int p = 0; p < axes; p++) {
        if (self->slope[p] != 0)
            gb_strings_addf(&parts, arena, "%s in '%s'", WORDS[self->slope[p] < 0], x[p].text);
        if (self->bend[p] != 0)
            gb_strings_addf(&parts, arena, "%s in '%s'", WORDS[2 + (self->bend[p] < 0)], x[p].text);
    }
    return gb_format(arena, "%s, %s", gb_join(arena, &parts, " and ", parts.count),
                     self->grid[0] != 0 ? "on a grid" : "everywhere");
}
