#include "io/neighbours.h"
#include "tests/support/support.h"

static gb_status read_graph(const char *contents, gb_graph *graph) {
    write_file("n.gal", contents);
    return gb_neighbours_read(&input, "n.gal", (gb_place){0}, graph, &err);
}

static void gal_files_in_their_usual_forms_read_alike(void **state) {
    const char *const files[] = {
        "4\n01 1\n2\n2 2\n01 x\nalone 0\n\nx 1\n2\n",
        "0 4 counties FIPS\r\n01 1\r\n2\r\n2 2\r\n01 x \r\nalone 0\r\nx 1\r\n2",
        "\xEF\xBB\xBF# by hand\n4\n\n\"01\"\t1\n 2\n2 2\n01\t\"x\"\nalone 0\nx 1\n2\n\n"};
    for (int k = 0; k < GB_COUNT(files); k++) {
        gb_graph graph;
        gb_pieces pieces;
        assert_ok(read_graph(files[k], &graph));
        assert_ok(gb_graph_pieces(&graph, &arena, &pieces, &err));
        assert_int_equal(gb_labels_find(&graph.ids, "01"), 0);
        assert_memory_equal(graph.start, ((const int[]){0, 1, 3, 3, 4}), 5 * sizeof(int));
        assert_memory_equal(graph.neighbour, ((const int[]){1, 0, 3, 1}), 4 * sizeof(int));
        assert_memory_equal(pieces.of_area, ((const int[]){0, 0, 1, 0}), 4 * sizeof(int));
    }
}

static void faulty_lists_are_refused_with_the_line(void **state) {
    const char *const cases[][2] = {
        {"3\na 1\nb\nb 2\na c\nc 0\n", "n.gal:5:|not symmetric|'b' lists 'c'|line 6"},
        {"2\na 2\na b\nb 1\na\n", "n.gal:3:|lists itself"},
        {"2\na 2\nb b\nb 1\na\n", "n.gal:3:|twice"},
        {"2\na 1\nq\nb 0\n", "n.gal:3:|'q'|not an area"},
        {"2\na 0\na 0\n", "n.gal:3:|already listed on line 2"},
        {"2\na 2\nb\nb 1\na\n", "n.gal:3:|2 neighbours|1 is listed"},
        {"3\na 1\nb\nb 1\na\n", "n.gal:1:|promises 3|lists 2"},
        {"2\na 1\nb\nb 1\n", "0 are listed"},
        {"", "n.gal"}};
    gb_graph graph;
    for (int k = 0; k < GB_COUNT(cases); k++)
        check_refusal(read_graph(cases[k][0], &graph), cases[k][1]);
}

RUN_TESTS(TEST(gal_files_in_their_usual_forms_read_alike),
          TEST(faulty_lists_are_refused_with_the_line))
