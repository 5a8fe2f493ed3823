/* Sorts the rows into cells, and finds where each cell's products land. */
#include "core/vector.h"
#include "models/latent/gram.h"

#include <stdint.h>

/* Numbers the distinct tuples (keys[0][i], keys[1][i], ...) as they first appear. */
static gb_status number_tuples(gb_arena *scratch, int rows, int key_count, const int *const *keys,
                               int *number, int *count, gb_error *err) {
    size_t size = 16;
    while (size < 2 * (size_t)rows)
        size *= 2;
    uint32_t *hash = GB_NEW(scratch, uint32_t, rows);
    int *table = GB_NEW(scratch, int, size); /* a tuple's first row, counted from 1 */
    GB_TRY(gb_arena_status(scratch, err));
    for (int k = 0; k < key_count; k++)
        for (int i = 0; i < rows; i++) {
            const uint32_t mixed = (hash[i] + (uint32_t)keys[k][i]) * 2654435761U;
            hash[i] = mixed ^ (mixed >> 15);
        }
    *count = 0;
    for (int i = 0; i < rows; i++)
        for (size_t at = hash[i] & (size - 1);; at = (at + 1) & (size - 1)) {
            const int first = table[at] - 1;
            bool same = first >= 0 && hash[first] == hash[i];
            for (int k = 0; same && k < key_count; k++)
                same = keys[k][first] == keys[k][i];
            if (first >= 0 && !same)
                continue;
            table[at] = same ? table[at] : i + 1;
            number[i] = same ? number[first] : (*count)++;
            break;
        }
    return GB_OK;
}

/* Two rows share a cell if they, and the earlier rows that they depend on, have the same
 * columns. */
static gb_status number_cells(gb_gram *self, gb_arena *scratch, int *cell, gb_error *err) {
    const int rows = self->design->rows, stride = gb_errors_stride(self->errors);
    const int **keys = GB_NEW(scratch, const int *, gb_max(stride, self->indexed_count));
    int *shapes = gb_arena_alloc(scratch, (size_t)stride, (size_t)rows * sizeof(int));
    GB_TRY(gb_arena_status(scratch, err));
    for (int s = 0; s < self->indexed_count; s++)
        keys[s] = self->indexed[s]->index;
    GB_TRY(number_tuples(scratch, rows, self->indexed_count, keys,
                         self->errors == NULL ? cell : shapes, &self->cell_count, err));
    if (self->errors == NULL)
        return GB_OK;
    for (int i = 0; i < rows; i++)
        for (int l = 1, row = i; l < stride; l++) {
            row = l <= self->errors->depth[i] ? self->errors->previous[row] : -1;
            GB_AT(shapes, l, rows)[i] = row < 0 ? -1 : shapes[row];
        }
    for (int l = 0; l < stride; l++)
        keys[l] = GB_AT(shapes, l, rows);
    return number_tuples(scratch, rows, stride, keys, cell, &self->cell_count, err);
}

/* `place_of` holds a zero for each column, and is left so. */
static void list_columns(const gb_gram *self, gb_cell_of_rows *cell, int *place_of) {
    for (int s = 0; s < self->dense_count; s++)
        cell->columns[cell->width++] = self->dense[s]->column;
    for (int full = 1; full >= 0; full--) {
        cell->full_width = cell->width;
        for (int l = 0, row = cell->rows[0]; l <= cell->depth; l++) {
            for (int s = 0; s < self->indexed_count; s++) {
                const int column = self->indexed[s]->index[row];
                if ((self->full_number[column] >= 0) != full)
                    continue;
                if (place_of[column] == 0) {
                    cell->columns[cell->width++] = column;
                    place_of[column] = cell->width;
                }
                cell->place[l * self->indexed_count + s] = place_of[column] - 1;
            }
            row = l < cell->depth ? self->errors->previous[row] : row;
        }
    }
    for (int a = 0; a < cell->width; a++)
        place_of[cell->columns[a]] = 0;
}

