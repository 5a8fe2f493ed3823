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

/* The next two write to `out`. On success they set *notes, unless `notes` is NULL, to lines of text
 * for the user, which the caller frees with free(). */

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
