/* The engine of models with a tensor term. */
#include "api/model.h"
#include "api/support.h"
#include "api/tensor_results.h"
#include "core/vector.h"
#include "estimators/tensor/predict.h"
#include "io/output.h"
#include "post/results.h"
#include "samplers/tensor/sampler.h"

#include <omp.h>

static bool claims(const gb_node *root, const char *method) {
    (void)method;
    return gb_find_term(root, "type", "tensor") != NULL;
}

static bool is_matrix_free(const gb_latent *model) {
    bool any = false;
    for (int b = 1; b < model->block_count; b++)
        any = any || model->blocks[b]->is_matrix_free;
    return any;
}

/* Of the problem, a sampler needs only the settings and the layout. */
static gb_status load_for_sampling(gb_model *model, gb_smooth_problem *problem, gb_error *err) {
    const gb_build_options options = {.term_type = &gb_tensor_type, .context = &problem->settings};
    const gb_node *fixed = gb_find_term(&model->root, "lambda", NULL),
                  *sampler = gb_config_get(&model->root, "sampler");
    bool prior_only = false;
    fixed = fixed != NULL ? fixed : gb_find_term(&model->root, "df", NULL);
    if (fixed != NULL)
        return gb_refuse(err, fixed->place,
                         "the method mcmc estimates the smoothing of '%s'; remove 'lambda' and "
                         "'df', and to fix it give its sd a number under 'priors'",
                         fixed->key);
    GB_TRY(gb_read_solver(&model->arena, &model->root, &problem->settings, err));
    if (problem->settings.probes > 0 || problem->settings.draws > 0)
        return gb_refuse(err, problem->settings.place,
                         "'probes' and 'draws' are not for the method mcmc; remove them");
    problem->settings.chains = model->sampler.chains;
    GB_TRY(gb_latent_build_with(&model->input, &model->root, model->folder, &options,
                                &model->latent, err));
    if (!is_matrix_free(&model->latent))
        return GB_OK;
    GB_TRY(gb_config_flag(gb_config_get(sampler, "prior_only"), &prior_only, err));
    if (prior_only)
        return gb_refuse(err, sampler->place,
                         "the matrix-free sampler needs the responses; choose solver: direct to "
                         "sample the prior");
    return gb_layout_init(&problem->layout, &model->arena, &model->latent, err);
}

static gb_status load(gb_model *model, gb_error *err) {
    gb_smooth_problem *problem = model->state = GB_NEW(&model->arena, gb_smooth_problem, 1);
    GB_TRY(gb_arena_status(&model->arena, err));
    if (gb_model_is_sampled(model))
        return load_for_sampling(model, problem, err);
    return gb_smooth_problem_read(&model->input, &model->root, model->folder, model->method,
                                  model->sampler.seed, &model->latent, problem, err);
}

static void describe(FILE *file, const gb_model *model) {
    const gb_smooth_problem *problem = model->state;
    gb_latent shown = model->latent;
    if (gb_model_is_sampled(model)) {
        gb_print_model(file, &shown, &model->input);
        fprintf(file, "Sampled by %s.\n",
                is_matrix_free(&shown) ? "perturbation and conjugate gradients" : "sparse factors");
        return;
    }
    shown.scalar_count = 0; /* it has no priors to show */
    gb_print_model(file, &shown, &model->input);
    fprintf(file, "%d unknowns, solved by %s; smoothing: %s\n", problem->layout.size,
            gb_tensor_solver_name(problem), problem->rule_name);
}

static const char *problem_of(const void *context, int number, gb_arena *arena) {
    const gb_tensor_chain *chain = &((const gb_tensor_sampler *)context)->chains[number];
    if (chain->failures == 0)
        return NULL;
    return gb_format(
        arena,
        "In chain %d conjugate gradients did not converge for %.0f of %.0f draws, which were not "
        "taken. Raise solver.max_iterations, or choose another solver.method.",
        number + 1, chain->failures, chain->draws);
}

