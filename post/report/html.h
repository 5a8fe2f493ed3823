/* Writes HTML. Whatever may hold users' text goes through these functions, which escape it. */
#ifndef GB_POST_REPORT_HTML_H
#define GB_POST_REPORT_HTML_H

#include "core/text.h"

#include <stdio.h>

void gb_html_text(FILE *file, const char *text);
/* <tag>the formatted text, escaped</tag>. `tag` may carry attributes after a space. */
void gb_html_element(FILE *file, const char *tag, const char *format, ...) GB_PRINTF(3, 4);
/* Nothing if the list is empty. */
void gb_html_list(FILE *file, const char *css_class, const gb_strings *items);

/* `headings` ends with NULL. A table of the class "sortable" can be sorted and searched. */
void gb_html_table_begin(FILE *file, const char *css_class, const char *const *headings);
/* Starts a row with a cell of text. */
void gb_html_row(FILE *file, const char *label);
/* A cell with that many decimals, or a dash if the value is not finite. */
void gb_html_number(FILE *file, int decimals, double value);
void gb_html_table_end(FILE *file);
/* The decimals that show two digits of `uncertainty`. */
int gb_decimals_for(double uncertainty);

#endif
