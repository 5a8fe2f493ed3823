#include "io/spatial/graph_writer.h"

#include "io/output.h"

#include <string.h>

static bool is_weighted(const gb_graph *graph) {
    for (int e = 0; e < graph->start[gb_graph_size(graph)]; e++)
        if (graph->weight[e] != 1)
            return true;
    return false;
}

static void write_word(FILE *file, const char *before, const char *id) {
    const char *quote = strpbrk(id, " \t#") != NULL ? "\"" : "";
    fprintf(file, "%s%s%s%s", before, quote, id, quote);
}

static void write_gal(FILE *file, const gb_graph *graph) {
    const char *const *ids = graph->ids.list.items;
    fprintf(file, "%d\n", gb_graph_size(graph));
    for (int i = 0; i < gb_graph_size(graph); i++) {
        write_word(file, "", ids[i]);
        fprintf(file, " %d\n", gb_graph_degree(graph, i));
        for (int e = graph->start[i]; e < graph->start[i + 1]; e++)
            write_word(file, e == graph->start[i] ? "" : " ", ids[graph->neighbour[e]]);
        fputc('\n', file);
    }
}

static void write_inla(FILE *file, const gb_graph *graph) {
    fprintf(file, "%d\n", gb_graph_size(graph));
    for (int i = 0; i < gb_graph_size(graph); i++) {
        fprintf(file, "%d %d", i + 1, gb_graph_degree(graph, i));
        for (int e = graph->start[i]; e < graph->start[i + 1]; e++)
            fprintf(file, " %d", graph->neighbour[e] + 1);
        fputc('\n', file);
    }
}

static void write_bugs(FILE *file, const gb_graph *graph) {
    const int n = gb_graph_size(graph);
    fputs("list(num = c(", file);
    for (int i = 0; i < n; i++)
        fprintf(file, "%s%s%d", i == 0 ? "" : ",", i % 20 == 0 ? "\n" : " ",
                gb_graph_degree(graph, i));
    for (int weights = 0; weights <= is_weighted(graph); weights++) {
        fprintf(file, "),\n%s = c(", weights ? "weights" : "adj");
        for (int i = 0; i < n; i++)
            for (int e = graph->start[i]; e < graph->start[i + 1]; e++)
                fprintf(file, weights ? "%s%s%.14E" : "%s%s%.0f", e == 0 ? "" : ",",
                        e == graph->start[i] ? "\n" : " ",
                        weights ? graph->weight[e] : graph->neighbour[e] + 1);
    }
    fprintf(file, "),\nsumNumNeigh = %d)\n", graph->start[n]);
}

static void write_edges(FILE *file, const gb_graph *graph) {
    const char *const *ids = graph->ids.list.items;
    fputs("from,to,weight\n", file);
    for (int i = 0; i < gb_graph_size(graph); i++) {
        if (gb_graph_degree(graph, i) == 0) {
            gb_csv_text(file, ids[i]);
            fputs(",,\n", file);
        }
        for (int e = graph->start[i]; e < graph->start[i + 1]; e++) {
            gb_csv_text(file, ids[i]);
            fputc(',', file);
            gb_csv_text(file, ids[graph->neighbour[e]]);
            gb_csv_numbers(file, 1, &graph->weight[e]);
        }
    }
}

gb_status gb_write_graph(gb_arena *arena, const gb_graph *graph, const char *format, FILE *file,
                         gb_error *err) {
    static const struct {
        const char *name;
        void (*write)(FILE *file, const gb_graph *graph);
        bool keeps_weights;
    } formats[] = {{"gal", write_gal, false},
                   {"bugs", write_bugs, true},
                   {"inla", write_inla, false},
                   {"edges", write_edges, true}};
    gb_strings names = {0};
    for (int f = 0; f < GB_COUNT(formats); f++) {
        gb_strings_add(&names, arena, formats[f].name);
        if (!gb_equal(format, formats[f].name))
            continue;
        if (!formats[f].keeps_weights && is_weighted(graph))
            return gb_fail(err, GB_EINVAL,
                           "the format %s cannot hold these weights; use bugs or edges", format);
        formats[f].write(file, graph);
        return fflush(file) == 0 && !ferror(file)
                   ? GB_OK
                   : gb_fail(err, GB_EIO, "cannot write the neighbours; check the disk");
    }
    return gb_fail(err, GB_EINVAL, "'%s' is not a format; %s", format,
                   gb_suggest(arena, format, &names));
}
