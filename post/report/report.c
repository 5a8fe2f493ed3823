#include "post/report/report.h"

#include "post/report/html.h"
#include "post/report/sections.h"

#include <gibbous/version.h>

/* The verdict, then the answer, then the evidence. */
static const struct {
    const char *id, *heading;
    gb_status (*write)(const gb_page *page, gb_error *err);
    int ensembles; /* that it needs */
} SECTIONS[] = {{"verdict", "Verdict", gb_section_verdict, 0},
                {"areas", "Estimates", gb_section_areas, 1},
                {"ensemble", "The estimates as an ensemble", gb_section_ensemble, 1},
                {"regions", "Regions", gb_section_regions, 2},
                {"parameters", "Parameters", gb_section_parameters, 0},
                {"traces", "Traces", gb_section_traces, 0},
                {"model", "Model and inputs", gb_section_model, 0}};

static bool is_shown(const gb_results *results, int section) {
    return results->ensemble_count >= SECTIONS[section].ensembles;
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

static gb_status write_sections(const gb_page *page, gb_error *err) {
    for (int s = 0; s < GB_COUNT(SECTIONS); s++) {
        if (!is_shown(page->results, s))
            continue;
        fprintf(page->file, "<section id=\"%s\">\n<h2>%s</h2>\n", SECTIONS[s].id,
                SECTIONS[s].heading);
        GB_TRY(SECTIONS[s].write(page, err));
        fputs("</section>\n", page->file);
    }
    return gb_arena_status(page->arena, err);
}

static gb_status write_page(FILE *file, const void *results, gb_error *err) {
    gb_arena scratch = {0};
    write_head(file, results);
    const gb_status status = write_sections(&(gb_page){file, &scratch, results}, err);
    gb_arena_free(&scratch);
    fprintf(file,
            "</main>\n<footer>Made by gibbous " GB_VERSION
            "</footer>\n<script>\n%s</script>\n</body>\n</html>\n",
            gb_report_js);
    return status;
}

gb_status gb_write_report(const gb_run_folder *folder, const gb_results *results, gb_error *err) {
    return gb_run_folder_write(folder, "report.html", write_page, results, err);
}
