/* The sections of the report. To add one, write its function and list it in report.c. */
#ifndef GB_POST_REPORT_SECTIONS_H
#define GB_POST_REPORT_SECTIONS_H

#include "post/results.h"

typedef struct {
    FILE *file;
    gb_arena *arena; /* freed when the report is written */
    const gb_results *results;
} gb_page;

gb_status gb_section_verdict(const gb_page *page, gb_error *err);
gb_status gb_section_areas(const gb_page *page, gb_error *err);
gb_status gb_section_ensemble(const gb_page *page, gb_error *err);
gb_status gb_section_regions(const gb_page *page, gb_error *err);
gb_status gb_section_parameters(const gb_page *page, gb_error *err);
gb_status gb_section_traces(const gb_page *page, gb_error *err);
gb_status gb_section_model(const gb_page *page, gb_error *err);

/* The files in assets/, embedded by the build. */
extern const unsigned char gb_report_css[], gb_report_js[];

#endif
