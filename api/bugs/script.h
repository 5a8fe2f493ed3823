/* The state of a running script, and its commands. */
#ifndef GB_API_BUGS_SCRIPT_H
#define GB_API_BUGS_SCRIPT_H

#include "api/bugs/session.h"

#include <gibbous/bugs.h>

typedef enum { GB_SAMPLES, GB_SUMMARY, GB_RANKS, GB_AREAS } gb_monitor_kind;

/* The elements that one command set. A summary keeps the sums of all its draws but only a few
 * thousand of the draws themselves, evenly spaced, as do ranks. */
typedef struct {
    gb_monitor_kind kind;
    gb_elements elements;
    bool *cleared;
    long first, seen; /* the iteration of its first draw, and how many have passed since */
    int kept, stride; /* the draws held, and their spacing */
    double **draws;   /* for each chain, on the heap, draw after draw */
    double *moments;  /* for each chain and element: the mean, and the sum of squares about it */
} gb_monitor;

/* One element of a monitor. */
typedef struct {
    gb_element element;
    gb_monitor *monitor;
    int column;
} gb_monitored;

typedef struct {
    gb_script_options options;
    gb_arena arena;
    gb_session session;
    const char *folder;  /* of the script */
    const char *working; /* set by modelSetWD, or NULL */
    FILE *log;
    char *log_text;
    size_t log_size, log_shown;
    int notes_shown, nesting;

    /* The command being run. */
    gb_strings arguments;
    int detail;   /* from its row of the table */
    bool winbugs; /* it is in that dialect */
    bool quoted;  /* its first argument was */

    bool spoilt; /* the model is not the one that was meant, so nothing is sampled or written */
    bool ended;
    gb_status status;
    gb_error first_error;

    uint64_t seed;
    long iteration;
    int thin, digits;
    long window[5]; /* by gb_window */
    int monitor_count;
    gb_monitor *monitors;
    double *dic_sums; /* NULL unless the DIC is set */
    long dic_draws;
} gb_script;

typedef enum { GB_BEGIN, GB_END, GB_FIRST_CHAIN, GB_LAST_CHAIN, GB_EVERY } gb_window;

typedef gb_status gb_script_command(gb_script *self, gb_error *err);

/* A line of the log. */
void gb_say(gb_script *self, const char *format, ...) GB_PRINTF(2, 3);
/* The same, for what only OpenBUGS says. */
void gb_confirm(gb_script *self, const char *message);
/* An argument as a whole number; `fallback` if there is none. */
gb_status gb_whole_argument(const gb_script *self, int k, long least, long fallback, long *out,
                            gb_error *err);
void gb_forget_model(gb_script *self);

/* paths.c: where a path that may have been written for Windows is on this machine. */
const char *gb_script_path(gb_script *self, const char *written, bool must_exist);
/* Writes the file beside its place, and moves it there when it is whole. */
gb_status gb_replace_file(gb_script *self, const char *path, void (*write)(FILE *, const void *),
                          const void *what, gb_error *err);

/* model_commands.c */
gb_script_command gb_do_check, gb_do_data, gb_do_compile, gb_do_inits, gb_do_generate, gb_do_seed,
    gb_do_save_state, gb_do_node_values, gb_do_updaters;
gb_status gb_start_chains(gb_script *self, gb_error *err);

/* monitors.c */
gb_script_command gb_do_update, gb_do_set, gb_do_clear, gb_do_dic_set, gb_do_dic_clear;
gb_status gb_add_monitor(gb_script *self, gb_monitor_kind kind, gb_elements elements,
                         gb_monitor **out, gb_error *err);
/* The monitored elements that a name stands for, in the order of the output. */
gb_status gb_find_series(gb_script *self, gb_monitor_kind kind, const char *name,
                         gb_monitored **out, int *count, gb_error *err);

/* The draws of a series that lie in the script's window. */
typedef struct {
    int first_chain, chains, first, count, step;
    long iteration; /* of the first */
} gb_draw_window;

gb_draw_window gb_window_of(const gb_script *self, const gb_monitor *monitor);
static inline double gb_viewed(const gb_monitored *s, const gb_draw_window *view, int chain,
                               int draw) {
    return s->monitor->draws[view->first_chain + chain][(size_t)(view->first + draw * view->step) *
                                                            (size_t)s->monitor->elements.count +
                                                        (size_t)s->column];
}

/* ensemble.c. The monitor is NULL unless this is an area model with something monitored. */
gb_monitor *gb_area_monitor(const gb_script *self);
gb_status gb_monitor_areas(gb_script *self, gb_error *err);
void gb_log_ensemble(gb_script *self);

/* tables.c */
gb_script_command gb_do_stats, gb_do_means, gb_do_rank_stats, gb_do_dic_stats;
/* As BUGS prints it: always with a point, and with a short exponent if it is very small or large.
 */
enum { GB_NUMBER_LENGTH = 40 };
char *gb_bugs_number(double value, int digits, char *buffer);

/* files.c and checkpoint.c */
gb_script_command gb_do_coda, gb_do_report, gb_do_externalize, gb_do_internalize;

#endif
