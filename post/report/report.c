#include "post/report/report.h"

#include "post/report/html.h"
#include "post/report/sections.h"

#include <gibbous/version.h>

/* The verdict, then the answer, then the evidence. */
static const struct {
    const char *id, *heading;
    gb_status (*write)(const gb_page *page, gb_error *err);
    bool needs_ensemble;
} SECTIONS[] = {{"verdict", "Verdict", gb_section_verdict, false},
                {"areas", "Estimates", gb_section_areas, true},
                {"ensemble", "The estimates as an ensemble", gb_section_ensemble, true},
                {"parameters", "Parameters", gb_section_parameters, false},
                {"traces", "Traces", gb_section_traces, false},
                {"model", "Model and inputs", gb_section_model, false}};

typedef struct {
    const gb_results *results;
    gb_status *status;
    gb_error *err;
} request;

static bool is_shown(const gb_results *results, int section) {
    return results->has_ensemble || !SECTIONS[section].needs_ensemble;
}

static void write_head(FILE *file, const gb_results *results) {
    fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
          "<link rel=\"icon\" href=\"data:,\">\n",
          file);
    gb_html_element(file, "title", "%s", results->model->title);
    fprintf(file, "<style>\n%s</style>\n</head>\n<body>\n<header>\n", gb_report_css);
    gb_html_element(file, "h1", "%s", results->model->title);
    fputs("<nav>", file);
    for (int s = 0; s < GB_COUNT(SECTIONS); s++)
        if (is_shown(results, s))
            fprintf(file, "<a href=\"#%s\">%s</a> ", SECTIONS[s].id, SECTIONS[s].heading);
    fputs("</nav>\n</header>\n<main>\n", file);
}

static void write_page(FILE *file, const void *what) {
    const request *r = what;
    gb_arena scratch = {0};
    const gb_page page = {file, &scratch, r->results};
    write_head(file, r->results);
    for (int s = 0; s < GB_COUNT(SECTIONS) && *r->status == GB_OK; s++) {
        if (!is_shown(r->results, s))
            continue;
        fprintf(file, "<section id=\"%s\">\n<h2>%s</h2>\n", SECTIONS[s].id, SECTIONS[s].heading);
        *r->status = SECTIONS[s].write(&page, r->err);
        fputs("</section>\n", file);
    }
    fprintf(file,
            "</main>\n<footer>Made by gibbous " GB_VERSION "</footer>\n<script>\n%s</script>\n"
            "</body>\n</html>\n",
            gb_report_js);
    if (*r->status == GB_OK)
        *r->status = gb_arena_status(&scratch, r->err);
    gb_arena_free(&scratch);
}

gb_status gb_write_report(const gb_run_folder *folder, const gb_results *results, gb_error *err) {
    gb_status status = GB_OK;
    GB_TRY(gb_run_folder_write(folder, "report.html", write_page, &(request){results, &status, err},
                               err));
    return status;
}
