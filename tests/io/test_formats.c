/* Tables that are not plain CSV, and dates. */
#include "core/date.h"
#include "io/exchange/exchange.h"
#include "io/spatial/neighbours.h"
#include "io/stream.h"
#include "tests/support/support.h"

#include <zlib.h>

static const char CLEAN[] =
    "id,name,v,day,urban\n007,K\xC3\xB6ln,1.234,2024-01-31,TRUE\n"
    "012,S\xC3\xA3o Paulo,-0.25,2024-02-01,FALSE\n013,five,,1969-12-31,TRUE\n";

static const char *saved(const char *name) {
    return source_path(text("tests/reference/tables/%s", name));
}

static void write_gzip(const char *path, const char *mode, const char *contents, size_t size) {
    gzFile file = gzopen(path, mode);
    assert_int_equal(gzwrite(file, contents, (unsigned)size), size);
    gzclose(file);
}

static gb_status evaluate(const gb_frame *frame, const char *expression, const double **values) {
    const gb_node node = {GB_NODE_SCALAR, {"model.yaml", 1}, "fixed", expression, 0, NULL};
    return gb_frame_numbers_or_missing(frame, &node, values, &err);
}

static gb_status check_batch(void *calls, gb_frame *frame, gb_error *unused) {
    const double *v = NULL, *day = NULL, *urban = NULL;
    const int first = gb_equal(frame->table.names.items[0], "row.names");
    ++*(int *)calls;
    assert_int_equal(frame->table.rows, 3);
    assert_string_equal(frame->table.cells[0][first].text, "007");
    assert_string_equal(frame->table.cells[0][first + 1].text, "K\xC3\xB6ln");
    assert_string_equal(frame->table.cells[1][first + 1].text, "S\xC3\xA3o Paulo");
    assert_ok(evaluate(frame, "v", &v));
    assert_ok(evaluate(frame, "day", &day));
    assert_ok(evaluate(frame, "urban", &urban));
    assert_true(v[0] == 1.234 && v[1] == -0.25 && isnan(v[2]));
    assert_true(day[0] == 19753 && day[1] == 19754 && day[2] == -1);
    assert_true(urban[0] == 1 && urban[1] == 0);
    return GB_OK;
}

static void assert_reads_as_clean(const char *path) {
    gb_frame frame;
    int calls = 0;
    assert_ok(gb_frame_read(&frame, &input, path, (gb_place){0}, &err));
    check_batch(&calls, &frame, &err);
    assert_ok(gb_stream_table(&input, path, (gb_place){0}, check_batch, &calls, NULL, &err));
    assert_int_equal(calls, 2);
}

static void every_format_reads_as_the_clean_file(void **state) {
    const char *const files[] = {"openpyxl.xlsx", "xlsxwriter.xlsx", "xlsxwriter.xlsx#areas",
                                 "foreign.dbf"};
    for (int k = 0; k < GB_COUNT(files); k++)
        assert_reads_as_clean(saved(files[k]));
    assert_contains(gb_join(&arena, &input.notes, "\n", 99), "the sheet 'Areas' was read");
    write_gzip("t.csv.gz", "wb", CLEAN, 30);
    write_gzip("t.csv.gz", "ab", CLEAN + 30, strlen(CLEAN + 30));
    assert_reads_as_clean("t.csv.gz");
}

static void every_layout_reads_as_the_clean_file(void **state) {
    const char *const files[] = {
        text("Exported,today\nBy,me\n\n%s\nSource: a survey\nProvisional\n", CLEAN),
        text("```csv\n%s```\n", CLEAN),
        text("Place,,Values\n%s", CLEAN),
        "\"id\" \"name\" \"v\" \"day\" \"urban\"\n\"1\" \"007\" \"K\xC3\xB6ln\" 1.234 2024-01-31 "
        "TRUE\n"
        "\"2\" \"012\" \"S\xC3\xA3o Paulo\" -0.25 2024-02-01 FALSE\n\"3\" \"013\" \"a\" NA "
        "1969-12-31 TRUE\n",
        " id   name  v day urban \n007 Ko\xCC\x88ln  1.234 1/31/2024 1\n012 \"Sa\xCC\x83o Paulo\" "
        "-0.25 2/1/2024 0  \n"
        "013 a None 12/31/1969 1",
        "id;name;v;day;urban\n007;K\xF6ln;1,234;31/01/24;1\n012;S\xE3o "
        "Paulo;-0,25;01/02/24;0\n013;a;:;31/12/69;1\n"};
    for (int k = 0; k < GB_COUNT(files); k++) {
        write_file(text("%d.txt", k), files[k]);
        assert_reads_as_clean(text("%d.txt", k));
    }
}

