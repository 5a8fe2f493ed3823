/* libgibbous: Bayesian spatial and penalized-spline mixed models.
 *
 * The library keeps no global state, never prints and never exits. It runs its own threads, so
 * limit OpenBLAS to one thread if results must repeat exactly. */
#ifndef GIBBOUS_GIBBOUS_H
#define GIBBOUS_GIBBOUS_H

#include <gibbous/error.h>
#include <gibbous/progress.h>
#include <gibbous/version.h>
#include <stdio.h>

typedef struct gb_model gb_model;

/* Reads and checks a model file and every file that it names. Each of the `setting_count`
 * settings is "dotted.key=value", and overrides the file. *out is NULL after a failure. */
GB_PUBLIC gb_status gb_model_read(const char *path, const char *const *settings, int setting_count,
                                  gb_model **out, gb_error *err);
GB_PUBLIC void gb_model_free(gb_model *model); /* accepts NULL */
/* Lines of text on the data, terms, priors, adjustments and size of the run. */
GB_PUBLIC const char *gb_model_description(const gb_model *model);

/* Zero is the default for every field, and will be for any that are added. */
typedef struct {
    int threads; /* all the processors by default; the results do not depend on it */
    bool sample_only;
    gb_progress_callback progress;
    void *progress_context;
} gb_run_options;

typedef struct gb_fit gb_fit;

/* Fits the model and writes the run folder. An earlier run there is replaced only on success.
 * `options` may be NULL. *out is NULL after a failure. */
GB_PUBLIC gb_status gb_run(const gb_model *model, const char *folder, const gb_run_options *options,
                           gb_fit **out, gb_error *err);
GB_PUBLIC void gb_fit_free(gb_fit *fit); /* accepts NULL */
/* Whether the diagnostics were run and passed. */
GB_PUBLIC bool gb_fit_passed(const gb_fit *fit);
/* Lines of text with the main results and the verdict; empty after `sample_only`. */
GB_PUBLIC const char *gb_fit_summary(const gb_fit *fit);

typedef enum {
    GB_ANALYSE_REPORT,   /* every result that the draws allow */
    GB_ANALYSE_ENSEMBLE, /* the same, but it is an error if there are no areas to estimate */
    GB_ANALYSE_SUMMARY   /* only the summaries and the verdict */
} gb_analysis_depth;

/* Zero is the default for every field. */
typedef struct {
    gb_run_options run;
    gb_analysis_depth depth;
    const char *variable; /* the array whose elements are the areas */
    const char *link; /* its scale: "identity" by default, "log", "logit", "probit" or "cloglog" */
    bool has_threshold;
    double threshold;
    const char *map, *map_id; /* a file of polygons, and the field that holds their ids */
    const char *title;
} gb_analysis_options;

/* Does what gb_run does after sampling. The sources are one run folder, CODA files or Stan CSV
 * files. `folder` becomes a run folder and may be the source itself; with NULL nothing is kept. */
GB_PUBLIC gb_status gb_analyse(const char *const *sources, int count, const char *folder,
                               const gb_analysis_options *options, gb_fit **out, gb_error *err);
GB_PUBLIC bool gb_is_run(const char *path);

/* The functions from here on write results. On success they set *notes, unless `notes` is NULL, to
 * lines of text for the user, which the caller frees with free(). */

/* Writes the draws of the sources into `folder`, in the format "coda" or "stan-csv". */
GB_PUBLIC gb_status gb_export(const char *const *sources, int count, const char *format,
                              const char *folder, char **notes, gb_error *err);

/* LOO, WAIC and DIC of runs on the same data, best first, with differences and their errors. */
GB_PUBLIC gb_status gb_compare(const char *const *runs, int count, bool as_csv, FILE *out,
                               char **notes, gb_error *err);

/* The posterior of a finished run at each row of a table, as CSV. */
GB_PUBLIC gb_status gb_predict(const char *run_folder, const char *table, FILE *out, char **notes,
                               gb_error *err);

/* Zero is the default for every field. */
typedef struct {
    const char *id_field; /* of a map; with none, its areas are numbered */
    const char *format;   /* "gal" by default, "bugs", "inla" or "edges" */
    bool rook;            /* neighbours must share a stretch of border, not just a point */
    double snap;          /* the widest gap that counts as touching, in the map's units */
    bool symmetrise;
} gb_neighbour_options;

/* The neighbours of a shapefile, a GeoJSON file or another neighbour file. */
GB_PUBLIC gb_status gb_write_neighbours(const char *path, const gb_neighbour_options *options,
                                        FILE *out, char **notes, gb_error *err);

#endif
