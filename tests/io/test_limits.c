/* Input past each limit, and what the fuzzers have found. bench/files/limits.py times the former.
 */
#include "io/spatial/neighbours.h"
#include "models/bugs/model.h"
#include "tests/support/support.h"

#include <minizip/zip.h>
#include <unistd.h>

static const char *repeated(const char *format, int count) {
    gb_strings parts = {0};
    for (int k = 0; k < count; k++) {
        const char *mark = strchr(format, '@');
        gb_strings_add(&parts, &arena,
                       mark == NULL ? format
                                    : text("%.*s%d%s", (int)(mark - format), format, k, mark + 1));
    }
    return gb_join(&arena, &parts, "", count);
}

static gb_status read_yaml(const char *yaml) {
    write_file("m.yaml", yaml);
    return gb_config_read(&input, "m.yaml", &(gb_node){0}, &err);
}

static void model_files_are_bounded(void **state) {
    const char *laughs = "a0: &a0 x\n";
    for (int k = 1; k < 9; k++)
        laughs = text("%sa%d: &a%d [%s]\n", laughs, k, k, repeated(text("*a%d, ", k - 1), 9));
    check_refusal(read_yaml(laughs), "200000 values|aliases");
    check_refusal(read_yaml(text("a: %s", repeated("[", 100000))), "32 deep");
    check_refusal(read_yaml(repeated("a@: &x 1\n", 201)), "m.yaml:201:|200 anchors");
    check_refusal(
        read_yaml(text("a: &a %s\nb: [%s]", repeated("long", 25000), repeated("*a, ", 100))),
        "8 MB");
    assert_ok(read_yaml(
        text("a: %s%s\n%s", repeated("[", 31), repeated("]", 31), repeated("b@: 1\n", 20000))));
}

static gb_status read_table(const char *path) {
    return gb_table_read(&input, path, (gb_place){0}, &(gb_table){0}, &err);
}

static void files_are_bounded(void **state) {
    enum { MEGABYTE = 1 << 20 };
    write_file("large.csv", "x\n");
    assert_int_equal(truncate("large.csv", GB_LARGEST_FILE), 0);
    check_refusal(read_table("large.csv"), "1 GB");

    gb_bytes member;
    gzFile file = gzopen("one.gz", "wb");
    gzwrite(file, memset(NEW(char, MEGABYTE), '\n', MEGABYTE), MEGABYTE);
    gzclose(file);
    assert_ok(gb_input_bytes(&input, "one.gz", (gb_place){0}, &member, &err));
    FILE *many = fopen("many.gz", "wb");
    for (int k = 0; k < 200; k++)
        fwrite(member.data, 1, member.size, many);
    fclose(many);
    check_refusal(read_table("many.gz"), "250 times its size");
}

static gb_status read_sheet(const char *xml) {
    const char *const parts[][2] = {
        {"xl/workbook.xml", "<w><sheet name='a' r:id='1'/></w>"},
        {"xl/_rels/workbook.xml.rels",
         "<r><Relationship Id='1' Type='/worksheet' Target='s.xml'/></r>"},
        {"xl/s.xml", xml}};
    zipFile zip = zipOpen("t.xlsx", APPEND_STATUS_CREATE);
    for (int k = 0; k < GB_COUNT(parts); k++) {
        zipOpenNewFileInZip(zip, parts[k][0], NULL, NULL, 0, NULL, 0, NULL, 0, 0);
        zipWriteInFileInZip(zip, parts[k][1], (unsigned)strlen(parts[k][1]));
        zipCloseFileInZip(zip);
    }
    zipClose(zip, NULL);
    input = (gb_input){.arena = &arena};
    return read_table("t.xlsx");
}

static void workbooks_are_bounded(void **state) {
    const char *row = "<row><c><v>1</v></c></row>";
    assert_ok(read_sheet(text("<s>%s</s>", repeated(row, 4000))));
    check_refusal(
        read_sheet(text("<s><row><c r='XFD1'><v>1</v></c></row>%s</s>", repeated(row, 4000))),
        "50000000 cells");
    check_refusal(read_sheet(repeated("<a>", 100)), "nests too deeply");
    check_refusal(read_sheet("<!DOCTYPE s [<!ENTITY a 'b'>]><s>&a;</s>"), "DOCTYPE");
    check_refusal(read_sheet(text("<s>%s</s>", repeated("long text ", 30000))), "too long");
    check_refusal(read_sheet("<s><row><c t='s'><v>5</v></c></row></s>"), "damaged (at row 1)");
}

static gb_status compile(const char *model_text, const char *data_text) {
    gb_bugs_program program;
    gb_bugs_data data = {0};
    gb_bugs_model model = {0};
    GB_TRY(gb_bugs_parse(&arena, "model", text("model { %s }", model_text), &program, &err));
    GB_TRY(gb_bugs_data_read(&data, &arena, "data", data_text, &err));
    const gb_status status = gb_bugs_compile(&arena, &program, &data, NULL, &model, &err);
    gb_bugs_model_free(&model);
    return status;
}

static void bugs_files_are_bounded(void **state) {
    const char *data = "list(N = 100000)", *model = "x ~ dnorm(0, 1)";
    const char *const loops[] = {"for (i in 1:1.0E9) { x[i] <- 1 }",
                                 "for (i in 1:N) { for (j in 1:N) { for (k in 1:N) { x[1] <- 1 }}}",
                                 "for (i in 1:N) { for (j in 1:N) { for (k in 1:0) { x[1] <- 1 }}}",
                                 "for (i in 1:N) { for (j in 1:i) { x[1] <- 1 }}"};
    for (int k = 0; k < GB_COUNT(loops); k++)
        check_refusal(compile(loops[k], data), "model:1:|100000000 passes");
    assert_ok(compile("for (i in 1:N) { for (j in i:2) { x[i, j] ~ dnorm(0, 1) }}", data));
    check_refusal(compile("x[N, N] <- 1", data), "elements");
    check_refusal(compile(text("x <- %s", repeated("(", 1000)), data), "nest");
    check_refusal(compile(repeated("for (i@ in 1:2) {", 17), data), "16");
    check_refusal(compile(model, "list(a = c(1:9, 1:9999999))"), "10000000 values");
    check_refusal(compile(model, "y[, 99999999]\n1\nEND\n"), "too large");
    check_refusal(compile(model, text("list(%s)", repeated("a@ = 1, ", 2001))), "2000 names");
}

static void what_the_fuzzers_found_stays_mended(void **state) {
    /* The quoted word was cut back to a character's start, past the start of the text. */
    check_refusal(compile("x <- 1", text("list(a = %s)", repeated("\xAC", 30))), "data:1:");
    /* A ring with no points was walked modulo 0. */
    write_file("map.txt", "map:1\n1 a\nregions\n1 a\nEND\n1 0 0 1\nEND\nEND\n");
    check_refusal(gb_neighbours_read(&input, &(gb_neighbour_source){.path = "map.txt"},
                                     &(gb_neighbours){0}, &err),
                  "not a polygon");
}

RUN_TESTS(TEST(model_files_are_bounded), TEST(files_are_bounded), TEST(workbooks_are_bounded),
          TEST(bugs_files_are_bounded), TEST(what_the_fuzzers_found_stays_mended))
