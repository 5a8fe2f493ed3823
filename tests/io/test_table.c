#include "io/frame.h"
#include "io/output.h"
#include "tests/support/support.h"

static gb_status read_values(const double **values, gb_frame *frame) {
    const gb_node node = {GB_NODE_SCALAR, {"model.yaml", 1}, "response", "v", 0, NULL};
    GB_TRY(gb_frame_read(frame, &input, "t.csv", (gb_place){0}, &err));
    return gb_frame_numbers_or_missing(frame, &node, values, &err);
}

static void assert_reads_as_the_clean_file(void) {
    const double *values = NULL;
    gb_frame frame;
    assert_ok(read_values(&values, &frame));
    assert_int_equal(frame.table.rows, 3);
    assert_string_equal(frame.table.names.items[0], "id");
    assert_string_equal(frame.table.cells[0][0].text, "007");
    assert_string_equal(frame.table.cells[1][0].text, "K\xC3\xB6ln");
    assert_close(values[0], 1234.5, 0);
    assert_close(values[1], -0.25, 0);
    assert_true(isnan(values[2]));
}

static void files_as_people_save_them_read_alike(void **state) {
    const char *const files[] = {
        "id,v\n007,1234.5\nK\xC3\xB6ln,-0.25\nz,\n",
        "\xEF\xBB\xBFid,v\r\n007,1234.5\r\nK\xC3\xB6ln,-0.25\r\nz,NA\r\n\x1A",
        "id,v\r007,1234.5\rK\xF6ln,-0.25\rz,#N/A",
        "id;v\n007;1234,5\nK\xC3\xB6ln;-0,25\nz;\n",
        "sep=;\nid;v\n007;1.234,5\nK\xC3\xB6ln;-,25\nz;n/a\n",
        "id\tV\n007\t1.2345E+03\nK\xC3\xB6ln\t\xE2\x88\x92"
        "0.25\nz\t.\n",
        "id|v\n007|1 234.5\nK\xC3\xB6ln|-.25\nz|null\n",
        "\"id\",\"v\"\n\"007\",\"1,234.5\"\n\"K\xC3\xB6ln\",\"-0.25\"\n\"z\",\"\"\n",
        "Table 1: areas,\n,\n\n id , v ,\n 007 ,\xC2\xA0+1234.5,\n\n,,\nK\xC3\xB6ln, -0.25 "
        ",\nz,,\n\n",
        "# made in 2020, by hand, twice\nid,v\n007,1234.5\nK\xC3\xB6ln,-0.25\nz,NaN\n"};
    for (int k = 0; k < GB_COUNT(files); k++) {
        write_file("t.csv", files[k]);
        assert_reads_as_the_clean_file();
    }
    const char latin[] = "id,v\n007,1234.5\nK\xF6ln,-0.25\nz,\n";
    for (size_t big = 0; big < 2; big++) {
        char *wide = NEW(char, 2 * sizeof latin);
        wide[big] = '\xFF';
        wide[1 - big] = '\xFE';
        for (size_t i = 0; i + 1 < sizeof latin; i++)
            wide[2 + 2 * i + big] = latin[i];
        write_bytes("t.csv", wide, 2 * sizeof latin);
        assert_reads_as_the_clean_file();
    }
}

static void doubtful_and_broken_files_are_refused(void **state) {
    const char *const cases[][2] = {
        {"id;v\na;1,234\nb;2\n", "t.csv:2:|'1,234'|decimal mark"},
        {"id;v\na;1.5\nb;2,5\n", "t.csv:3:|'2,5'|decimal mark"},
        {"id,v\na,5.892\nb,6.125\nc,7.001\nd,8.333\ne,\"5,9\"\n", "t.csv:6:"},
        {"id,v\na,1\nb,2,5\n", "t.csv:3:|3 cells|quotes"},
        {"id,w,v\na,1,1\nb,2\n", "t.csv:3:|2 cells"},
        {"id,v\n\"a\nb\",1\nc,12x\n", "t.csv:4:|'12x'"},
        {"id,v\na,1e999\n", "t.csv:2:|not a number"},
        {"id,v\na,0x10\n", "t.csv:2:|not a number"},
        {"id,v\na,1\n\"b,2\nc,3\n", "t.csv:3:|never closes"},
        {"v,v\n1,2\n", "t.csv:1:|2 columns are named 'v'"},
        {"id,v\n", "no rows"},
        {"id,v\n\xCA\xE8\xBF\xE2,1\n", "t.csv:2:|save the file as UTF-8"},
        {"id,v\nK\xF6ln,1\nK\xC3\xB6ln,2\n", "t.csv:3:|save the file as UTF-8"},
        {"", "no rows"},
        {"PK\x03\x04", "damaged|CSV"}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        const double *values = NULL;
        gb_frame frame;
        write_file("t.csv", cases[k][0]);
        check_refusal(read_values(&values, &frame), cases[k][1]);
    }
}

static void a_row_of_totals_is_warned_of(void **state) {
    write_file("t.csv", "id,v\na,1\nb,2\nTOTAL,3\n");
    assert_int_equal(read_csv("t.csv").rows, 3);
    assert_int_equal(input.warnings.count, 1);
    assert_contains(input.warnings.items[0], "t.csv:4:");
}

static void written_text_stays_text(void **state) {
    const char *const cases[][2] = {{"007", "007"},
                                    {"-12", "-12"},
                                    {"a,b \"c\"", "a,b \"c\""},
                                    {"two\nlines", "two\nlines"},
                                    {"=1+2", "'=1+2"},
                                    {"@SUM(A1)", "'@SUM(A1)"},
                                    {"-a", "'-a"},
                                    {"NA", "NA"}};
    FILE *file = fopen("t.csv", "w");
    fputs("id,v\n", file);
    for (int k = 0; k < GB_COUNT(cases); k++) {
        gb_csv_text(file, cases[k][0]);
        gb_csv_numbers(file, 1, (const double[]){k == 0 ? NAN : k});
    }
    fclose(file);
    const gb_table table = read_csv("t.csv");
    assert_int_equal(table.rows, GB_COUNT(cases));
    for (int k = 0; k < GB_COUNT(cases); k++)
        assert_string_equal(table.cells[k][0].text, cases[k][1]);
    assert_string_equal(table.cells[0][1].text, "NA");
}

RUN_TESTS(TEST(files_as_people_save_them_read_alike), TEST(doubtful_and_broken_files_are_refused),
          TEST(a_row_of_totals_is_warned_of), TEST(written_text_stays_text))
