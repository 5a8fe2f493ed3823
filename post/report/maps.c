#include "post/report/maps.h"

#include "core/vector.h"

#include <stdlib.h>

/* Outlines are snapped to a grid, which keeps shared borders together. It is made coarser until
 * the points fit the budget. */
enum { FINEST_GRID = 4000, COARSEST_GRID = 500, MOST_POINTS = 400000, MOST_CELLS = 100000 };

typedef struct {
    double left, top, x_scale, y_scale;
    int width, height;
} projection;

/* The part of a row's id that names a polygon, and the rest. */
static int split_id(gb_arena *arena, const gb_labels *areas, const char *id, int way,
                    const char **period) {
    const char *colon = way == 1 ? strrchr(id, ':') : strchr(id, ':');
    *period = "";
    if (way == 0 || colon == NULL)
        return way == 0 ? gb_labels_find(areas, id) : -1;
    const char *before = gb_substring(arena, id, (size_t)(colon - id));
    *period = way == 1 ? colon + 1 : before;
    return gb_labels_find(areas, way == 1 ? before : colon + 1);
}

static int in_natural_order(const void *a, const void *b) {
    return strverscmp(*(const char *const *)a, *(const char *const *)b);
}

static gb_status join_by(gb_map_join *self, gb_arena *arena, const gb_labels *areas, int count,
                         const char *const *ids, int way, gb_error *err) {
    const int shapes = self->polygons->ids.count;
    const char **period = GB_NEW(arena, const char *, count);
    int *area = GB_NEW(arena, int, count), unmapped = 0;
    gb_labels periods, sorted;
    GB_TRY(gb_labels_init(&periods, arena, count, err));
    for (int i = 0; i < count; i++) {
        area[i] = split_id(arena, areas, ids[i], way, &period[i]);
        unmapped += area[i] < 0;
        if (area[i] >= 0)
            gb_labels_add(&periods, period[i]);
    }
    const int slices = periods.list.count;
    if (unmapped >= self->unmapped || (slices > 1 && (double)slices * shapes > MOST_CELLS))
        return GB_OK;
    int *row = GB_NEW(arena, int, slices * areas->list.count);
    self->row = GB_NEW(arena, int, slices *shapes);
    GB_TRY(gb_labels_init(&sorted, arena, slices, err));
    qsort(periods.list.items, (size_t)slices, sizeof(char *), in_natural_order);
    for (int k = 0; k < slices; k++)
        gb_labels_add(&sorted, periods.list.items[k]);
    for (int i = 0; i < count; i++)
        if (area[i] >= 0)
            row[gb_labels_find(&sorted, period[i]) * areas->list.count + area[i]] = i + 1;
    self->cells = slices * shapes;
    for (int c = 0; c < self->cells; c++) /* several polygons may have one id */
        self->row[c] = row[c / shapes * areas->list.count +
                           gb_labels_find(areas, self->polygons->ids.items[c % shapes])] -
                       1;
    self->periods = way == 0 ? (gb_strings){0} : sorted.list;
    self->unmapped = unmapped;
    return GB_OK;
}

gb_status gb_map_join_init(gb_map_join *self, gb_arena *arena, const gb_polygons *polygons,
                           int count, const char *const *ids, gb_error *err) {
    gb_labels areas;
    *self = (gb_map_join){.polygons = polygons, .unmapped = count / 2 + 1};
    if (polygons == NULL || ids == NULL || count == 0)
        return GB_OK;
    GB_TRY(gb_labels_init(&areas, arena, polygons->ids.count, err));
    for (int k = 0; k < polygons->ids.count; k++)
        gb_labels_add(&areas, polygons->ids.items[k]);
    for (int way = 0; way < 3 && self->unmapped > 0; way++)
        GB_TRY(join_by(self, arena, &areas, count, ids, way, err));
    return gb_arena_status(arena, err);
}

/* Degrees of longitude are shortened to their length at the middle latitude. Whole numbers, as on a
 * lattice, are not taken for degrees. */
