/* Figures. They go into the page as data, which its script draws to fit the screen. */
#ifndef GB_POST_REPORT_PLOT_H
#define GB_POST_REPORT_PLOT_H

#include "post/point_fit.h"
#include "post/report/html.h"

/* The colours of assets/base.js. Chain k has GB_FIRST_CHAIN + k. */
enum {
    GB_BLUE,
    GB_ORANGE,
    GB_GREEN,
    GB_PINK,
    GB_SKY,
    GB_AMBER,
    GB_BLACK,
    GB_GREY,
    GB_FIRST_CHAIN = 0
};

typedef struct {
    const char *title, *x_name, *y_name;
    bool is_small; /* one of several in a row */
    bool from_zero;
    bool has_no_y_scale;
    int category_count; /* y is then the place of one of these, from 0 at the top */
    const char *const *categories;
} gb_plot;

typedef struct {
    /* "line", "steps", "points", "bars"; "band" and "ranges", from y to `upper`; "spans", from x to
     * `upper`; "level", across at each y; "upright", at each x; or "diagonal". */
    const char *mark;
    const char *name; /* in the legend, or NULL */
    int colour;
    int count;
    const double *x, *y, *upper;
    const char *const *labels; /* shown on hover, or NULL */
    bool is_dashed, is_thin;
} gb_layer;

void gb_plot_begin(gb_page *page, gb_plot plot);
void gb_plot_add(gb_page *page, gb_layer layer);
/* A dashed grey "level" or "upright", unless `at` is NaN. */
void gb_plot_guide(gb_page *page, const char *mark, const char *name, double at);
/* For any figure. `caption` may be NULL. */
void gb_figure_end(gb_page *page, const char *caption);
/* For the kinds that maps.c and this file write. Layers follow, each after gb_figure_layer. */
void gb_figure_begin(gb_page *page, const char *kind, const char *css_class, const char *title);
void gb_figure_layer(gb_page *page, const char *name);

/* Figures between these two stand side by side where there is room. */
void gb_plots_begin(gb_page *page, const char *css_class);
void gb_plots_end(gb_page *page);

void gb_plot_chart(gb_page *page, const gb_chart *chart);
/* The surface and its standard error as heat maps. The data are at `x` and `y`, if `count` > 0. */
void gb_plot_surface(gb_page *page, const gb_surface *surface, int count, const double *x,
                     const double *y);

typedef struct {
    const char *title, *value_name, *caption;
    int count;
    const char *const *ids;
    const double *centre, *lower, *upper;
    double reference; /* or NaN */
} gb_intervals;

/* In the order of their centres. */
gb_status gb_plot_caterpillar(gb_page *page, const gb_intervals *all, gb_error *err);
void gb_plot_shrinkage(gb_page *page, const gb_intervals *all, const char *raw_name,
                       const double *raw);

#endif
