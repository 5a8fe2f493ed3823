/* usage: simulate-draws VARIABLES FOLDER
 * Writes a run of 4 chains of 1,000 draws of AR(1) series, whose persistence runs from 0 to 0.7. */
#include "api/plain_run.h"
#include "core/random.h"
#include "core/vector.h"

#include <stdlib.h>

enum { CHAINS = 4, DRAWS = 1000, WARMUP = 30 };

typedef struct {
    int variables;
    gb_random random;
    double *values, *steps;
} chain;

static gb_status start(void *context, int number, gb_error *err) {
    (void)err;
    gb_random_init(&((chain *)context)[number].random, 1, (uint64_t)number);
    return GB_OK;
}

static void advance(void *context, int number) {
    chain *self = (chain *)context + number;
    gb_random_normals(&self->random, self->variables, self->steps);
    for (int v = 0; v < self->variables; v++)
        self->values[v] = 0.1 * (v % 8) * self->values[v] + self->steps[v];
}

static void warm_up(void *context, int number, int iteration) {
    (void)iteration;
    advance(context, number);
}

static void record(const void *context, int number, double *variables) {
    const chain *self = (const chain *)context + number;
    gb_copy(self->variables, self->values, variables);
}

static gb_status simulate(gb_arena *arena, int variables, const char *folder, gb_error *err) {
    chain chains[CHAINS];
    gb_fit *fit = NULL;
    gb_plain_run run = {
        .title = "AR(1) series",
        .input = &(gb_input){.arena = arena},
        .settings = {.chains = CHAINS, .warmup = WARMUP, .draws = DRAWS, .thin = 1, .seed = 1},
        .sampling.sampler = {chains, start, warm_up, advance, record}};
    for (int k = 0; k < CHAINS; k++)
        chains[k] = (chain){.variables = variables,
                            .values = GB_NEW(arena, double, variables),
                            .steps = GB_NEW(arena, double, variables)};
    for (int v = 0; v < variables; v++)
        gb_strings_addf(&run.names, arena, "x[%d]", v + 1);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_run_plain(&run, folder, &(gb_run_options){.threads = 1, .sample_only = true}, &fit,
                        err));
    gb_fit_free(fit);
    return GB_OK;
}

int main(int count, char **arguments) {
    gb_arena arena = {0};
    gb_error err = {.message = "usage: simulate-draws VARIABLES FOLDER"};
    const bool done = count == 3 && simulate(&arena, (int)strtol(arguments[1], NULL, 10),
                                             arguments[2], &err) == GB_OK;
    if (!done)
        fprintf(stderr, "%s\n", err.message);
    gb_arena_free(&arena);
    return !done;
}
