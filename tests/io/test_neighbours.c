#include "io/spatial/graph_writer.h"
#include "io/spatial/neighbours.h"
#include "tests/support/support.h"

static gb_status read_path(const char *path, gb_neighbour_source source, gb_graph *graph) {
    gb_neighbours found = {0};
    source.path = path;
    input.file_count = 0;
    const gb_status status = gb_neighbours_read(&input, &source, &found, &err);
    *graph = found.graph;
    return status;
}

static gb_status read_graph(const char *name, const char *contents, gb_graph *graph) {
    write_file(name, contents);
    return read_path(name, (gb_neighbour_source){0}, graph);
}

static void gal_files_in_their_usual_forms_read_alike(void **state) {
    const char *const files[] = {
        "4\n01 1\n2\n2 2\n01 x\nalone 0\n\nx 1\n2\n",
        "0 4 counties FIPS\r\n01 1\r\n2\r\n2 2\r\n01 x \r\nalone 0\r\nx 1\r\n2",
        "\xEF\xBB\xBF# by hand\n4\n\n\"01\"\t1\n 2\n2 2\n01\t\"x\"\nalone 0\nx 1\n2\n\n"};
    for (int k = 0; k < GB_COUNT(files); k++) {
        gb_graph graph;
        gb_pieces pieces;
        assert_ok(read_graph("n.gal", files[k], &graph));
        assert_ok(gb_graph_pieces(&graph, &arena, &pieces, &err));
        assert_int_equal(gb_labels_find(&graph.ids, "01"), 0);
        assert_memory_equal(graph.start, ((const int[]){0, 1, 3, 3, 4}), 5 * sizeof(int));
        assert_memory_equal(graph.neighbour, ((const int[]){1, 0, 3, 1}), 4 * sizeof(int));
        assert_memory_equal(pieces.of_area, ((const int[]){0, 0, 1, 0}), 4 * sizeof(int));
    }
}

