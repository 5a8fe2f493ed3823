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
    return (gb_progress_bar){quiet, on_terminal, false, start, on_terminal ? 0 : start};
}

static void print_time_left(const gb_progress_bar *self, double done) {
    const long seconds = (long)((self->shown - self->started) * (1 - done) / done + 0.5);
    fprintf(stderr, " %3.0f%%, %ld:%02ld left", 100 * done, seconds / 60, seconds % 60);
}

bool gb_progress_update(void *context, gb_stage stage, double done) {
    static const char *const names[] = {"Sampling", "Diagnostics", "Ensemble estimates", "Report"};
    gb_progress_bar *self = context;
    const double time = now();
    const bool due = self->on_terminal ? done == 0 || time - self->shown >= SECONDS_BETWEEN_BARS
                                       : time - self->shown >= SECONDS_BETWEEN_LINES;
    if (due && !self->quiet) {
        self->shown = done == 0 && self->on_terminal ? 0 : time;
        self->drawn = self->on_terminal;
        fprintf(stderr, "%s%s", self->on_terminal ? "\r\033[K" : "", names[stage]);
        if (done > 0 && self->on_terminal)
            fprintf(stderr, " [%-*.*s]", BAR_WIDTH, (int)(done * BAR_WIDTH),
                    "##############################");
        if (done > 0)
            print_time_left(self, done);
        fputs(self->on_terminal ? "" : "\n", stderr);
    }
    return interruption == 0;
}

int gb_progress_end(const gb_progress_bar *self) {
    if (self->drawn)
        fputs("\r\033[K", stderr);
    return interruption;
}
