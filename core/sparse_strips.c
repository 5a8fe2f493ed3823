#include "core/sparse_strips.h"

#include "core/vector.h"

enum { WIDTH = GB_STRIP_WIDTH };

/* What is left of a column, from the bottom up. */
typedef struct {
    const int *rows;
    int values, left, stop;
} cursor;

static cursor open_column(const gb_pattern *pattern, int column) {
    if (column >= pattern->order)
        return (cursor){0};
    const gb_supernode *node = &pattern->supernodes[pattern->supernode_of[column]];
    const int k = column - node->first;
    return (cursor){pattern->row + node->rows, node->values + k * node->height, node->height,
                    k + 1};
}

static int next_row(const cursor *columns) {
    int row = -1;
    for (const cursor *c = columns; c < columns + WIDTH; c++)
        row = c->left > c->stop ? gb_max(row, c->rows[c->left - 1]) : row;
    return row;
}

/* Takes the columns' entries in that row, and lists them at `at` if there is room yet. */
static void take_row(gb_strips *self, const gb_pattern *pattern, cursor *columns, int row, int at) {
    for (int k = 0; k < WIDTH; k++) {
        cursor *c = &columns[k];
        const bool has = c->left > c->stop && c->rows[c->left - 1] == row;
        c->left -= has;
        if (self->row != NULL)
            GB_AT(self->source, at, WIDTH)[k] = has ? c->values + c->left : pattern->value_count;
    }
    if (self->row != NULL)
        self->row[at] = gb_min(row, self->order - 1);
}

/* Each strip has an even number of rows: a row of zeros makes it up. */
static void list_rows(gb_strips *self, const gb_pattern *pattern) {
    for (int s = 0, at = 0; s < self->count; s++) {
        const int first = s * WIDTH;
        cursor columns[WIDTH];
        for (int k = 0; k < WIDTH; k++)
            columns[k] = open_column(pattern, first + k);
        for (int row = next_row(columns); row >= first + WIDTH; row = next_row(columns))
            take_row(self, pattern, columns, row, at++);
        if (at % 2 == 1)
            take_row(self, pattern, columns, self->order, at++);
        for (int row = first + WIDTH - 1; row >= first; row--)
            take_row(self, pattern, columns, row, at++);
        self->start[s + 1] = at;
    }
}

gb_status gb_strips_init(gb_strips *self, gb_arena *arena, const gb_pattern *pattern,
                         gb_error *err) {
    const int count = (pattern->order + WIDTH - 1) / WIDTH;
    *self = (gb_strips){pattern->order, count, GB_NEW(arena, int, count + 1), NULL, NULL};
    GB_TRY(gb_arena_status(arena, err));
    list_rows(self, pattern);
    self->row = GB_NEW(arena, int, self->start[count]);
    self->source = GB_NEW(arena, int, (long)WIDTH * self->start[count]);
    GB_TRY(gb_arena_status(arena, err));
    list_rows(self, pattern);
    return GB_OK;
}

/* The last strip may reach past the end of x. */
GB_INLINE void store(const gb_four *value, int first, int order, double *x) {
    if (first + WIDTH <= order)
        *(gb_four *)(x + first) = *value;
    else
        for (int k = 0; first + k < order; k++)
            x[first + k] = (*value)[k];
}

GB_KERNEL void gb_strips_solve_upper(const gb_strips *self, const gb_four *values, double *x) {
    const int *row = self->row, *start = self->start, order = self->order;
    for (int s = self->count - 1; s >= 0; s--) {
        const int own = start[s + 1] - WIDTH;
        gb_four even = values[own] * x[row[own]] + values[own + 2] * x[row[own + 2]],
                odd = values[own + 1] * x[row[own + 1]] + values[own + 3] * x[row[own + 3]];
        for (int r = start[s]; r < own; r += 2) {
            even += values[r] * x[row[r]];
            odd += values[r + 1] * x[row[r + 1]];
        }
        even += odd;
        store(&even, s * WIDTH, order, x);
    }
}

/* Item k of `out` is the sum of the items of v[k]. */
GB_INLINE void add_across(const gb_four *v, gb_four *out) {
    const gb_four low = GB_PICK(v[0], v[1], 0, 4, 2, 6) + GB_PICK(v[0], v[1], 1, 5, 3, 7),
                  high = GB_PICK(v[2], v[3], 0, 4, 2, 6) + GB_PICK(v[2], v[3], 1, 5, 3, 7);
    *out = GB_PICK(low, high, 0, 1, 6, 7) + GB_PICK(low, high, 2, 3, 4, 5);
}

/* The transpose of the other. A row's products stay in a vector until its own strip needs them. */
GB_KERNEL void gb_strips_solve_lower(const gb_strips *self, const gb_four *values, gb_four *sums,
                                     double *x) {
    const int *row = self->row, *start = self->start, order = self->order;
    for (int s = 0; s < self->count; s++) {
        const int first = s * WIDTH, own = start[s + 1] - WIDTH;
        gb_four known, solved, products[WIDTH];
        add_across(sums + first, &known);
        known += (gb_four){x[row[own + 3]], x[row[own + 2]], x[row[own + 1]], x[row[own]]};
        for (int r = start[s]; r < own; r += 2) {
            sums[row[r]] += values[r] * known;
            sums[row[r + 1]] += values[r + 1] * known;
        }
        for (int k = 0; k < WIDTH; k++) {
            products[k] = values[own + WIDTH - 1 - k] * known;
            sums[first + k] = (gb_four){0};
        }
        add_across(products, &solved);
        store(&solved, first, order, x);
    }
}
