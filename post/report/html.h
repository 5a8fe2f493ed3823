/* Writes HTML. Whatever may hold users' text goes through these functions, which escape it. */
#ifndef GB_POST_REPORT_HTML_H
#define GB_POST_REPORT_HTML_H

#include "core/text.h"

#include <stdio.h>

/* The page being written. The arena lasts for one section. */
typedef struct {
    FILE *file;
    gb_arena *arena;
    int rows, layers; /* so far in the open table, and in the open figure */
    bool has_shapes;  /* the polygons are in the page already */
} gb_page;

void gb_html_text(gb_page *page, const char *text);
/* <tag>the formatted text, escaped</tag>. `tag` may carry attributes after a space. */
void gb_html_element(gb_page *page, const char *tag, const char *format, ...) GB_PRINTF(3, 4);
/* Nothing if the list is empty. */
void gb_html_list(gb_page *page, const char *css_class, const gb_strings *items);

/* Longer tables are cut, and their files hold the rest. */
enum { GB_MOST_TABLE_ROWS = 20000 };
/* `headings` ends with NULL. A table of the class "sortable" can be sorted, searched and paged. */
void gb_html_table_begin(gb_page *page, const char *css_class, const char *const *headings);
/* Starts a row with a cell of text. */
void gb_html_row(gb_page *page, const char *label);
/* A cell with that many decimals, or a dash if the value is not finite. */
void gb_html_number(gb_page *page, int decimals, double value);
void gb_html_table_end(gb_page *page);
/* After a table that should have had `rows` rows. */
void gb_html_table_rest(gb_page *page, int rows, const char *file);
/* The decimals that show two digits of `uncertainty`. */
int gb_decimals_for(double uncertainty);
/* The geometric mean of the values' sizes, without those that are 0 or not finite. */
double gb_typical_size(int count, const double *values);

/* JSON inside a script element. Each writes ,"key":value. */
void gb_data_text(gb_page *page, const char *key, const char *text);
void gb_data_texts(gb_page *page, const char *key, int count, int stride, const char *const *texts);
/* With digits enough to show their range. null stands for what is not finite. */
void gb_data_numbers(gb_page *page, const char *key, int count, int stride, const double *values);

#endif
