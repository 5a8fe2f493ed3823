/* A link on each line: two ids and, if wanted, a weight. One id alone declares an island. The
 * first line may be column names, or the header of a GWT file. */
#include "io/cell.h"
#include "io/spatial/links.h"
#include "io/words.h"

#include <math.h>
#include <strings.h>

static gb_status add_line(gb_links *links, const gb_table *table, const gb_cell *cells, int count,
                          int line, gb_error *err) {
    gb_link link = {cells[0].text, count > 1 && cells[1].text[0] != '\0' ? cells[1].text : NULL, 1,
                    line};
    if (count > 2 && link.to != NULL)
        gb_cell_number(table, cells[2], &link.weight);
    if (count == 3 && isnan(link.weight) &&
        (links->count > 0 || (table->header_line > 0 && line > table->header_line)))
        return gb_refuse(
            err, (gb_place){links->path, line},
            "expected two ids and, if wanted, a weight, but the weight is '%s'; give a number",
            cells[2].text);
    if (count > 3 || link.from[0] == '\0')
        return gb_refuse(err, (gb_place){links->path, line},
                         "expected two ids and, if wanted, a weight; a neighbour file is a list of "
                         "such links, or a GAL, INLA or BUGS adjacency file, or a map");
    gb_links_add(links, link);
    return gb_arena_status(links->input->arena, err);
}

static int column_named(const gb_table *table, const char *name, const char *other) {
    for (int j = 0; j < table->names.count; j++)
        if (strcasecmp(table->names.items[j], name) == 0 ||
            strcasecmp(table->names.items[j], other) == 0)
            return j;
    return -1;
}

static bool is_empty(const gb_table *table, int column) {
    for (int i = 0; i < table->rows; i++)
        if (table->cells[i][column].text[0] != '\0')
            return false;
    return true;
}

/* Columns with the usual names may come in any order, among others. */
static gb_status read_named(gb_links *links, const gb_table *table, const int columns[3],
                            gb_error *err) {
    const int count = columns[2] < 0 || is_empty(table, columns[2]) ? 2 : 3;
    if (table->names.count > (columns[2] < 0 ? 2 : 3))
        gb_note(links->input,
                "%s: only the ids%s are read; a column of weights must be named 'weight'.",
                links->path, count == 3 ? " and the weights" : "");
    for (int i = 0; i < table->rows; i++) {
        gb_cell cells[3] = {{"", false}};
        for (int j = 0; j < count; j++)
            cells[j] = table->cells[i][columns[j]];
        GB_TRY(add_line(links, table, cells, count, table->lines[i], err));
    }
    return GB_OK;
}

static gb_status read_table(gb_links *links, bool *past_names, gb_error *err) {
    gb_table table;
    gb_cell first[3] = {{"", false}};
    GB_TRY(gb_table_read(links->input, links->path, (gb_place){0}, &table, err));
    int columns[] = {column_named(&table, "from", "source"), column_named(&table, "to", "target"),
                     column_named(&table, "weight", "weights")};
    *past_names = columns[0] >= 0 && columns[1] >= 0;
    if (*past_names) {
        columns[2] = table.names.count == 3 ? 3 - columns[0] - columns[1] : columns[2];
        return read_named(links, &table, columns, err);
    }
    if (table.names.count == 2 && columns[2] >= 0)
        return gb_refuse(err, (gb_place){links->path, table.header_line},
                         "there are weights but only one column of ids; add the other");
    for (int j = 0; j < table.names.count && j < GB_COUNT(first); j++)
        first[j].text = table.names.items[j];
    GB_TRY(add_line(links, &table, first, table.names.count, table.header_line, err));
    for (int i = 0; i < table.rows; i++)
        GB_TRY(add_line(links, &table, table.cells[i], table.names.count, table.lines[i], err));
    return GB_OK;
}

static gb_status read_words(gb_links *links, char *text, gb_error *err) {
    const gb_table plain = {.decimal_mark = '.'};
    gb_word_reader reader;
    GB_TRY(gb_word_reader_init(&reader, links->input->arena, text, err));
    gb_strings words = gb_next_words(&reader);
    if (words.count == 1 || (words.count == 4 && gb_equal(words.items[0], "0")))
        words = gb_next_words(&reader);
    for (; words.count > 0; words = gb_next_words(&reader)) {
        gb_cell cells[3] = {{"", false}};
        for (int j = 0; j < words.count && j < GB_COUNT(cells); j++)
            cells[j].text = words.items[j];
        GB_TRY(add_line(links, &plain, cells, words.count, reader.line, err));
    }
    return GB_OK;
}

/* Column names are neither numbers nor expected ids, and never come up again. */
static bool starts_with_names(const gb_links *links) {
    const gb_link *first = links->items;
    double number = 0;
    if (links->count < 2 || first->to == NULL || gb_parse_number(first->from, &number))
        return false;
    if (links->expected != NULL && gb_labels_find(links->expected, first->from) >= 0)
        return false;
    for (const gb_link *link = first + 1; link < first + links->count; link++)
        for (int k = 0; k < 2; k++) {
            const char *id = k == 0 ? link->from : link->to;
            if (id != NULL && (gb_equal(id, first->from) || gb_equal(id, first->to)))
                return false;
        }
    return true;
}

gb_status gb_read_edges(gb_links *links, char *text, bool as_table, gb_error *err) {
    bool past_names = false;
    links->omits_islands = true;
    GB_TRY(as_table ? read_table(links, &past_names, err) : read_words(links, text, err));
    if (!past_names && starts_with_names(links)) {
        gb_note(links->input, "%s: '%s' and '%s' were read as column names.", links->path,
                links->items[0].from, links->items[0].to);
        links->items++;
        links->count--;
    }
    return GB_OK;
}
