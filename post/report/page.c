/* The frame of a report: one file, which asks nothing of the network. */
#include "post/report/sections.h"

#include "io/output.h"
#include <gibbous/version.h>
#include <stdlib.h>

/* The files of assets/, which the build embeds. */
extern const unsigned char gb_report_css[], gb_base_js[], gb_chart_js[], gb_map_js[], gb_table_js[],
    gb_page_js[];

typedef struct {
    const char *title, *subtitle;
    int count;
    const gb_section *sections;
    const void *subject;
} contents;

static void write_head(gb_page *page, const contents *all) {
    fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
          "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
          "script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:\">\n"
          "<link rel=\"icon\" href=\"data:,\">\n",
          page->file);
    gb_html_element(page, "title", "%s", all->title);
    fprintf(page->file,
            "\n<style>\n%s</style>\n<noscript><style>tbody.rest { display: table-row-group "
            "}</style></noscript>\n"
            "</head>\n<body>\n<header>\n",
            gb_report_css);
    gb_html_element(page, "h1", "%s", all->title);
    gb_html_element(page, "p", "%s", all->subtitle);
    fputs("\n<noscript><p>The figures need JavaScript. Save this file and open it in a "
          "browser.</p></noscript>\n"
          "</header>\n<nav aria-label=\"Sections\"></nav>\n<main>\n",
          page->file);
}

/* The section goes to memory first, so that an empty one gets no heading. */
static gb_status write_section(gb_page *page, const gb_section *section, const void *subject,
                               gb_error *err) {
    gb_memory_text memory = {0};
    gb_arena scratch = {0};
    gb_page own = {
        .file = gb_open_memory(&memory), .arena = &scratch, .has_shapes = page->has_shapes};
    if (own.file == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while writing the report");
    gb_status status = section->write(&own, subject, err);
    const bool written = ferror(own.file) == 0;
    if (fclose(own.file) != 0 || !written || scratch.refused != 0)
        status = gb_fail(err, GB_ENOMEM, "out of memory while writing the report");
    if (status == GB_OK && memory.size > 0)
        fprintf(page->file, "<section id=\"%s\">\n<h2>%s</h2>\n%s</section>\n", section->id,
                section->heading, memory.text);
    page->has_shapes = own.has_shapes;
    free(memory.text);
    gb_arena_free(&scratch);
    return status;
}

static gb_status write_page(FILE *file, const void *what, gb_error *err) {
    const contents *all = what;
    gb_page page = {.file = file};
    write_head(&page, all);
    for (int s = 0; s < all->count; s++)
        GB_TRY(write_section(&page, &all->sections[s], all->subject, err));
    fprintf(file,
            "</main>\n<footer>Made by gibbous " GB_VERSION
            ".</footer>\n<svg id=\"blank\" hidden></svg>\n"
            "<script>\n'use strict';\n%s%s%s%s%s</script>\n</body>\n</html>\n",
            gb_base_js, gb_chart_js, gb_map_js, gb_table_js, gb_page_js);
    return GB_OK;
}

gb_status gb_write_page(const gb_run_folder *folder, const char *title, const char *subtitle,
                        int count, const gb_section *sections, const void *subject, gb_error *err) {
    return gb_run_folder_write(folder, "report.html", write_page,
                               &(contents){title, subtitle, count, sections, subject}, err);
}

void gb_verdict_begin(gb_page *page, bool passed, const char *headline,
                      const gb_strings *problems) {
    fprintf(page->file, "<div class=\"verdict %s\">\n", passed ? "passed" : "failed");
    gb_html_element(page, "p class=\"headline\"", "%s", headline);
    gb_html_list(page, "problems", problems);
}

void gb_verdict_end(gb_page *page, const gb_input *input, const gb_strings *warnings,
                    const gb_strings *cautions) {
    fputs("</div>\n", page->file);
    if (warnings->count + cautions->count == 0)
        return;
    fputs("<div class=\"verdict doubts\"><p class=\"headline\">Also worth your attention</p>\n",
          page->file);
    gb_list_without_folders(page, input, "warnings", warnings);
    gb_html_list(page, "cautions", cautions);
    fputs("</div>\n", page->file);
}
