#include "post/report/html.h"

#include "core/vector.h"

#include <stdarg.h>

void gb_html_text(FILE *file, const char *text) {
    for (const char *c = text; *c != '\0'; c++)
        if (strchr("&<>\"'", *c) != NULL)
            fprintf(file, "&#%d;", *c);
        else
            fputc((unsigned char)*c < ' ' ? ' ' : *c, file);
}

void gb_html_element(FILE *file, const char *tag, const char *format, ...) {
    char text[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(file, "<%s>", tag);
    gb_html_text(file, text);
    fprintf(file, "</%.*s>", (int)strcspn(tag, " "), tag);
}

void gb_html_list(FILE *file, const char *css_class, const gb_strings *items) {
    if (items->count == 0)
        return;
    fprintf(file, "<ul class=\"%s\">\n", css_class);
    for (int k = 0; k < items->count; k++)
        gb_html_element(file, "li", "%s", items->items[k]);
    fputs("</ul>\n", file);
}

void gb_html_table_begin(FILE *file, const char *css_class, const char *const *headings) {
    fprintf(file, "<div class=\"scroll\"><table class=\"%s\">\n<thead><tr>", css_class);
    for (; *headings != NULL; headings++)
        gb_html_element(file, "th scope=\"col\"", "%s", *headings);
    fputs("</thead>\n<tbody>", file);
}

void gb_html_row(FILE *file, const char *label) {
    fputs("\n<tr>", file);
    gb_html_element(file, "td", "%s", label);
}

void gb_html_number(FILE *file, int decimals, double value) {
    if (!isfinite(value))
        fputs("<td>&ndash;</td>", file);
    else if (fabs(value) >= 1e12 || decimals > 10)
        fprintf(file, "<td>%.4g</td>", value);
    else
        fprintf(file, "<td>%.*f</td>", decimals, value);
}

void gb_html_table_end(FILE *file) {
    fputs("\n</tbody></table></div>\n", file);
}

int gb_decimals_for(double uncertainty) {
    return uncertainty > 0 ? (int)gb_clamp(1 - floor(log10(uncertainty)), 0, 99) : 3;
}
