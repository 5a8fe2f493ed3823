#include "post/report/plot.h"

#include "core/vector.h"
#include "post/report/html.h"

static const double LEFT = 64, RIGHT = 16, TOP = 10, BOTTOM = 42;

static double across(const gb_plot *self, double x) {
    return LEFT + (self->width - LEFT - RIGHT) * (x - self->x.low) / (self->x.high - self->x.low);
}

static double down(const gb_plot *self, double y) {
    return TOP + (self->height - TOP - BOTTOM) * (self->y.high - y) / (self->y.high - self->y.low);
}

static void make_drawable(gb_axis *axis) {
    if (!isfinite(axis->high - axis->low))
        *axis = (gb_axis){axis->label, 0, 1};
    const double least = 1e-9 * fabs(axis->low) + 1e-300;
    if (axis->high - axis->low < least)
        *axis = (gb_axis){axis->label, axis->low - 1e6 * least, axis->high + 1e6 * least};
}

/* 1, 2 or 5 times a power of ten, for about that many ticks. */
static double tick_step(const gb_axis *axis, double ticks) {
    const double rough = (axis->high - axis->low) / ticks, power = pow(10, floor(log10(rough)));
    return power * (rough < 1.5 * power   ? 1
                    : rough < 3.5 * power ? 2
                    : rough < 7.5 * power ? 5
                                          : 10);
}

static void draw_ticks(const gb_plot *self, bool horizontal) {
    const gb_axis *axis = horizontal ? &self->x : &self->y;
    const double step = tick_step(axis, horizontal ? self->width / 100 : self->height / 55);
    const double first = ceil(axis->low / step - 1e-9);
    for (int k = 0; (first + k) * step <= axis->high + 1e-9 * step; k++) {
        const double value = (first + k) * step + 0.0;
        if (horizontal)
            fprintf(
                self->file,
                "<path class=\"grid\" d=\"M%.1f %gV%g\"/><text x=\"%.1f\" y=\"%g\">%.10g</text>",
                across(self, value), TOP, self->height - BOTTOM, across(self, value),
                self->height - BOTTOM + 16, value);
        else
            fprintf(self->file,
                    "<path class=\"grid\" d=\"M%g %.1fH%g\"/>"
                    "<text class=\"end\" x=\"%g\" y=\"%.1f\">%.10g</text>",
                    LEFT, down(self, value), self->width - RIGHT, LEFT - 6, down(self, value) + 4,
                    value);
    }
}

void gb_plot_begin(gb_plot *self) {
    make_drawable(&self->x);
    make_drawable(&self->y);
    fprintf(self->file, "<svg class=\"plot\" role=\"img\" viewBox=\"0 0 %g %g\" aria-label=\"",
            self->width, self->height);
    gb_html_text(self->file, self->description);
    fputs("\">\n", self->file);
    draw_ticks(self, true);
    draw_ticks(self, false);
    fprintf(self->file, "\n<text x=\"%g\" y=\"%g\">", (LEFT + self->width - RIGHT) / 2,
            self->height - 6);
    gb_html_text(self->file, self->x.label);
    fprintf(self->file, "</text><text transform=\"translate(14 %g) rotate(-90)\">",
            (TOP + self->height - BOTTOM) / 2);
    gb_html_text(self->file, self->y.label);
    fputs("</text>\n", self->file);
}

static void add_point(const gb_plot *self, double x, double y) {
    if (isfinite(x) && isfinite(y))
        fprintf(self->file, "%.1f,%.1f ", across(self, x), down(self, y));
}

void gb_plot_line(const gb_plot *self, const char *css_class, int count, const double *x,
                  const double *y) {
    fprintf(self->file, "<polyline class=\"%s\" points=\"", css_class);
    for (int k = 0; k < count; k++)
        add_point(self, x[k], y[k]);
    fputs("\"/>\n", self->file);
}

void gb_plot_band(const gb_plot *self, const char *css_class, int count, const double *x,
                  const double *lower, const double *upper) {
    fprintf(self->file, "<polygon class=\"%s\" points=\"", css_class);
    for (int k = 0; k < count; k++)
        add_point(self, x[k], lower[k]);
    for (int k = count - 1; k >= 0; k--)
        add_point(self, x[k], upper[k]);
    fputs("\"/>\n", self->file);
}

void gb_plot_end(const gb_plot *self) {
    fputs("</svg>\n", self->file);
}

void gb_plot_key(FILE *file, const char *css_class, const char *label) {
    fprintf(file,
            "<span class=\"key\"><svg viewBox=\"0 0 28 12\" aria-hidden=\"true\">"
            "<polyline class=\"%s\" points=\"0,6 28,6\"/></svg>",
            css_class);
    gb_html_text(file, label);
    fputs("</span> ", file);
}
