#include "core/inequalities.h"

#include "core/vector.h"

gb_inequalities gb_inequalities_on(int size) {
    return (gb_inequalities){.on = gb_compute_on(1), .size = size};
}

/* Copies a factor with rows of length 1, and with their squares. `scales` gets what each row was
 * multiplied by. */
static gb_status normalise(const gb_axis_matrix *given, gb_arena *arena, gb_axis_matrix *unit,
                           gb_axis_matrix *squares, double *scales, gb_error *err) {
    const int columns = given->columns;
    *unit = *squares = *given;
    gb_fill(given->rows, 1, scales);
    if (given->values == NULL)
        return GB_OK;
    GB_TRY(gb_axis_matrix_init(unit, arena, given->rows, columns, err));
    GB_TRY(gb_axis_matrix_init(squares, arena, given->rows, columns, err));
    for (int i = 0; i < given->rows; i++) {
        const double *from = GB_AT(given->values, i, columns);
        double *row = GB_AT(unit->values, i, columns);
        scales[i] = 1 / sqrt(gb_dot(columns, from, from));
        gb_axpy(columns, scales[i], from, row);
        gb_multiply(columns, row, row, GB_AT(squares->values, i, columns));
    }
    gb_axis_matrix_trim(unit);
    gb_axis_matrix_trim(squares);
    return GB_OK;
}

gb_status gb_inequalities_add(gb_inequalities *self, gb_arena *arena, const char *name,
                              int first_column, const gb_kronecker *rows, double sign, double bound,
                              gb_error *err) {
    gb_inequality_block block = {.name = name,
                                 .first_row = self->count,
                                 .rows = 1,
                                 .first_column = first_column,
                                 .sign = sign,
                                 .forward.axes = rows->axes,
                                 .squares.axes = rows->axes};
    const double *scales[GB_MOST_AXES];
    int sizes[GB_MOST_AXES];
    for (int p = 0; p < rows->axes; p++) {
        double *own = GB_NEW(arena, double, rows->factors[p].rows);
        GB_TRY(gb_arena_status(arena, err));
        GB_TRY(normalise(&rows->factors[p], arena, &block.forward.factors[p],
                         &block.squares.factors[p], own, err));
        scales[p] = own;
        block.rows *= sizes[p] = rows->factors[p].rows;
    }
    GB_TRY(gb_kronecker_transpose(&block.forward, arena, &block.backward, err));
    GB_TRY(gb_kronecker_transpose(&block.squares, arena, &block.squares_backward, err));
    double *bounds = GB_NEW(arena, double, self->count + block.rows);
    gb_inequality_block *blocks = GB_NEW(arena, gb_inequality_block, self->block_count + 1);
    GB_TRY(gb_arena_status(arena, err));
    if (self->count > 0) {
        gb_copy(self->count, self->bounds, bounds);
        memcpy(blocks, self->blocks, (size_t)self->block_count * sizeof block);
    }
    gb_add_outer(rows->axes, sizes, scales, sign * bound, bounds + self->count);
    blocks[self->block_count++] = block;
    self->blocks = blocks;
    self->bounds = bounds;
    self->count += block.rows;
    if (gb_kronecker_work(rows) > self->work)
        self->work = gb_kronecker_work(rows);
    return GB_OK;
}

const gb_inequality_block *gb_inequality_block_of(const gb_inequalities *self, int row) {
    const gb_inequality_block *block = self->blocks;
    while (row >= block->first_row + block->rows)
        block++;
    return block;
}

void gb_inequalities_apply(const gb_inequalities *self, const double *x, double *work,
                           double *out) {
    for (int b = 0; b < self->block_count; b++) {
        const gb_inequality_block *block = &self->blocks[b];
        gb_kronecker_apply(self->on, &block->forward, block->sign, x + block->first_column, false,
                           work, out + block->first_row);
    }
}

void gb_inequalities_slack(const gb_inequalities *self, const double *x, double *work,
                           double *out) {
    gb_inequalities_apply(self, x, work, out);
    gb_axpy(self->count, -1, self->bounds, out);
}

