#include "post/report/plot.h"

#include "core/sort.h"
#include "core/vector.h"

enum { MOST_POINTS = 12000, MOST_NAMED_INTERVALS = 40, SERIES_COLOURS = 6 };

void gb_figure_begin(gb_page *page, const char *kind, const char *css_class, const char *title) {
    fprintf(page->file, "<figure class=\"%s\"><script type=\"application/json\">{\"kind\":\"%s\"",
            css_class, kind);
    gb_data_text(page, "title", title);
    page->layers = 0;
}

void gb_figure_layer(gb_page *page, const char *name) {
    fputs(page->layers++ == 0 ? ",\"layers\":[\n{" : "},\n{", page->file);
    fprintf(page->file, "\"order\":%d", page->layers);
    gb_data_text(page, "name", name);
}

void gb_figure_end(gb_page *page, const char *caption) {
    fputs(page->layers > 0 ? "}]}</script>" : ",\"layers\":[]}</script>", page->file);
    if (caption != NULL)
        gb_html_element(page, "figcaption", "%s", caption);
    fputs("</figure>\n", page->file);
}

void gb_plots_begin(gb_page *page, const char *css_class) {
    fprintf(page->file, "<div class=\"plots %s\">\n", css_class);
}

void gb_plots_end(gb_page *page) {
    fputs("</div>\n", page->file);
}

static void put_flag(gb_page *page, const char *key, bool is_set) {
    if (is_set)
        fprintf(page->file, ",\"%s\":true", key);
}

void gb_plot_begin(gb_page *page, gb_plot plot) {
    gb_figure_begin(page, "chart", plot.is_small ? "small" : "", plot.title);
    gb_data_text(page, "xName", plot.x_name);
    gb_data_text(page, "yName", plot.y_name);
    gb_data_texts(page, "categories", plot.category_count, 1, plot.categories);
    put_flag(page, "small", plot.is_small);
    put_flag(page, "fromZero", plot.from_zero);
    put_flag(page, "noYScale", plot.has_no_y_scale);
}

void gb_plot_add(gb_page *page, gb_layer layer) {
    const int stride = gb_max(layer.count - 1, 0) / MOST_POINTS + 1;
    gb_figure_layer(page, stride > 1
                              ? gb_format(page->arena, "%s (1 in %d)",
                                          layer.name == NULL ? "A sample" : layer.name, stride)
                              : layer.name);
    gb_data_text(page, "mark", layer.mark);
    fprintf(page->file, ",\"colour\":%d", layer.colour);
    gb_data_numbers(page, "x", layer.count, stride, layer.x);
    gb_data_numbers(page, "y", layer.count, stride, layer.y);
    gb_data_numbers(page, "upper", layer.count, stride, layer.upper);
    gb_data_texts(page, "labels", layer.count, stride, layer.labels);
    put_flag(page, "dashed", layer.is_dashed);
    put_flag(page, "thin", layer.is_thin);
}

void gb_plot_guide(gb_page *page, const char *mark, const char *name, double at) {
    const bool across = gb_equal(mark, "level");
    if (!isnan(at))
        gb_plot_add(page, (gb_layer){.mark = mark,
                                     .name = name,
                                     .colour = GB_GREY,
                                     .count = 1,
                                     .x = across ? NULL : &at,
                                     .y = across ? &at : NULL,
                                     .is_dashed = true});
}

/* For the `seen`-th series with its mark. Bands take the colours of their lines, so those about a
 * single line are shades of one. */
static int series_colour(gb_mark mark, int seen, const int *counts) {
    if (mark == GB_AS_POINTS && seen == 0 && counts[GB_AS_LINE] > 0)
        return GB_GREY;
    if (mark == GB_AS_BAND && counts[GB_AS_LINE] == 1)
        seen = 0;
    return (seen + (mark == GB_AS_LINE) * counts[GB_AS_BARS]) % SERIES_COLOURS;
}

/* Bands lie under the points, and lines over them. */
void gb_plot_chart(gb_page *page, const gb_chart *chart) {
    static const gb_mark order[] = {GB_AS_BAND, GB_AS_BARS, GB_AS_POINTS, GB_AS_LINE};
    static const char *const marks[] = {"band", "bars", "points", "line"};
    int counts[GB_COUNT(order)] = {0};
    for (int k = 0; k < chart->series_count; k++)
        counts[chart->series[k].mark]++;
    gb_plot_begin(
        page, (gb_plot){.title = chart->title, .x_name = chart->x_name, .y_name = chart->y_name});
    for (int m = 0; m < GB_COUNT(order); m++)
        for (int k = 0, seen = 0; k < chart->series_count; k++) {
            const gb_series *s = &chart->series[k];
            const bool named = chart->series_count > 1 && seen < 2 * SERIES_COLOURS;
            if (s->mark != order[m])
                continue;
            gb_plot_add(page, (gb_layer){.mark = marks[m],
                                         .name = named ? s->name : NULL,
                                         .colour = series_colour(s->mark, seen, counts),
                                         .count = s->count,
                                         .x = s->x,
                                         .y = s->y,
                                         .upper = s->upper,
                                         .is_dashed = seen / SERIES_COLOURS % 2 == 1});
            seen++;
        }
    gb_figure_end(page, chart->caption);
}

