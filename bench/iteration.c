/* Times an iteration of the block sampler on each model file given, beside the least that its
 * sparse algebra could take. Prints Markdown. docs/performance.md has the method. */
#include "api/model.h"
#include "bench/machine.h"
#include "core/vector.h"
#include "samplers/latent/sampler.h"

#include <stdio.h>

enum { BATCH = 20 };
static const double TIMED_SECONDS = 2;

typedef struct {
    double entries, flops;
} factor_size;

/* A column of c entries costs c^2 operations (Davis 2006, section 4.5). */
static factor_size measure_factor(const gb_pattern *pattern) {
    factor_size size = {0};
    for (int s = 0; s < pattern->supernode_count; s++)
        for (int k = 0; k < pattern->supernodes[s].width; k++) {
            const double entries = pattern->supernodes[s].height - k;
            size.entries += entries;
            size.flops += entries * entries;
        }
    return size;
}

/* A move of h solves for its shift and maps the field. A move of z maps the field, and then finds
 * the force and maps it again at each step. A Gaussian model maps it once for each draw. */
static double count_solves(const gb_chain *chain) {
    const gb_tuning *tuning = &chain->tuning;
    return chain->shape.is_gaussian ? tuning->sweeps + 1 : tuning->sweeps * (3 + 2 * tuning->steps);
}

static double time_iteration(const gb_sampler *sampler, double *variables) {
    const double start = thread_seconds();
    long count = 0;
    for (; thread_seconds() - start < TIMED_SECONDS; count += BATCH)
        for (int k = 0; k < BATCH; k++) {
            sampler->advance(sampler->context, 0);
            sampler->record(sampler->context, 0, variables);
        }
    return (thread_seconds() - start) / (double)count;
}

static gb_status print_row(gb_arena *arena, const gb_model *model, const char *path, double peak,
                           gb_error *err) {
    gb_block_sampler block;
    GB_TRY(gb_block_sampler_init(&block, arena, &model->latent, 1, model->sampler.warmup, 1, err));
    const factor_size size = measure_factor(&block.system.pattern);
    double *variables = GB_NEW(arena, double, model->latent.variables.count),
           *values = GB_NEW(arena, double, size.entries);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(block.sampler.start(&block, 0, err));
    for (int k = 0; k < model->sampler.warmup; k++)
        block.sampler.warm_up(&block, 0, k);
    gb_fill((int)size.entries, 1, values);
    const double factors = block.chains->tuning.sweeps, solves = count_solves(block.chains);
    const double arithmetic = (factors * size.flops + solves * 2 * size.entries) / peak,
                 traffic = (factors + solves) * reading_seconds((int)size.entries, values);
    printf("| %s | %.0f | %.1f | %.1f | %.2f | %.2f |\n", path, size.entries, solves,
           1e6 * time_iteration(&block.sampler, variables), 1e6 * arithmetic, 1e6 * traffic);
    return GB_OK;
}

int main(int count, char **paths) {
    const double peak = peak_flops();
    gb_status status = GB_OK;
    gb_error err;
    printf("Peak: %.1f Gflop/s\n\n| Model | Entries of the factor | Solves | An iteration, µs | "
           "Arithmetic, µs | Traffic, µs |\n"
           "|---|---:|---:|---:|---:|---:|\n",
           peak / 1e9);
    for (int k = 1; k < count && status == GB_OK; k++) {
        gb_arena arena = {0};
        gb_model *model = NULL;
        status = gb_model_read(paths[k], NULL, 0, &model, &err);
        if (status == GB_OK && model->engine != &gb_block_engine)
            status = gb_fail(&err, GB_EINVAL, "%s is not a model for the block sampler", paths[k]);
        if (status == GB_OK)
            status = print_row(&arena, model, paths[k], peak, &err);
        gb_arena_free(&arena);
        gb_model_free(model);
    }
    if (status != GB_OK)
        fprintf(stderr, "%s\n", err.message);
    return status != GB_OK;
}
