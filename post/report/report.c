/* The report of a run with draws. */
#include "post/report/report.h"

#include "post/report/sections.h"

/* The verdict, then the answer, then the evidence. */
static const gb_section SECTIONS[] = {{"verdict", "Verdict", gb_section_verdict},
                                      {"maps", "Maps", gb_section_maps},
                                      {"curves", "Curves and trends", gb_section_curves},
                                      {"adaptation", "Local smoothing", gb_section_adaptation},
                                      {"areas", "Estimates", gb_section_areas},
                                      {"ensemble", "The estimates as a set", gb_section_ensemble},
                                      {"regions", "Regions", gb_section_regions},
                                      {"parameters", "Parameters", gb_section_parameters},
                                      {"traces", "Chains", gb_section_chains},
                                      {"priors", "Priors", gb_section_priors},
                                      {"fit", "Fit to the data", gb_section_fit},
                                      {"errors", "Correlation of the errors", gb_section_errors},
                                      {"choice", "Model choice", gb_section_choice},
                                      {"model", "Model", gb_section_model},
                                      {"inputs", "Inputs", gb_section_inputs}};

gb_status gb_write_report(const gb_run_folder *folder, const gb_results *results, gb_error *err) {
    const gb_draws *draws = results->draws;
    const char *subtitle =
        gb_format(folder->arena, "%d chain%s of %d draw%s; %d variable%s", draws->chains,
                  gb_plural(draws->chains), draws->draws, gb_plural(draws->draws), draws->variables,
                  gb_plural(draws->variables));
    return gb_write_page(folder, results->title, subtitle, GB_COUNT(SECTIONS), SECTIONS, results,
                         err);
}
