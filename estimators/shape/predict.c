/* Predictions come from the kept coefficients, since a benchmarked fit cannot be made again without
 * its population. The free fit is made again, for the standard errors. */
#include "core/vector.h"
#include "estimators/shape/fit.h"
#include "io/output.h"

static const char KEPT[] = "coefficients.json";

static json_t *numbers_json(int count, const double *values) {
    json_t *array = json_array();
    for (int k = 0; k < count; k++)
        array = gb_json_append(array, gb_json_number(values[k]));
    return array;
}

static gb_status write_kept(FILE *file, const void *what, gb_error *err) {
    const gb_shape_fit *self = what;
    const gb_shape_problem *problem = self->problem;
    json_t *json = GB_JSON({"lambda", numbers_json(problem->lambda_count + 1, self->lambda)},
                           {"coefficients", numbers_json(problem->size, self->coefficients)},
                           {"groups", gb_json_texts(&problem->groups.list)},
                           {"effects", numbers_json(problem->groups.list.count, self->effects)});
    const bool written = json_dumpf(json, file, JSON_COMPACT) == 0;
    fputc('\n', file);
    json_decref(json);
    return written ? GB_OK : gb_fail(err, GB_ENOMEM, "out of memory while writing %s", KEPT);
}

gb_status gb_shape_fit_save(const gb_shape_fit *self, const gb_run_folder *folder, gb_error *err) {
    return gb_run_folder_write(folder, KEPT, write_kept, self, err);
}

/* null stands for an infinite lambda. */
static bool read_numbers(const json_t *json, const char *key, int count, double *out) {
    const json_t *array = json_object_get(json, key);
    bool whole = json_is_array(array) && json_array_size(array) == (size_t)count;
    for (int k = 0; k < count && whole; k++) {
        const json_t *item = json_array_get(array, (size_t)k);
        whole = json_is_number(item) || (json_is_null(item) && gb_equal(key, "lambda"));
        out[k] = json_is_number(item) ? json_number_value(item) : INFINITY;
    }
    return whole;
}

static gb_status predict_batch(const void *context, const gb_frame *batch, gb_smooth_values *out,
                               gb_error *err) {
    return gb_shape_values(context, batch, batch->input->arena, out, err);
}

gb_status gb_shape_predict(const gb_shape_problem *problem, const char *run_folder, gb_input *input,
                           const char *path, FILE *out, gb_error *err) {
    const int groups = problem->groups.list.count;
    const char *kept = gb_format(input->arena, "%s/%s", run_folder, KEPT);
    double *coefficients = GB_NEW(input->arena, double, problem->size);
    double *effects = GB_NEW(input->arena, double, groups), lambda[GB_MOST_LAMBDAS];
    gb_shape_fit fit;
    GB_TRY(gb_arena_status(input->arena, err));
    json_t *json = json_load_file(kept, 0, NULL);
    const bool whole = read_numbers(json, "lambda", problem->lambda_count + 1, lambda) &&
                       read_numbers(json, "coefficients", problem->size, coefficients) &&
                       read_numbers(json, "effects", groups, effects);
    json_decref(json);
    if (!whole)
        return gb_refuse(err, (gb_place){kept, 0},
                         "the file is missing or has changed; run the model again");
    GB_TRY(
        gb_shape_fit_free(&fit, input->arena, problem, (gb_workforce){.threads = 1}, lambda, err));
    fit.coefficients = coefficients;
    fit.effects = effects;
    return gb_stream_predictions(input, path, problem->model.latent, predict_batch, &fit, out, err);
}