void gb_inequalities_add_transposed(const gb_inequalities *self, double scale, const double *v,
                                    double *work, double *out) {
    for (int b = 0; b < self->block_count; b++) {
        const gb_inequality_block *block = &self->blocks[b];
        gb_kronecker_apply(self->on, &block->backward, scale * block->sign, v + block->first_row,
                           true, work, out + block->first_column);
    }
}

/* For the axes from `axis` on, whose rows together number `rows`. */
static void add_row_from(const gb_kronecker *product, int axis, int row, int rows, int column,
                         double scale, double *out) {
    if (axis >= gb_min(product->axes, GB_MOST_AXES)) {
        out[column] += scale;
        return;
    }
    const gb_axis_matrix *factor = &product->factors[axis];
    const int later = rows / factor->rows, i = row / later;
    const int first = factor->values == NULL ? i : factor->first[i];
    for (int j = first; j < first + (factor->values == NULL ? 1 : factor->count[i]); j++)
        add_row_from(product, axis + 1, row % later, later, column * factor->columns + j,
                     scale * gb_axis_entry(factor, i, j), out);
}

void gb_inequalities_add_row(const gb_inequalities *self, int row, double scale, double *out) {
    const gb_inequality_block *block = gb_inequality_block_of(self, row);
    add_row_from(&block->forward, 0, row - block->first_row, block->rows, 0, scale * block->sign,
                 out + block->first_column);
}

int gb_inequality_width(const gb_inequality_block *block, int *span) {
    int width = 1;
    *span = 0;
    for (int p = 0; p < block->forward.axes; p++) {
        const gb_axis_matrix *factor = &block->forward.factors[p];
        const int widest = factor->values == NULL ? 1 : factor->widest;
        width *= widest;
        *span = *span * factor->columns + widest - 1;
    }
    return width;
}

int gb_inequality_entries(const gb_inequality_block *block, int row, int *columns, double *values) {
    int count = 1;
    columns[0] = 0;
    values[0] = 1;
    for (int p = 0, later = block->rows; p < block->forward.axes; p++) {
        const gb_axis_matrix *factor = &block->forward.factors[p];
        later /= factor->rows;
        const int i = row / later % factor->rows,
                  first = factor->values == NULL ? i : factor->first[i];
        const int width = factor->values == NULL ? 1 : factor->count[i];
        for (int k = count * width - 1; k >= 0; k--) {
            columns[k] = columns[k / width] * factor->columns + first + k % width;
            values[k] = values[k / width] * gb_axis_entry(factor, i, first + k % width);
        }
        count *= width;
    }
    for (int k = 0; k < count; k++)
        columns[k] += block->first_column;
    return count;
}

int gb_inequality_stride(const gb_inequality_block *block, int *length) {
    int stride = 0;
    for (int p = 0; p < block->forward.axes; p++) {
        const gb_axis_matrix *factor = &block->forward.factors[p];
        if (factor->values == NULL) {
            stride *= factor->columns;
            continue;
        }
        if (stride > 0 || factor->rows != factor->columns - 1)
            return 0;
        for (int i = 0; i < factor->rows; i++)
            if (factor->first[i] != i || factor->count[i] != 2 ||
                fabs(gb_axis_entry(factor, i, i) + gb_axis_entry(factor, i, i + 1)) > 1e-12)
                return 0;
        stride = 1;
        *length = factor->columns;
    }
    return stride;
}

void gb_inequalities_row_forms(const gb_inequalities *self, const double *weights, double *work,
                               double *out) {
    for (int b = 0; b < self->block_count; b++) {
        const gb_inequality_block *block = &self->blocks[b];
        gb_kronecker_apply(self->on, &block->squares, 1, weights + block->first_column, false, work,
                           out + block->first_row);
    }
}

void gb_inequalities_add_diagonal(const gb_inequalities *self, const double *weights, double *work,
                                  double *out) {
    for (int b = 0; b < self->block_count; b++) {
        const gb_inequality_block *block = &self->blocks[b];
        gb_kronecker_apply(self->on, &block->squares_backward, 1, weights + block->first_row, true,
                           work, out + block->first_column);
    }
}