static void damaged_files_are_refused_wherever_they_are_cut(void **state) {
    write_gzip("whole.gz", "wb", CLEAN, strlen(CLEAN));
    const char *const files[][2] = {
        {"whole.gz", "gz"}, {saved("openpyxl.xlsx"), "xlsx"}, {saved("foreign.dbf"), "dbf"}};
    gb_table table;
    gb_bytes whole;
    for (int k = 0; k < GB_COUNT(files); k++) {
        assert_ok(gb_input_bytes(&input, files[k][0], (gb_place){0}, &whole, &err));
        for (size_t size = 4; size + 2 < whole.size; size += 1 + whole.size / 40) {
            const char *path = text("%zu.%s", size, files[k][1]);
            write_bytes(path, whole.data, size);
            check_refusal(gb_table_read(&input, path, (gb_place){0}, &table, &err), "damaged");
        }
    }
    check_refusal(gb_table_read(&input, saved("xlsxwriter.xlsx#Area"), (gb_place){0}, &table, &err),
                  "no sheet 'Area'|did you mean 'Areas'");
    write_file("old.xls", "\xD0\xCF\x11\xE0");
    check_refusal(gb_table_read(&input, "old.xls", (gb_place){0}, &table, &err),
                  "save it as .xlsx");
}

static void a_dbase_table_is_decoded_as_its_cpg_file_says(void **state) {
    gb_bytes whole;
    assert_ok(gb_input_bytes(&input, saved("foreign.dbf"), (gb_place){0}, &whole, &err));
    char *name = memmem(whole.data, whole.size, "K\xC3\xB6ln", 5);
    assert_non_null(name);
    name[0] = '\xCA', name[1] = '\xE8', name[2] = '\xBF', name[3] = '\xE2', name[4] = ' ';
    write_bytes("t.dbf", whole.data, whole.size);
    check_refusal(gb_table_read(&input, "t.dbf", (gb_place){0}, &(gb_table){0}, &err), "UTF-8");
    write_file("t.cpg", "ANSI 1251\r\n");
    assert_string_equal(read_csv("t.dbf").cells[0][1].text, "\xD0\x9A\xD0\xB8\xD1\x97\xD0\xB2");
}

static void dates_are_read_in_their_usual_spellings(void **state) {
    const char *const days[] = {"2024-01-31",
                                "2024/1/31",
                                "2024.01.31",
                                "31.01.2024",
                                "31 January 2024",
                                "31-Jan-24",
                                "31JAN2024",
                                "Jan 31, 2024",
                                "2024-01-31T01:30:00+01:30",
                                "2024-01-31 12:00 AM",
                                "2024-01-30 19:00:00.0 -0500",
                                "31JAN2024:00:00:00"};
    const char *const others[] = {"2023-02-29", "24-01-31",   "1.234.567",   "2024.01",
                                  "1-May",      "12 345 678", "2024-01-31x", "2024-01-31 25:00",
                                  "13/13/2024", "May",        "20240131"};
    gb_date date;
    for (int k = 0; k < GB_COUNT(days); k++)
        if (!gb_parse_date(days[k], &date) || date.day_first != 19753 || date.month_first != 19753)
            fail_msg("%s is misread", days[k]);
    for (int k = 0; k < GB_COUNT(others); k++)
        if (gb_parse_date(others[k], &date))
            fail_msg("%s passes for a date", others[k]);
    assert_true(gb_parse_date("Feb 2024", &date) && date.day_first == 19754);
    assert_true(gb_parse_date("1/31/2024 6:00 PM", &date) && date.month_first == 19753.75);
    for (int day = -200000; day < 400000; day += 97) /* against the C library's calendar */
        assert_true(gb_parse_date(gb_format_date(&arena, day), &date) && date.day_first == day);
}

static gb_status read_days(const char *cells, const char *expression, const double **values) {
    gb_frame frame;
    input = (gb_input){.arena = &arena};
    write_file("t.csv", text("t\n%s\n", cells));
    assert_ok(gb_frame_read(&frame, &input, "t.csv", (gb_place){0}, &err));
    return evaluate(&frame, expression, values);
}

