/* The sections of a report. One that writes nothing is left out. */
#ifndef GB_POST_REPORT_SECTIONS_H
#define GB_POST_REPORT_SECTIONS_H

#include "post/report/plot.h"
#include "post/results.h"

/* `subject` is the gb_results or the gb_point_fit. */
typedef gb_status gb_section_writer(gb_page *page, const void *subject, gb_error *err);

typedef struct {
    const char *id, *heading;
    gb_section_writer *write;
} gb_section;

/* `subtitle` says in a line how the results were made. */
gb_status gb_write_page(const gb_run_folder *folder, const char *title, const char *subtitle,
                        int count, const gb_section *sections, const void *subject, gb_error *err);

gb_section_writer gb_section_verdict, gb_section_maps, gb_section_curves, gb_section_areas,
    gb_section_ensemble, gb_section_regions, gb_section_parameters, gb_section_chains,
    gb_section_priors, gb_section_fit, gb_section_choice, gb_section_model, gb_section_inputs,
    gb_section_adaptation, gb_section_errors;

/* In words. Without an exposure, a count's estimate is its mean. */
const char *gb_estimate_name(gb_page *page, const gb_latent *view);

/* What both kinds of report have. */
void gb_verdict_begin(gb_page *page, bool passed, const char *headline, const gb_strings *problems);
void gb_verdict_end(gb_page *page, const gb_input *input, const gb_strings *warnings,
                    const gb_strings *cautions);
/* A report is sent to others, so it does not say in which folders the inputs are kept. */
void gb_list_without_folders(gb_page *page, const gb_input *input, const char *css_class,
                             const gb_strings *items);
void gb_write_formulas(gb_page *page, const gb_latent *model, bool with_priors);
/* `model` may be NULL. */
void gb_write_audit(gb_page *page, const gb_latent *model, const gb_input *input);
void gb_plot_residuals(gb_page *page, int count, const char *const *ids, const double *fitted,
                       const double *residuals, const char *residual_name);
void gb_plot_moran(gb_page *page, const gb_moran *moran);

/* The sorted draws' density, smoothed, at GB_DENSITY_POINTS even steps across `x`. */
enum { GB_DENSITY_POINTS = 60 };
void gb_density_grid(int count, const double *sorted, double *x);
void gb_density(int count, const double *values, const double *x, double *out);

#endif
