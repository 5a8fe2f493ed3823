/* Figures in inline SVG. Colours and line styles are classes of the style sheet. */
#ifndef GB_POST_REPORT_PLOT_H
#define GB_POST_REPORT_PLOT_H

#include <stdio.h>

typedef struct {
    const char *label;
    double low, high;
} gb_axis;

typedef struct {
    FILE *file;
    const char *description; /* for a screen reader */
    double width, height;
    gb_axis x, y;
} gb_plot;

/* Opens the figure, and draws its axes. */
void gb_plot_begin(gb_plot *self);
void gb_plot_line(const gb_plot *self, const char *css_class, int count, const double *x,
                  const double *y);
void gb_plot_band(const gb_plot *self, const char *css_class, int count, const double *x,
                  const double *lower, const double *upper);
void gb_plot_end(const gb_plot *self);
/* A sample of a line, with its label. It goes outside the figure. */
void gb_plot_key(FILE *file, const char *css_class, const char *label);

#endif
