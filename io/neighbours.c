#include "io/neighbours.h"

static gb_status number_areas(gb_arena *arena, const gb_area_lists *lists, gb_graph *graph,
                              gb_error *err) {
    GB_TRY(gb_labels_init(&graph->ids, arena, lists->count, err));
    graph->start = GB_NEW(arena, int, lists->count + 1);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < lists->count; i++) {
        const gb_listed_area *area = &lists->areas[i];
        const int first = gb_labels_add(&graph->ids, area->id);
        if (first != i)
            return gb_refuse(err, (gb_place){lists->path, area->line},
                             "area '%s' was already listed on line %d; give each area its own id",
                             area->id, lists->areas[first].line);
        graph->start[i + 1] = graph->start[i] + area->neighbours.count;
    }
    return GB_OK;
}

static gb_status number_links(gb_arena *arena, const gb_area_lists *lists, gb_graph *graph,
                              gb_error *err) {
    int *last_listed_by = GB_NEW(arena, int, lists->count); /* that area's number + 1 */
    graph->neighbour = GB_NEW(arena, int, graph->start[lists->count]);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < lists->count; i++) {
        const gb_listed_area *area = &lists->areas[i];
        const gb_place place = {lists->path, area->list_line};
        for (int k = 0; k < area->neighbours.count; k++) {
            const char *id = area->neighbours.items[k];
            const int j = gb_labels_find(&graph->ids, id);
            if (j < 0)
                return gb_refuse(err, place,
                                 "area '%s' lists '%s', which is not an area of this file; correct "
                                 "the id, or add that area",
                                 area->id, id);
            if (j == i)
                return gb_refuse(err, place, "area '%s' lists itself; remove that link", id);
            if (last_listed_by[j] == i + 1)
                return gb_refuse(err, place, "area '%s' lists '%s' twice; remove one", area->id,
                                 id);
            last_listed_by[j] = i + 1;
            graph->neighbour[graph->start[i] + k] = j;
        }
    }
    return GB_OK;
}

static bool is_linked(const gb_graph *graph, int from, int to) {
    for (int e = graph->start[from]; e < graph->start[from + 1]; e++)
        if (graph->neighbour[e] == to)
            return true;
    return false;
}

static gb_status check_symmetry(const gb_area_lists *lists, const gb_graph *graph, gb_error *err) {
    const gb_listed_area *from = NULL, *to = NULL;
    int one_way = 0;
    for (int i = 0; i < lists->count; i++)
        for (int e = graph->start[i]; e < graph->start[i + 1]; e++)
            if (!is_linked(graph, graph->neighbour[e], i) && one_way++ == 0) {
                from = &lists->areas[i];
                to = &lists->areas[graph->neighbour[e]];
            }
    if (one_way == 0)
        return GB_OK;
    return gb_refuse(err, (gb_place){lists->path, from->list_line},
                     "neighbours are not symmetric: area '%s' lists '%s', but '%s' (line %d) does "
                     "not list '%s' (%d one-way link%s in all); add the missing link or remove "
                     "this one",
                     from->id, to->id, to->id, to->line, from->id, one_way, gb_plural(one_way));
}

gb_status gb_neighbours_read(gb_input *input, const char *path, gb_place named_at, gb_graph *out,
                             gb_error *err) {
    char *text = NULL;
    gb_area_lists lists = {.path = path};
    GB_TRY(gb_input_text(input, path, named_at, &text, err));
    GB_TRY(gb_gal_parse(input->arena, text, &lists, err));
    GB_TRY(number_areas(input->arena, &lists, out, err));
    GB_TRY(number_links(input->arena, &lists, out, err));
    return check_symmetry(&lists, out, err);
}