static gb_status make_cells(gb_gram *self, gb_arena *arena, gb_arena *scratch, gb_error *err) {
    const int rows = self->design->rows,
              slots = gb_errors_stride(self->errors) * self->indexed_count;
    int *cell_of = GB_NEW(scratch, int, rows), *place_of = GB_NEW(scratch, int, self->order);
    GB_TRY(number_cells(self, scratch, cell_of, err));
    const int room = 2 * slots + self->dense_count;
    int *sorted = GB_NEW(arena, int, rows),
        *lists = gb_arena_alloc(arena, (size_t)self->cell_count, (size_t)room * sizeof(int));
    self->cells = GB_NEW(arena, gb_cell_of_rows, self->cell_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++)
        self->cells[cell_of[i]].row_count++;
    for (int c = 0, used = 0; c < self->cell_count; c++) {
        const int count = self->cells[c].row_count;
        self->cells[c] = (gb_cell_of_rows){.rows = sorted + used,
                                           .place = GB_AT(lists, c, room),
                                           .columns = GB_AT(lists, c, room) + slots};
        used += count;
    }
    for (int i = 0; i < rows; i++) {
        gb_cell_of_rows *cell = &self->cells[cell_of[i]];
        sorted[cell->rows - sorted + cell->row_count++] = i;
        cell->depth = self->errors == NULL ? 0 : self->errors->depth[i];
    }
    for (int c = 0; c < self->cell_count; c++) {
        list_columns(self, &self->cells[c], place_of);
        self->widest = gb_max(self->widest, self->cells[c].width);
    }
    return GB_OK;
}

gb_status gb_gram_init(gb_gram *self, gb_arena *arena, const gb_design *design,
                       const gb_errors *errors, int order, const bool *is_full, gb_error *err) {
    gb_arena scratch = {0};
    *self = (gb_gram){.design = design,
                      .errors = errors,
                      .order = order,
                      .dense = GB_NEW(arena, const gb_slot *, design->count),
                      .indexed = GB_NEW(arena, const gb_slot *, design->count),
                      .full_number = GB_NEW(arena, int, order)};
    GB_TRY(gb_arena_status(arena, err));
    for (int s = 0; s < design->count; s++)
        if (design->slots[s].index == NULL)
            self->dense[self->dense_count++] = &design->slots[s];
        else
            self->indexed[self->indexed_count++] = &design->slots[s];
    for (int j = 0; j < order; j++)
        self->full_number[j] = is_full[j] ? self->full_count++ : -1;
    const gb_status status = make_cells(self, arena, &scratch, err);
    gb_arena_free(&scratch);
    return status;
}

static long sparse_pairs(const gb_gram *self) {
    long total = 0;
    for (int c = 0; c < self->cell_count; c++) {
        const long width = self->cells[c].width - self->cells[c].full_width;
        total += width * (width + 1) / 2;
    }
    return total;
}

long gb_gram_entry_count(const gb_gram *self) {
    return sparse_pairs(self) + (long)self->full_count * self->order;
}

void gb_gram_list_entries(const gb_gram *self, const gb_role *roles, gb_entries *entries) {
    for (int f = 0; f < self->order; f++)
        for (int j = 0; self->full_number[f] >= 0 && j < self->order; j++)
            if (roles[j] != GB_ROLE_CONSTRAINT && self->full_number[j] <= self->full_number[f])
                gb_entries_add(entries, f, j);
    for (const gb_cell_of_rows *cell = self->cells; cell < self->cells + self->cell_count; cell++)
        for (int a = cell->full_width; a < cell->width; a++)
            for (int b = cell->full_width; b <= a; b++)
                gb_entries_add(entries, cell->columns[a], cell->columns[b]);
}

gb_status gb_gram_locate(gb_gram *self, gb_arena *arena, const gb_pattern *pattern, gb_error *err) {
    int *at = GB_NEW(arena, int, sparse_pairs(self)), *number = GB_NEW(arena, int, self->order);
    self->full_at =
        gb_arena_alloc(arena, (size_t)self->full_count, (size_t)self->order * sizeof(int));
    GB_TRY(gb_arena_status(arena, err));
    for (int f = 0; f < self->order; f++) {
        number[pattern->position[f]] = self->full_number[f];
        for (int j = 0; self->full_number[f] >= 0 && j < self->order; j++)
            GB_AT(self->full_at, self->full_number[f], self->order)
        [pattern->position[j]] =
            pattern->is_unknown[pattern->position[j]] != 0 ? gb_pattern_locate(pattern, f, j) : -1;
    }
    self->full_number = number;
    for (gb_cell_of_rows *cell = self->cells; cell < self->cells + self->cell_count; cell++) {
        cell->at = at;
        for (int a = cell->full_width; a < cell->width; a++)
            for (int b = cell->full_width; b <= a; b++)
                *at++ = gb_pattern_locate(pattern, cell->columns[a], cell->columns[b]);
        for (int a = 0; a < cell->width; a++)
            cell->columns[a] = pattern->position[cell->columns[a]];
    }
    return GB_OK;
}