static void a_doubtful_date_is_never_guessed(void **state) {
    const char *const cases[][3] = {{"01/02/2024\n03/04/2024", "t", "t.csv:2:|dmy(t) or mdy(t)"},
                                    {"13/01/2024\n01/13/2024", "t", "t.csv:2:|dmy(t) or mdy(t)"},
                                    {"01/02/2024\n13/02/2024", "mdy(t)", "t.csv:3:|in that order"},
                                    {"2024-01-31\n45322", "t", "t.csv:3:|'45322' is not one"},
                                    {"1.5\n01.05.2024", "t", "t.csv:3:|not a number"},
                                    {"1\n-", "t", "t.csv:3:|zero or a missing value"}};
    const double *values = NULL;
    for (int k = 0; k < GB_COUNT(cases); k++)
        check_refusal(read_days(cases[k][0], cases[k][1], &values), cases[k][2]);
    assert_ok(read_days("01/02/2024", "dmy(t) - mdy(t)", &values));
    assert_close(values[0], 30, 0);
    assert_ok(read_days("31 Jan 2024\n1 Feb 2024", "(t == '2024-01-31') + 2 * (t > '2024-01-31')",
                        &values));
    assert_true(values[0] == 1 && values[1] == 2);
    assert_ok(read_days("20240131\n20240201\n20240202", "ymd(t)", &values));
    assert_true(values[1] == 19754 && input.warnings.count == 0);
    assert_ok(read_days("20240131\n20240201\n20240202", "t", &values));
    assert_contains(input.warnings.items[0], "ymd(t)");
}

static gb_status import(const char *path, gb_draws *draws) {
    gb_run_folder folder = {.lock = -1};
    gb_chain_files about;
    assert_ok(gb_run_folder_open(&folder, &arena, "run", &err));
    *draws = (gb_draws){0};
    const gb_status status =
        gb_import_draws(&input, &(gb_strings){1, &path}, &folder, &about, draws, &err);
    gb_draws_close(draws, &(gb_error){""});
    gb_run_folder_close(&folder);
    return status;
}

static void draws_may_be_packed_or_have_been_through_a_spreadsheet(void **state) {
    const char *index = "a 1 2\nb 3 4\n", *chain = "1 0.5\n2 0.6\n1 7\n2 8\n";
    gb_draws draws;
    write_gzip("CODAindex.txt.gz", "wb", index, strlen(index));
    write_gzip("CODAchain1.txt.gz", "wb", chain, strlen(chain));
    assert_ok(import("CODAindex.txt.gz", &draws));
    assert_true(draws.chains == 1 && draws.draws == 2 && draws.variables == 2);
    write_bytes("CODAchain1.txt.gz", read_file("CODAchain1.txt.gz"), 20);
    check_refusal(import("CODAindex.txt.gz", &draws), "CODAchain1.txt.gz|cut short");
    write_file("stan.csv", "sep=;\n# thin = 1;;\nlp__;a;\n-1,5;2;\n-2;3;\n;;\n");
    assert_ok(import("stan.csv", &draws));
    assert_true(draws.draws == 2 && draws.variables == 2);
    write_file("stan.csv", "lp__,a\n-1,2\n#NUM!,3\n");
    check_refusal(import("stan.csv", &draws), "stan.csv:3:|#NUM!");
}

static void an_edge_list_names_a_bad_weight(void **state) {
    const char *const cases[][2] = {{"from,to,weight\na,b,much\n", "links:2:|the weight is 'much'"},
                                    {"to,weight\nb,1.5\n", "only one column of ids"},
                                    {"\n", "empty"}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        write_file("links", cases[k][0]);
        check_refusal(gb_neighbours_read(&input, &(gb_neighbour_source){.path = "links"},
                                         &(gb_neighbours){0}, &err),
                      cases[k][1]);
    }
}

RUN_TESTS(TEST(every_format_reads_as_the_clean_file), TEST(every_layout_reads_as_the_clean_file),
          TEST(damaged_files_are_refused_wherever_they_are_cut),
          TEST(a_dbase_table_is_decoded_as_its_cpg_file_says),
          TEST(dates_are_read_in_their_usual_spellings), TEST(a_doubtful_date_is_never_guessed),
          TEST(draws_may_be_packed_or_have_been_through_a_spreadsheet),
          TEST(an_edge_list_names_a_bad_weight))