static void faulty_lists_are_refused_with_the_line(void **state) {
    const char *const cases[][2] = {
        {"3\na 1\nb\nb 2\na c\nc 0\n", "n.gal:5:|not symmetric|'b' lists 'c'"},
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
        check_refusal(read_graph("n.gal", cases[k][0], &graph), cases[k][1]);
}

static double weight_between(const gb_graph *graph, const char *from, const char *to) {
    const int i = gb_labels_find(&graph->ids, from), j = gb_labels_find(&graph->ids, to);
    assert_true(i >= 0 && j >= 0);
    for (int e = graph->start[i]; e < graph->start[i + 1]; e++)
        if (graph->neighbour[e] == j)
            return graph->weight[e];
    return 0;
}

static void assert_same_graph(const gb_graph *got, const gb_graph *want) {
    const char *const *ids = want->ids.list.items;
    assert_int_equal(gb_graph_size(got), gb_graph_size(want));
    assert_int_equal(got->start[gb_graph_size(got)], want->start[gb_graph_size(want)]);
    for (int i = 0; i < gb_graph_size(want); i++)
        for (int e = want->start[i]; e < want->start[i + 1]; e++)
            assert_close(weight_between(got, ids[i], ids[want->neighbour[e]]), want->weight[e],
                         1e-9);
}

/* The path 2 - 3 - 4, and the island 1. */
static void every_format_gives_the_same_graph(void **state) {
    const char *const files[][2] = {
        {"map.graph", "4\n1 0\n2 1 3\n3 2 2 4\n4 1 3\n"},
        {"map.adj", "4\n0 0\n1 1 2\n2 2 1 3\n3 1 2\n"},
        {"map.txt", "# by GeoBUGS\nlist( num = c(0, 1, 2, 1\n),\nadj = c(\n3,\n2.00000E+00, "
                    "4,\n3\n),\nsumNumNeigh = 4)\n"},
        {"map.csv", "from,to\n2,3\n4,3\n1,\n"},
        {"map.csv", "from,to,weight\n2,3,\n4,3,\n1,,\n"},
        {"map.csv", "2;3;1,0\n3;2;1,0\n3;4;1,0\n4;3;1,0\n1;;\n"},
        {"map.tsv",
         "Weight\tkind of link\ttarget\tsource\n1\tby road\t2\t3\n1\tby sea\t3\t4\n\t\t\t1\n"},
        {"map.txt", "2 3\n3\t4\n1\n"},
        {"map.gwt", "0 4 layer id\n2 3 1\n3 2 1\n3 4 1\n4 3 1\n1\n"},
        {"map.txt", "4\n1 0\n\n2 1\n3\n3 2\n2 4\n4 1\n3\n"}};
    gb_graph want, got;
    assert_ok(read_graph("n.gal", files[GB_COUNT(files) - 1][1], &want));
    for (int k = 0; k < GB_COUNT(files); k++) {
        assert_ok(read_graph(files[k][0], files[k][1], &got));
        assert_same_graph(&got, &want);
    }
}

static void written_graphs_read_back(void **state) {
    const char *const formats[] = {"gal", "inla", "bugs", "edges"};
    for (int k = 0; k < GB_COUNT(formats); k++) {
        gb_graph want, got;
        assert_ok(read_graph("n.txt", k < 2 ? "1 2\n2 3\n4\n" : "1 2 0.25\n2 3 7\n4\n", &want));
        FILE *file = fopen("out.txt", "w");
        assert_ok(gb_write_graph(&arena, &want, formats[k], file, &err));
        if (k >= 2)
            check_refusal(gb_write_graph(&arena, &want, "gal", file, &err),
                          "cannot hold these weights");
        fclose(file);
        assert_ok(read_path("out.txt", (gb_neighbour_source){0}, &got));
        assert_same_graph(&got, &want);
    }
}

static void asymmetry_is_refused_unless_asked_to_be_mended(void **state) {
    const char *const cases[][2] = {
        {"a b 1\nb a 0.5\nb c 0.5\nc b 1\n", "n.txt:1:|1 from 'a' to 'b'|scaled to sum to one"},
        {"a b 0\n b c 1\n", "n.txt:1:|weight 0"},
        {"a b 1\nb c x\n", "n.txt:2:|a weight"},
        {"2\n1 1 2\n2 1 7\n", "n.txt:3:|'7' is not the number"},
        {"list(num = c(1, 2),\nadj = c(2, 1))", "n.txt:2:|2 entries|adds up to 3"},
        {"list(num = c(1, 1), adj = c(2,\n3))", "n.txt:2:|'3'|not an area"},
        {"a b 2\nb a 4\nb c 1\n", "n.txt:1:|not symmetric|symmetrise"}};
    gb_graph graph;
    for (int k = 0; k < GB_COUNT(cases); k++)
        check_refusal(read_graph("n.txt", cases[k][0], &graph), cases[k][1]);
    assert_ok(read_path("n.txt", (gb_neighbour_source){.symmetrise = true}, &graph));
    assert_close(weight_between(&graph, "a", "b"), 3, 0);
    assert_close(weight_between(&graph, "c", "b"), 1, 0);
    assert_contains(input.notes.items[input.notes.count - 1], "1 missing links added");
}

static void an_id_spelled_as_a_decimal_is_not_taken_for_another_area(void **state) {
    gb_graph graph;
    check_refusal(read_graph("n.csv", "from,to\n1,2.0\n2,3.0\n4,\n", &graph),
                  "n.csv:2:|'2.0'|the area '2'|as integers");
    check_refusal(read_graph("n.txt", "99999 100000\n1e+05 100001\n", &graph),
                  "n.txt:2:|'1e+05'|the area '100000'");
    assert_ok(read_graph("n.txt", "1.1 1.10\n1.10 01\n01 1\n1 2.0\n", &graph));
    assert_int_equal(gb_graph_size(&graph), 5);

    gb_labels in_data;
    assert_ok(gb_labels_init(&in_data, &arena, 2, &err));
    gb_labels_add(&in_data, "2");
    check_refusal(read_path("n.txt", (gb_neighbour_source){.expected = &in_data}, &graph),
                  "n.txt:4:|the area '2'");
    gb_labels_add(&in_data, "2.0");
    assert_ok(read_path("n.txt", (gb_neighbour_source){.expected = &in_data}, &graph));
}

static void north_carolina_has_the_neighbours_that_spdep_finds(void **state) {
    for (int rook = 0; rook < 2; rook++) {
        const gb_neighbour_source source = {
            .id_field = "id", .rook = rook, .snap = GB_DEFAULT_SNAP};
        gb_graph want, got;
        assert_ok(
            read_path(source_path(text("tests/reference/sids-%s.gal", rook ? "rook" : "queen")),
                      source, &want));
        assert_ok(read_path(source_path("examples/sids/counties.shp"), source, &got));
        assert_same_graph(&got, &want);
    }
}

static const char *square(const char *id, double x, double y, double side) {
    return text("{\"type\": \"Feature\", \"properties\": {\"Name\": %s}, \"geometry\": {\"type\": "
                "\"MultiPolygon\", \"coordinates\": "
                "[[[[%g, %g], [%g, %g], [%g, %g], [%g, %g], [%g, %g]]]]}}",
                id, x, y, x + side, y, x + side, y + side, x, y + side, x, y);
}

/* b meets a along part of an edge, with no vertex in common; c meets it at a corner; 7
 * nearly does. */
static void contiguity_is_queen_or_rook_within_the_snap(void **state) {
    const struct {
        bool rook;
        double snap, b, c, near;
    } cases[] = {{false, 1e-8, 1, 1, 0},
                 {true, 1e-8, 1, 0, 0},
                 {false, 0.02, 1, 1, 1},
                 {true, 0.02, 1, 0, 1}};
    gb_graph graph;
    write_file("m.geojson",
               text("{\"type\": \"FeatureCollection\", \"features\": [%s, %s, %s, %s]}",
                    square("\"a\"", 0, 0, 2), square("\"b\"", 2, 0.5, 1), square("\"c\"", 2, 2, 1),
                    square("7", -2.01, 0, 2)));
    for (int k = 0; k < GB_COUNT(cases); k++) {
        assert_ok(read_path(
            "m.geojson",
            (gb_neighbour_source){.id_field = "name", .rook = cases[k].rook, .snap = cases[k].snap},
            &graph));
        assert_close(weight_between(&graph, "a", "b"), cases[k].b, 0);
        assert_close(weight_between(&graph, "a", "c"), cases[k].c, 0);
        assert_close(weight_between(&graph, "a", "7"), cases[k].near, 0);
    }
    check_refusal(read_path("m.geojson", (gb_neighbour_source){.id_field = "nme"}, &graph),
                  "did you mean 'Name'");
    write_file("m.geojson",
               text("{\"features\": [%s, %s]}", square("1", 0, 0, 1), square("1", 1, 0, 1)));
    check_refusal(read_path("m.geojson", (gb_neighbour_source){.id_field = "Name"}, &graph),
                  "shapes 1 and 2|id '1'");
    write_file("m.geojson", "{\"features\": [\n{]}");
    check_refusal(read_path("m.geojson", (gb_neighbour_source){0}, &graph),
                  "m.geojson:2:|not valid JSON");
    write_file("m.shp", "not a shapefile");
    check_refusal(read_path("m.shp", (gb_neighbour_source){0}, &graph), "cannot open m.shx");
    write_file("m.shx", "");
    write_file("m.dbf", "");
    check_refusal(read_path("m.shp", (gb_neighbour_source){0}, &graph), "m.shp|damaged");
}

RUN_TESTS(TEST(gal_files_in_their_usual_forms_read_alike),
          TEST(faulty_lists_are_refused_with_the_line), TEST(every_format_gives_the_same_graph),
          TEST(written_graphs_read_back), TEST(asymmetry_is_refused_unless_asked_to_be_mended),
          TEST(an_id_spelled_as_a_decimal_is_not_taken_for_another_area),
          TEST(north_carolina_has_the_neighbours_that_spdep_finds),
          TEST(contiguity_is_queen_or_rook_within_the_snap))
