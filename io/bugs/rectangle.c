/* Rectangular data: a header such as "x[] Y[,1] Y[,2]", the rows, and END. */
#include "core/vector.h"
#include "io/bugs/data.h"

typedef struct {
    int array;
    gb_extents index; /* the first is the row */
    gb_position at;
} heading;

static void scan_heading(gb_scanner *in, gb_bugs_data *out, const char *name, heading *h) {
    h->index.rank = 1;
    gb_expect(in, "[", "after a column's name, as in x[], or list( to start a list");
    while (gb_accept(in, ",")) {
        const double index = gb_scan_datum(in);
        if (!(index >= 1 && index < 1e8 && index == floor(index)) ||
            h->index.rank == GB_MOST_DIMENSIONS)
            gb_scanner_fail(in, h->at, "%s has a bad index; write it as in Y[,1]", name);
        else
            h->index.extent[h->index.rank++] = (int)index;
    }
    gb_expect(in, "]", "or ',' (the first index stays empty)");
    const gb_data_array *found = gb_bugs_data_find(out, name);
    if (found == NULL)
        found = gb_bugs_data_add(out, in, name);
    if (found == NULL)
        return;
    h->array = (int)(found - out->arrays);
    gb_extents *shape = &out->arrays[h->array].shape;
    if (shape->rank != 0 && shape->rank != h->index.rank)
        gb_scanner_fail(in, h->at,
                        "the columns of %s differ in their number of indices; make them "
                        "agree",
                        name);
    shape->rank = h->index.rank;
    for (int d = 1; d < shape->rank; d++)
        shape->extent[d] = gb_max(shape->extent[d], h->index.extent[d]);
}

static void store_column(gb_scanner *in, gb_data_array *array, const heading *h, int rows,
                         int columns, const double *cells) {
    array->shape.extent[0] = rows;
    const int size = gb_extents_size(&array->shape);
    int offset = 0;
    in->unwritten += (array->values == NULL ? size : 0) - rows;
    if (size > GB_MOST_ELEMENTS || in->unwritten > GB_MOST_UNWRITTEN + (double)rows * columns) {
        gb_scanner_fail(in, h->at, "%s is too large; check its indices", array->name);
        return;
    }
    if (array->values == NULL && (array->values = GB_NEW(in->arena, double, size)) != NULL)
        gb_fill(size, NAN, array->values);
    for (int d = 1; d < h->index.rank; d++)
        offset = offset * array->shape.extent[d] + h->index.extent[d] - 1;
    for (int i = 0; array->values != NULL && i < rows; i++) {
        double *value = GB_AT(array->values, i, size / rows) + offset;
        if (!isnan(*value))
            gb_scanner_fail(in, h->at, "this column of %s is there twice; remove one", array->name);
        *value = *GB_AT(cells, i, columns);
    }
}

static bool heading_is_next(const gb_scanner *in) {
    gb_scanner probe = *in;
    const char first = gb_peek(&probe);
    return !gb_is_digit(first) && gb_accept_name(&probe) != NULL && gb_peek(&probe) == '[';
}

void gb_scan_rectangle(gb_scanner *in, gb_bugs_data *out) {
    heading *headings = NULL;
    double *cells = NULL;
    int columns = 0, count = 0;
    if (!heading_is_next(in))
        gb_scanner_unexpected(in, "list(...) or a header such as x[] y[]");
    for (; gb_scanner_ok(in) && heading_is_next(in); columns++) {
        if ((headings = gb_arena_grow(in->arena, headings, columns, sizeof *headings)) == NULL)
            return;
        headings[columns].at = gb_scanner_position(in);
        scan_heading(in, out, gb_accept_name(in), &headings[columns]);
    }
    gb_position row = gb_scanner_position(in);
    while (columns > 0 && gb_peek(in) != '\0' && !gb_accept_word(in, "END")) {
        if (count % columns == 0)
            row = gb_scanner_position(in);
        if ((cells = gb_arena_grow(in->arena, cells, count, sizeof *cells)) == NULL)
            return;
        cells[count++] = gb_scan_datum(in);
        /* A row may run over several lines, but the next one starts on its own. */
        if (count % columns == 0 && in->line != row.line && *in->at != '\n' &&
            gb_scanner_position(in).column > 1 &&
            in->at > in->line_start + strspn(in->line_start, " \t"))
            gb_scanner_fail(in, row, "this row does not have %d values; write NA for a missing one",
                            columns);
    }
    if (columns == 0 || count == 0 || count % columns != 0) {
        gb_scanner_fail(in, row,
                        "the table ends in a row with %d of its %d values; write NA for a "
                        "missing one",
                        count % gb_max(columns, 1), columns);
        return;
    }
    for (int j = 0; j < columns && gb_scanner_ok(in); j++)
        store_column(in, &out->arrays[headings[j].array], &headings[j], count / columns, columns,
                     cells + j);
}
