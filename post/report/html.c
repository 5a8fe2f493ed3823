#include "post/report/html.h"

#include "core/vector.h"

#include <stdarg.h>

/* The browser lays out only these until it is asked for more. */
enum { ROWS_SHOWN = 15 };

void gb_html_text(gb_page *page, const char *text) {
    for (const char *c = text; *c != '\0'; c++)
        if (strchr("&<>\"'", *c) != NULL)
            fprintf(page->file, "&#%d;", *c);
        else
            fputc((unsigned char)*c < ' ' && *c != '\n' && *c != '\t' ? ' ' : *c, page->file);
}

void gb_html_element(gb_page *page, const char *tag, const char *format, ...) {
    char text[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(page->file, "<%s>", tag);
    gb_html_text(page, text);
    fprintf(page->file, "</%.*s>", (int)strcspn(tag, " "), tag);
}

void gb_html_list(gb_page *page, const char *css_class, const gb_strings *items) {
    if (items->count == 0)
        return;
    fprintf(page->file, "<ul class=\"%s\">\n", css_class);
    for (int k = 0; k < items->count; k++)
        gb_html_element(page, "li", "%s", items->items[k]);
    fputs("</ul>\n", page->file);
}

void gb_html_table_begin(gb_page *page, const char *css_class, const char *const *headings) {
    fprintf(page->file, "<div class=\"scroll\"><table class=\"%s\">\n<thead><tr>", css_class);
    for (; *headings != NULL; headings++)
        gb_html_element(page, "th scope=\"col\"", "%s", *headings);
    fputs("</thead>\n<tbody>", page->file);
    page->rows = strstr(css_class, "sortable") != NULL ? 0 : ROWS_SHOWN + 1;
}

void gb_html_row(gb_page *page, const char *label) {
    if (page->rows++ == ROWS_SHOWN)
        fputs("\n<tbody class=\"rest\">", page->file);
    fputs("\n<tr><td>", page->file);
    gb_html_text(page, label);
}

void gb_html_number(gb_page *page, int decimals, double value) {
    if (!isfinite(value))
        fputs("<td>&ndash;", page->file);
    else if (fabs(value) >= 1e12)
        fprintf(page->file, "<td>%.4g", value);
    else if (decimals > 6) /* the same digits, without a long row of zeros */
        fprintf(page->file, "<td>%.*g",
                (int)gb_clamp(decimals + 1 + floor(log10(fabs(value))), 1, 15), value);
    else /* never -0.00 */
        fprintf(page->file, "<td>%.*f", decimals,
                value <= 0 && value * pow(10, decimals) >= -0.5 ? 0 : value);
}

void gb_html_table_end(gb_page *page) {
    fputs("\n</tbody></table></div>\n", page->file);
}

void gb_html_table_rest(gb_page *page, int rows, const char *file) {
    if (rows > GB_MOST_TABLE_ROWS)
        gb_html_element(page, "p", "These are the first %d of %d rows.%s%s", GB_MOST_TABLE_ROWS,
                        rows, file == NULL ? "" : " All are in ", file == NULL ? "" : file);
}

int gb_decimals_for(double uncertainty) {
    return uncertainty > 0 ? (int)gb_clamp(1 - floor(log10(uncertainty)), 0, 99) : 3;
}

double gb_typical_size(int count, const double *values) {
    double logs = 0, known = 0;
    for (int i = 0; i < count; i++)
        if (isfinite(values[i]) && values[i] != 0)
            logs += log(fabs(values[i])), known++;
    return exp(logs / known);
}

/* Without < in it, no text can end the script or start a comment. */
static void put_string(FILE *file, const char *text) {
    fputc('"', file);
    for (const char *c = text; *c != '\0'; c++)
        if ((unsigned char)*c < ' ' || strchr("\"\\<>&", *c) != NULL)
            fprintf(file, "\\u%04x", (unsigned)*c);
        else
            fputc(*c, file);
    fputc('"', file);
}

void gb_data_text(gb_page *page, const char *key, const char *text) {
    if (text == NULL)
        return;
    fprintf(page->file, ",\"%s\":", key);
    put_string(page->file, text);
}

void gb_data_texts(gb_page *page, const char *key, int count, int stride,
                   const char *const *texts) {
    if (texts == NULL)
        return;
    fprintf(page->file, ",\"%s\":[", key);
    for (int i = 0; i < count; i += stride) {
        fputs(i > 0 ? "," : "", page->file);
        put_string(page->file, texts[i]);
    }
    fputc(']', page->file);
}

void gb_data_numbers(gb_page *page, const char *key, int count, int stride, const double *values) {
    double low = INFINITY, high = -INFINITY;
    if (values == NULL)
        return;
    for (int i = 0; i < count; i += stride)
        if (isfinite(values[i]))
            low = fmin(low, values[i]), high = fmax(high, values[i]);
    const double shared = high > low ? log10(fmax(fabs(low), fabs(high)) / (high - low)) : 8;
    const int digits = 5 + (int)gb_clamp(shared, 0, 11);
    fprintf(page->file, ",\"%s\":[", key);
    for (int i = 0; i < count; i += stride)
        if (isfinite(values[i]))
            fprintf(page->file, i > 0 ? ",%.*g" : "%.*g", digits, values[i]);
        else
            fputs(i > 0 ? ",null" : "null", page->file);
    fputc(']', page->file);
}