static projection project(const gb_polygons *polygons, int grid) {
    double low[2] = {INFINITY, INFINITY}, high[2] = {-INFINITY, -INFINITY};
    bool whole = true;
    for (const gb_ring *ring = polygons->rings; ring < polygons->rings + polygons->ring_count;
         ring++)
        for (int k = 0; k < 2 * ring->points; k++) {
            low[k % 2] = fmin(low[k % 2], ring->xy[k]);
            high[k % 2] = fmax(high[k % 2], ring->xy[k]);
            whole = whole && 2 * ring->xy[k] == floor(2 * ring->xy[k]);
        }
    const bool in_degrees =
        !whole && low[0] >= -180.5 && high[0] <= 360 && low[1] >= -90 && high[1] <= 90;
    const double squeeze = in_degrees ? cos((low[1] + high[1]) / 2 * M_PI / 180) : 1;
    const double width = (high[0] - low[0]) * squeeze, height = high[1] - low[1],
                 longer = fmax(width, height);
    if (!(longer > 0 && isfinite(longer)))
        return (projection){.width = 1, .height = 1};
    return (projection){low[0],
                        high[1],
                        grid / longer * squeeze,
                        grid / longer,
                        1 + (int)(grid * width / longer),
                        1 + (int)(grid * height / longer)};
}

/* Returns the number of points, and writes them as an SVG path unless `file` is NULL. */
static long trace_ring(FILE *file, const projection *p, const gb_ring *ring) {
    long count = 0, last_x = 0, last_y = 0;
    for (int k = 0; k < ring->points; k++) {
        const long x = lround((ring->xy[2 * k] - p->left) * p->x_scale),
                   y = lround((p->top - ring->xy[2 * k + 1]) * p->y_scale);
        if (k > 0 && x == last_x && y == last_y)
            continue;
        if (file != NULL)
            fprintf(file,
                    count == 0   ? "M%ld %ld"
                    : count == 1 ? "l%ld %ld"
                                 : " %ld %ld",
                    x - last_x, y - last_y);
        last_x = x, last_y = y;
        count++;
    }
    if (file != NULL && count > 0)
        fputc('z', file);
    return count;
}

static void write_shapes(gb_page *page, const gb_polygons *polygons) {
    projection p = {0};
    long points = MOST_POINTS + 1;
    for (int grid = FINEST_GRID; grid >= COARSEST_GRID && points > MOST_POINTS; grid /= 2) {
        p = project(polygons, grid);
        points = 0;
        for (int r = 0; r < polygons->ring_count; r++)
            points += trace_ring(NULL, &p, &polygons->rings[r]);
    }
    fprintf(page->file,
            "<script type=\"application/json\" id=\"shapes\">{\"width\":%d,\"height\":%d", p.width,
            p.height);
    gb_data_texts(page, "ids", polygons->ids.count, 1, polygons->ids.items);
    fputs(",\"paths\":[", page->file);
    for (int area = 0, r = 0; area < polygons->ids.count; area++) {
        fputs(area > 0 ? ",\n\"" : "\"", page->file);
        for (; r < polygons->ring_count && polygons->rings[r].area == area; r++)
            trace_ring(page->file, &p, &polygons->rings[r]);
        fputc('"', page->file);
    }
    fputs("]}</script>\n", page->file);
    page->has_shapes = true;
}

void gb_map_begin(gb_page *page, const gb_map_join *join, gb_map_style style) {
    if (!page->has_shapes)
        write_shapes(page, join->polygons);
    gb_figure_begin(page, "map", style.is_wide ? "wide" : "", style.title);
    gb_data_text(page, "valueName", style.value_name);
    gb_data_text(page, "palette", style.palette);
    gb_data_texts(page, "periods", join->periods.count, 1, join->periods.items);
    fprintf(page->file, ",\"centre\":%.15g,\"ratio\":%d", isfinite(style.centre) ? style.centre : 0,
            style.is_ratio);
}

void gb_map_add(gb_page *page, const gb_map_join *join, gb_map_role role, const char *name,
                const double *values) {
    static const char *const roles[] = {"main", "choice", "noisy", "hover"};
    double *cells = GB_NEW(page->arena, double, join->cells);
    for (int c = 0; cells != NULL && c < join->cells; c++)
        cells[c] = join->row[c] < 0 ? NAN : values[join->row[c]];
    gb_figure_layer(page, name);
    gb_data_text(page, "role", roles[role]);
    gb_data_numbers(page, "values", join->cells, 1, cells);
}

void gb_map_note_unmapped(gb_page *page, const gb_map_join *join) {
    if (join->unmapped > 0)
        gb_html_element(page, "p", "The maps leave out %d estimate%s whose id has no polygon.",
                        join->unmapped, gb_plural(join->unmapped));
}