static json_t *account(const void *context, int number) {
    const gb_tensor_chain *chain = &((const gb_tensor_sampler *)context)->chains[number];
    double tried = 0, accepted = 0;
    for (int m = 0; m < chain->move_count; m++)
        tried += chain->moves[m].tried, accepted += chain->moves[m].accepted;
    return GB_JSON({"hyper_acceptance", gb_json_number(accepted / tried)},
                   {"cg_iterations", gb_json_number((double)chain->solver.iterations /
                                                    (double)chain->solver.solves)},
                   {"slice_shrinks", gb_json_number(chain->shrinks / chain->draws)},
                   {"not_computable", json_integer((json_int_t)chain->failures)});
}

static gb_status sample(const gb_model *model, gb_arena *arena, gb_sampling *out, gb_error *err) {
    const gb_smooth_problem *problem = model->state;
    if (!is_matrix_free(&model->latent))
        return gb_block_engine.sample(model, arena, out, err);
    gb_tensor_sampler *sampler = GB_NEW(arena, gb_tensor_sampler, 1);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_tensor_sampler_init(sampler, arena, &problem->layout, &problem->settings,
                                  model->sampler.warmup, (uint64_t)model->sampler.seed, err));
    *out = (gb_sampling){sampler->sampler, problem_of, account};
    return GB_OK;
}

static gb_status fit_in(gb_arena *solver, const gb_model *model, const gb_fitting *with,
                        gb_point_fit *out, gb_error *err) {
    const double start = gb_cpu_seconds();
    gb_smooth_fit state;
    gb_smoothing smoothing;
    gb_compute on = gb_compute_on(with->options->threads);
    on.ranks = with->ranks;
    GB_TRY(gb_smooth_fit_init(&state, solver, model->state, on, err));
    state.progress = with->options->progress;
    state.progress_context = with->options->progress_context;
    GB_TRY(gb_choose_smoothing(&state, &smoothing, err));
    const double fitted = gb_cpu_seconds();
    GB_TRY(gb_smooth_fit_settle(&state, smoothing.traced, err));
    return gb_tensor_results(&smoothing,
                             (const double[]){fitted - start, gb_cpu_seconds() - fitted},
                             with->arena, out, err);
}

/* The solver's memory is given back before the report is made. */
static gb_status fit(const gb_model *model, const gb_fitting *with, gb_point_fit *out,
                     gb_error *err) {
    gb_arena solver = {0};
    const gb_status status = fit_in(&solver, model, with, out, err);
    gb_arena_free(&solver);
    return status;
}

static gb_status read_lambdas(gb_smooth_fit *state, const char *path, gb_error *err) {
    const gb_smooth_problem *problem = state->problem;
    json_t *json = json_load_file(path, 0, NULL);
    bool sound = true;
    for (int k = 0; k < problem->knob_count; k++) {
        const gb_knob *knob = &problem->knobs[k];
        const json_t *value = json_object_get(json_object_get(json, "lambda"),
                                              problem->layout.parts[knob->part].block->name);
        state->lambda[k] = json_number_value(
            json_is_array(value) ? json_array_get(value, (size_t)knob->group) : value);
        sound = sound && state->lambda[k] > 0;
    }
    json_decref(json);
    return sound ? GB_OK
                 : gb_refuse(err, (gb_place){path, 0},
                             "a term's lambda is missing; give the folder of a finished run, as "
                             "gibbous wrote it");
}

/* Standard errors need the factor, so the folder keeps only the lambdas, and this fits once more.
 */
static gb_status predict(const gb_model *model, const char *run_folder, const char *table,
                         gb_input *input, FILE *out, gb_error *err) {
    gb_smooth_fit state;
    GB_TRY(gb_smooth_fit_init(&state, input->arena, model->state,
                              gb_compute_on(omp_get_max_threads()), err));
    GB_TRY(read_lambdas(&state, gb_format(input->arena, "%s/fit.json", run_folder), err));
    GB_TRY(gb_smooth_fit_update(&state, 1e-8, err));
    GB_TRY(gb_smooth_fit_settle(&state, false, err));
    return gb_smooth_predict(&state, input, table, out, err);
}

const gb_engine gb_tensor_engine = {
    .methods = (const char *const[]){"mcmc", "reml", "pql", "fixed_point", "gcv", "cv", "aic",
                                     "l_curve", "fixed", NULL},
    .keys = (const char *const[]){"solver", NULL},
    .claims = claims,
    .load = load,
    .describe = describe,
    .sample = sample,
    .fit = fit,
    .predict = predict};
