/* The engine of shape constraints, and of small-area estimates with bootstrap MSEs. */
#include "api/model.h"
#include "api/shape/results.h"
#include "io/output.h"
#include "post/results.h"
#include "samplers/shape/sampler.h"

static bool claims(const gb_node *root, const char *method) {
    (void)method;
    return gb_find_term(root, "shape", NULL) != NULL || gb_config_get(root, "small_area") != NULL ||
           gb_config_get(root, "smoothing") != NULL;
}

static gb_status load_for_sampling(gb_model *model, gb_error *err) {
    static const char *const keys[] = {"small_area", "smoothing"};
    gb_shaped_model *shaped = model->state = GB_NEW(&model->arena, gb_shaped_model, 1);
    GB_TRY(gb_arena_status(&model->arena, err));
    for (int k = 0; k < GB_COUNT(keys); k++)
        if (gb_config_get(&model->root, keys[k]) != NULL)
            return gb_refuse(err, gb_config_get(&model->root, keys[k])->place,
                             "'%s' is for fits without draws; remove it, or add method: reml",
                             keys[k]);
    GB_TRY(gb_shaped_model_build(shaped, &model->input, &model->root, model->folder,
                                 model->sampler.chains, &model->latent, err));
    const gb_latent *views[] = {&model->latent, model->latent.areas, model->latent.regions};
    for (int k = 0; k < GB_COUNT(views) && views[k] != NULL; k++)
        ((gb_latent *)views[k])->why_not_linear =
            "it needs a normal prior, and a shape truncates that";
    return GB_OK;
}

static gb_status load(gb_model *model, gb_error *err) {
    if (gb_model_is_sampled(model))
        return load_for_sampling(model, err);
    gb_shape_problem *problem = model->state = GB_NEW(&model->arena, gb_shape_problem, 1);
    GB_TRY(gb_arena_status(&model->arena, err));
    GB_TRY(gb_shape_problem_read(problem, &model->input, &model->root, model->folder, model->method,
                                 &model->latent, err));
    /* A run that is reopened has no copy of the population, and predicts without it. */
    return model->input.copies.count > 0 ? GB_OK
                                         : gb_read_shape_population(problem, &model->input, err);
}

static void describe(FILE *file, const gb_model *model) {
    gb_arena scratch = {0};
    gb_strings lines = {0};
    if (gb_model_is_sampled(model)) {
        gb_print_model(file, &model->latent, &model->input);
        return;
    }
    gb_shape_describe_problem(model->state, &scratch, &lines);
    gb_print_description(file, model->latent.title, &lines, &model->input);
    gb_arena_free(&scratch);
}

static const char *chain_problem(const void *context, int number, gb_arena *arena) {
    const gb_walled_chain *chain = &((const gb_shape_sampler *)context)->chains[number];
    if (chain->unsound + chain->abandoned > 0.02 * chain->flows)
        return gb_format(arena,
                         "Chain %d could not finish %.0f%% of its moves. The data may contradict "
                         "the shape strongly; check the fit without it.",
                         number + 1, 100 * (chain->unsound + chain->abandoned) / chain->flows);
    if (chain->accepted < 0.01 * chain->flows)
        return gb_format(arena,
                         "Chain %d accepted almost no move. Run again with a longer --warmup.",
                         number + 1);
    return NULL;
}

static json_t *chain_account(const void *context, int number) {
    const gb_walled_chain *chain = &((const gb_shape_sampler *)context)->chains[number];
    return GB_JSON(
        {"field_acceptance", gb_json_number(chain->accepted / chain->flows)},
        {"bounces", gb_json_number(chain->bounces / chain->flows)},
        {"steps", gb_json_number(chain->base.model->family->is_gaussian ? 0 : chain->steps)},
        {"not_computable", json_integer((json_int_t)(chain->unsound + chain->abandoned))});
}

static gb_status sample(const gb_model *model, gb_arena *arena, gb_sampling *out, gb_error *err) {
    const gb_sampler_settings *s = &model->sampler;
    gb_shape_sampler *sampler = GB_NEW(arena, gb_shape_sampler, 1);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_shape_sampler_init(sampler, arena, model->state, s->chains, s->warmup,
                                 (uint64_t)s->seed, err));
    *out = (gb_sampling){
        .sampler = sampler->sampler, .problem = chain_problem, .account = chain_account};
    return GB_OK;
}

static gb_status fit(const gb_model *model, const gb_fitting *with, gb_point_fit *out,
                     gb_error *err) {
    const gb_workforce workforce = {with->options->threads, with->options->progress,
                                    with->options->progress_context, with->ranks};
    gb_shape_fit result;
    GB_TRY(gb_shape_fit_run(&result, with->arena, model->state, workforce, err));
    GB_TRY(gb_shape_report(&result, out, err));
    GB_TRY(gb_shape_report_smooths(&result, out, err));
    GB_TRY(gb_shape_report_areas(&result, (uint64_t)model->sampler.seed, out, err));
    return gb_shape_fit_save(&result, with->folder, err);
}

static gb_status predict(const gb_model *model, const char *run_folder, const char *table,
                         gb_input *input, FILE *out, gb_error *err) {
    return gb_shape_predict(model->state, run_folder, input, table, out, err);
}

const gb_engine gb_shape_engine = {
    .methods = (const char *const[]){"mcmc", "reml", "pql", "gcv", "cv", "aic", "fixed", NULL},
    .keys = (const char *const[]){"solver", "smoothing", "small_area", NULL},
    .claims = claims,
    .load = load,
    .describe = describe,
    .sample = sample,
    .fit = fit,
    .predict = predict};
