#include "cli/progress.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { BAR_WIDTH = 30 };

static const double SECONDS_BETWEEN_BARS = 0.1, SECONDS_BETWEEN_LINES = 30;

static atomic_int interruption;

static void note_signal(int number) {
    interruption = number;
}

static double now(void) {
    struct timespec time = {0};
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

gb_progress_bar gb_progress_begin(bool quiet) {
    static const int signals[] = {SIGINT, SIGTERM};
    for (int k = 0; k < 2; k++) {
        struct sigaction action = {.sa_handler = note_signal,
                                   .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
        struct sigaction before;
        if (sigaction(signals[k], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(signals[k], &action, NULL);
    }
    const bool on_terminal = isatty(STDERR_FILENO) == 1;
    const double start = now();
    return (gb_progress_bar){.quiet = quiet,
                             .on_terminal = on_terminal,
                             .is_sampler = true,
                             .stage = -1,
                             .shown = start,
                             .head_start = -1};
}

static void draw(gb_progress_bar *self, gb_stage stage, double done) {
    static const char *const names[] = {"Sampling", "Diagnostics", "Ensemble estimates", "Report"};
    self->drawn = self->on_terminal;
    fprintf(stderr, "%s%s", self->on_terminal ? "\r\033[K" : "",
            stage == GB_STAGE_SAMPLING && !self->is_sampler ? "Fitting" : names[stage]);
    if (done > 0 && self->on_terminal)
        fprintf(stderr, " [%-*.*s]", BAR_WIDTH, (int)(done * BAR_WIDTH),
                "##############################");
    if (done > 0)
        fprintf(stderr, " %3.0f%%", 100 * done);
    if (done > 0 && done > self->head_start) {
        const long seconds =
            (long)((self->shown - self->started) * (1 - done) / (done - self->head_start) + 0.5);
        fprintf(stderr, ", %ld:%02ld left", seconds / 60, seconds % 60);
    }
    fputs(self->on_terminal ? "" : "\n", stderr);
}

bool gb_progress_update(void *context, gb_stage stage, double done) {
    gb_progress_bar *self = context;
    const double time = now(),
                 wait = self->on_terminal ? SECONDS_BETWEEN_BARS : SECONDS_BETWEEN_LINES;
    const bool is_new = (int)stage != self->stage;
    if (done > 0 && (self->head_start < 0 || done < self->head_start)) {
        self->head_start = done;
        self->started = time;
    }
    const bool due =
        (is_new && self->on_terminal) || (time - self->shown >= wait && (is_new || done > 0));
    if (due && !self->quiet) {
        /* A bar that has no time to show yet is drawn again at once. */
        self->shown = self->on_terminal && (done == 0 || done == self->head_start) ? 0 : time;
        self->stage = (int)stage;
        draw(self, stage, done);
    }
    return interruption == 0;
}

int gb_progress_end(const gb_progress_bar *self) {
    if (self->drawn)
        fputs("\r\033[K", stderr);
    return interruption;
}
