/* The engine of the classical fits of a latent model: REML and its kin. */
#include "api/mixed/results.h"
#include "api/model.h"
#include "post/results.h"

static bool claims(const gb_node *root, const char *method) {
    (void)root;
    return !gb_equal(method, "mcmc");
}

static gb_status load(gb_model *model, gb_error *err) {
    model->state = GB_NEW(&model->arena, gb_mixed_plan, 1);
    GB_TRY(gb_arena_status(&model->arena, err));
    return gb_mixed_plan_read(model->state, &model->input, &model->root, model->folder,
                              model->method, NULL, &model->latent, err);
}

static void describe(FILE *file, const gb_model *model) {
    gb_arena arena = {0};
    gb_strings lines = {0};
    gb_strings_add(&lines, &arena, gb_format(&arena, "%s", model->latent.title));
    gb_mixed_describe(&arena, model->state, &lines);
    gb_strings_addf(&lines, &arena, "fitted by %s", gb_mixed_method_name(model->state));
    for (int k = 0; k < lines.count && arena.refused == 0; k++) {
        gb_make_printable((char *)lines.items[k]);
        fprintf(file, "%s%s\n", k == 0 ? "" : "  ", lines.items[k]);
    }
    gb_print_notes(file, &model->input);
    gb_arena_free(&arena);
}

static gb_status begin(gb_mixed_results *self, const gb_model *model, gb_arena *arena,
                       gb_error *err) {
    *self = (gb_mixed_results){.arena = arena,
                               .input.arena = arena,
                               .plan = model->state,
                               .model = &model->latent,
                               .bootstrap.seed = (uint64_t)model->sampler.seed};
    GB_TRY(gb_mixed_first_fit(&self->fit, arena, self->plan, err));
    return gb_covariance_init(&self->covariance, arena, &self->fit, err);
}

static gb_status fit(const gb_model *model, const gb_fitting *with, gb_point_fit *out,
                     gb_error *err) {
    static gb_status (*const parts[])(gb_mixed_results *,
                                      gb_error *) = {gb_mixed_add_summary,
                                                     gb_mixed_add_effects,
                                                     gb_mixed_add_fitted,
                                                     gb_mixed_add_smooths,
                                                     gb_mixed_add_variance_functions,
                                                     gb_mixed_add_residuals,
                                                     gb_mixed_add_areas,
                                                     gb_mixed_add_tests};
    gb_mixed_results self;
    GB_TRY(begin(&self, model, with->arena, err));
    self.out = out;
    self.bootstrap.threads = with->options->threads;
    self.bootstrap.ranks = with->ranks;
    self.bootstrap.progress = with->options->progress;
    self.bootstrap.progress_context = with->options->progress_context;
    self.bootstrap.total =
        (double)self.plan->replicates * (self.plan->has_areas + self.plan->hypothesis_count);
    out->title = model->latent.title;
    out->method = gb_mixed_method_name(self.plan);
    out->details = GB_JSON({"method", gb_json_text(model->method)});
    gb_mixed_describe(with->arena, self.plan, &out->description);
    for (int k = 0; k < GB_COUNT(parts); k++)
        GB_TRY(parts[k](&self, err));
    if (self.bootstrap.failed > 0)
        gb_strings_addf(self.bootstrap.failed > 0.05 * self.bootstrap.total ? &out->problems
                                                                            : &out->warnings,
                        with->arena,
                        "%d of the bootstrap's %.0f refits failed, and were left out. A simpler "
                        "model would fail less often.",
                        self.bootstrap.failed, self.bootstrap.total);
    if (out->details == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory for fit.json");
    return gb_arena_status(with->arena, err);
}

/* The fit is quick and repeats exactly, so it is made again from the run's copies of its inputs. */
static gb_status predict(const gb_model *model, const char *run_folder, const char *path,
                         gb_input *input, FILE *out, gb_error *err) {
    gb_mixed_results self;
    gb_frame table;
    (void)run_folder;
    GB_TRY(gb_frame_read(&table, input, path, (gb_place){0}, err));
    GB_TRY(begin(&self, model, input->arena, err));
    return gb_mixed_predict(&self, &table, out, err);
}

const gb_engine gb_mixed_engine = {.methods = GB_MIXED_METHODS,
                                   .keys = GB_MIXED_KEYS,
                                   .claims = claims,
                                   .load = load,
                                   .describe = describe,
                                   .fit = fit,
                                   .predict = predict};