void gb_plot_surface(gb_page *page, const gb_surface *surface, int count, const double *x,
                     const double *y) {
    gb_plots_begin(page, "");
    for (int is_error = 0; is_error <= (surface->se != NULL); is_error++) {
        gb_figure_begin(page, "surface", "",
                        is_error ? gb_format(page->arena, "%s: uncertainty", surface->title)
                                 : surface->title);
        gb_data_text(page, "xName", surface->x_name);
        gb_data_text(page, "yName", surface->y_name);
        gb_data_text(page, "palette", is_error ? "uncertainty" : "sequential");
        gb_data_numbers(page, "xRange", 2, 1, surface->x_range);
        gb_data_numbers(page, "yRange", 2, 1, surface->y_range);
        gb_data_numbers(page, "x", count, 1, x);
        gb_data_numbers(page, "y", count, 1, y);
        fprintf(page->file, ",\"columns\":%d,\"rows\":%d", surface->x_count, surface->y_count);
        gb_figure_layer(page, is_error ? "Standard error" : "Estimate");
        gb_data_numbers(page, "values", surface->x_count * surface->y_count, 1,
                        is_error ? surface->se : surface->values);
        gb_figure_end(page, is_error ? "The standard error. Where it is large, the data say little."
                                     : surface->caption);
    }
    gb_plots_end(page);
}

gb_status gb_plot_caterpillar(gb_page *page, const gb_intervals *all, gb_error *err) {
    const int n = all->count;
    const bool named = n <= MOST_NAMED_INTERVALS;
    const char **ids = GB_NEW(page->arena, const char *, n);
    double *place = gb_new_matrix(page->arena, n, 4);
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, page->arena, n, err));
    double *centre = place + n, *lower = centre + n, *upper = lower + n;
    for (int i = 0; i < n; i++)
        place[i] = isfinite(all->centre[i]) ? all->centre[i] : 0;
    gb_sort(&sorter, n, place);
    for (int k = 0; k < n; k++) {
        const int i = sorter.order[named ? n - 1 - k : k];
        place[k] = named ? k : k + 1;
        ids[k] = all->ids[i];
        centre[k] = all->centre[i], lower[k] = all->lower[i], upper[k] = all->upper[i];
    }
    gb_plot_begin(page, named ? (gb_plot){.title = all->title,
                                          .x_name = all->value_name,
                                          .category_count = n,
                                          .categories = ids}
                              : (gb_plot){.title = all->title,
                                          .x_name = "place, from the lowest",
                                          .y_name = all->value_name});
    gb_plot_add(page, (gb_layer){.mark = named ? "spans" : "ranges",
                                 .name = "95% interval",
                                 .colour = GB_SKY,
                                 .count = n,
                                 .x = named ? lower : place,
                                 .y = named ? place : lower,
                                 .upper = upper});
    gb_plot_guide(page, named ? "upright" : "level", NULL, all->reference);
    gb_plot_add(page, (gb_layer){.mark = "points",
                                 .name = "Estimate",
                                 .count = n,
                                 .x = named ? centre : place,
                                 .y = named ? place : centre,
                                 .labels = ids});
    gb_figure_end(page, all->caption);
    return GB_OK;
}

void gb_plot_shrinkage(gb_page *page, const gb_intervals *all, const char *raw_name,
                       const double *raw) {
    gb_plot_begin(page,
                  (gb_plot){.title = "Shrinkage", .x_name = raw_name, .y_name = all->value_name});
    gb_plot_add(page, (gb_layer){.mark = "diagonal",
                                 .name = "No shrinkage",
                                 .colour = GB_GREY,
                                 .is_dashed = true});
    gb_plot_add(
        page,
        (gb_layer){
            .mark = "points", .count = all->count, .x = raw, .y = all->centre, .labels = all->ids});
    gb_figure_end(page,
                  "Each estimate against the value from its own data alone. The further a point is "
                  "from the dashed line, the more it has borrowed from the others.");
}
