#include "post/diagnostics/summary.h"

#include "core/vector.h"

/* A batch of variables is read at once: wide enough that each read is worth its system call, and
 * within this many values unless one variable alone has more. */
enum { WIDEST_BATCH = 256, MOST_BATCH_VALUES = 1 << 24 };
/* Copying this many values costs about as much as a system call. */
enum { WORTH_A_READ = 1024 };

typedef struct {
    gb_diagnoser diagnoser;
    double *rows;
    gb_status status;
    gb_error error;
} worker;

static gb_status summarise_batch(const gb_draws *draws, int threads, worker *workers, int first,
                                 int count, double *batch, gb_summary *out, gb_error *err) {
    const int total = gb_draws_total(draws);
#pragma omp parallel for num_threads(threads)
    for (int t = 0; t < threads; t++) {
        const int from = (int)((long)total * t / threads),
                  to = (int)((long)total * (t + 1) / threads);
        worker *w = &workers[t];
        w->status = gb_draws_read_columns(draws, from, to, first, count, w->rows, batch, &w->error);
    }
    for (int t = 0; t < threads; t++)
        if (workers[t].status != GB_OK) {
            *err = workers[t].error;
            return workers[t].status;
        }
#pragma omp parallel for num_threads(threads)
    for (int t = 0; t < threads; t++)
        for (int j = t; j < count; j += threads)
            out[first + j] = gb_diagnose(&workers[t].diagnoser, GB_AT(batch, j, total));
    return GB_OK;
}

static gb_status summarise(const gb_draws *draws, gb_arena *scratch, int threads, gb_summary *out,
                           gb_error *err) {
    const int total = gb_draws_total(draws);
    const int width =
        gb_min(gb_min(WIDEST_BATCH, draws->variables), gb_max(1, MOST_BATCH_VALUES / total));
    threads = gb_min(threads, width);
    double *batch = gb_new_matrix(scratch, width, total);
    worker *workers = GB_NEW(scratch, worker, threads);
    GB_TRY(gb_arena_status(scratch, err));
    for (int t = 0; t < threads; t++) {
        workers[t].rows = gb_new_matrix(scratch, GB_DRAWS_AT_ONCE, width);
        GB_TRY(gb_diagnoser_init(&workers[t].diagnoser, scratch, draws->chains, draws->draws,
                                 t == 0 ? NULL : &workers[0].diagnoser, err));
    }
    for (int first = 0; first < draws->variables; first += width)
        GB_TRY(summarise_batch(draws, threads, workers, first,
                               gb_min(width, draws->variables - first), batch, out, err));
    return GB_OK;
}

gb_status gb_summarise(const gb_draws *draws, int threads, gb_summary *out, gb_error *err) {
    gb_arena scratch = {0};
    const gb_status status = summarise(draws, &scratch, threads, out, err);
    gb_arena_free(&scratch);
    return status;
}

gb_status gb_read_variables(const gb_draws *draws, gb_arena *arena, int first, int count,
                            double **out, gb_error *err) {
    double *rows = gb_new_matrix(arena, GB_DRAWS_AT_ONCE, count);
    *out = gb_new_matrix(arena, count, gb_draws_total(draws));
    GB_TRY(gb_arena_status(arena, err));
    return gb_draws_read_columns(draws, 0, gb_draws_total(draws), first, count, rows, *out, err);
}

/* Reads those of the variables that lie from `first` to before `end`. */
static gb_status read_span(const gb_draws *draws, int first, int end, int count,
                           const int *variables, double *out, gb_error *err) {
    const int total = gb_draws_total(draws);
    double span[WORTH_A_READ];
    for (int d = 0; d < total; d++) {
        GB_TRY(gb_draws_read(draws, d, first, end - first, span, err));
        for (int k = 0; k < count; k++)
            if (variables[k] >= first && variables[k] < end)
                GB_AT(out, k, total)[d] = span[variables[k] - first];
    }
    return GB_OK;
}

gb_status gb_read_chosen(const gb_draws *draws, gb_arena *arena, int count, const int *variables,
                         double **out, gb_error *err) {
    *out = gb_new_matrix(arena, count, gb_draws_total(draws));
    GB_TRY(gb_arena_status(arena, err));
    for (int end = 0;;) {
        int first = draws->variables;
        for (int k = 0; k < count; k++)
            first = variables[k] >= end ? gb_min(first, variables[k]) : first;
        if (first == draws->variables)
            return GB_OK;
        for (int k = 0; k < count; k++)
            end = variables[k] - first < WORTH_A_READ ? gb_max(end, variables[k] + 1) : end;
        GB_TRY(read_span(draws, first, end, count, variables, *out, err));
    }
}
