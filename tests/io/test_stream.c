#include "io/cell.h"
#include "io/stream.h"
#include "tests/support/support.h"

#include <stdio.h>

/* Past the first piece, and through several later ones. */
enum { ROWS = 12000 };
static const char PADDING[] = "................................................................"
                              "........................";

typedef struct {
    gb_table whole;
    int rows, batches;
} comparison;

static gb_status compare(void *context, gb_frame *batch, gb_error *error) {
    comparison *c = context;
    const gb_table *part = &batch->table;
    assert_int_equal(part->decimal_mark, c->whole.decimal_mark);
    for (int i = 0; i < part->rows; i++, c->rows++) {
        assert_int_equal(part->lines[i], c->whole.lines[c->rows]);
        for (int j = 0; j < part->names.count; j++) {
            assert_string_equal(part->names.items[j], c->whole.names.items[j]);
            assert_string_equal(part->cells[i][j].text, c->whole.cells[c->rows][j].text);
        }
    }
    c->batches++;
    return GB_OK;
}

static void write_rows(const char *row, const char *last, int width) {
    char *contents = NULL;
    size_t size = 0;
    FILE *memory = open_memstream(&contents, &size), *file = fopen("t.csv", "wb");
    fprintf(memory, row, 0, "name");
    for (int i = 1; i <= ROWS; i++)
        fprintf(memory, row, i, PADDING);
    fputs(last, memory);
    fclose(memory);
    for (size_t k = 0; k < size; k++)
        fwrite((char[]){contents[k], 0}, 1, (size_t)width, file);
    fclose(file);
    free(contents);
}

static void test_batches_hold_the_rows_of_the_whole_table(void **state) {
    static const struct {
        const char *row;
        int width;
    } files[] = {{"%d.5,%s\n", 1},
                 {"%d,5;Z\xFCrich%s\r\n", 1},
                 {"%d\t5\" %s\r", 1},
                 {"%d, \"a\n\"\"b\"\",\n%s\n\"\n\n", 1},
                 {"%d\t\xE9%s\r\n", 2}};
    for (int k = 0; k < GB_COUNT(files); k++) {
        gb_input whole = {.arena = &arena}, streamed = {.arena = &arena};
        comparison c = {0};
        const char *hash = NULL;
        write_rows(files[k].row, "", files[k].width);
        assert_ok(gb_table_read(&whole, "t.csv", (gb_place){0}, &c.whole, &err));
        assert_ok(gb_stream_table(&streamed, "t.csv", (gb_place){0}, compare, &c, &hash, &err));
        assert_int_equal(c.rows, ROWS);
        assert_true(c.batches > 1);
        assert_string_equal(hash, whole.files[0].hash);
        assert_int_equal(streamed.notes.count, whole.notes.count);
    }
}

static gb_status read_numbers(void *context, gb_frame *batch, gb_error *error) {
    const gb_node first = {.kind = GB_NODE_SCALAR, .key = "x", .text = "0"};
    return gb_frame_numbers(batch, &first, &(const double *){NULL}, error);
}

static void test_a_late_fault_has_its_own_line(void **state) {
    static const char *const faults[][2] = {{"x,a\n", "not a number"},
                                            {"1\n", "has 1 cell"},
                                            {"1,\"a\n", "never closes"},
                                            {"1,\xE0\xE1\xE2\n", "neither UTF-8"}};
    for (int k = 0; k < GB_COUNT(faults); k++) {
        write_rows("%d,%s........\n", faults[k][0], 1);
        check_refusal(
            gb_stream_table(&input, "t.csv", (gb_place){0}, read_numbers, NULL, NULL, &err),
            text("t.csv:%d|%s", ROWS + 2, faults[k][1]));
    }
    write_file("t.csv", "");
    check_refusal(gb_stream_table(&input, "t.csv", (gb_place){0}, read_numbers, NULL, NULL, &err),
                  "no rows");
    write_rows("%d,%s........\n", "1,Total\n", 1);
    assert_ok(gb_stream_table(&input, "t.csv", (gb_place){0}, read_numbers, NULL, NULL, &err));
    assert_int_equal(input.warnings.count, 1);
}

static void test_plain_numbers_are_rounded_as_strtod_rounds_them(void **state) {
    const gb_table table = {.separator = ',', .decimal_mark = '.'};
    for (int k = 0; k < 20000; k++) {
        char written[64];
        double value = 0;
        snprintf(written, sizeof written, "%.*f", k % 17, gsl_ran_gaussian(rng, pow(10, k % 7)));
        assert_int_equal(gb_cell_number(&table, (gb_cell){written, false}, &value), GB_CELL_NUMBER);
        assert_true(value == strtod(written, NULL));
    }
}

RUN_TESTS(TEST(test_batches_hold_the_rows_of_the_whole_table),
          TEST(test_a_late_fault_has_its_own_line),
          TEST(test_plain_numbers_are_rounded_as_strtod_rounds_them))
