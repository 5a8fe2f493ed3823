/* The engine of the method survey. */
#include "api/model.h"
#include "api/survey/results.h"
#include "post/results.h"

static bool claims(const gb_node *root, const char *method) {
    (void)root;
    return gb_equal(method, "survey");
}

static gb_status refuse_other_keys(const gb_node *root, gb_error *err) {
    static const char *const keys[] = {"average_by", "family",     "link",   "exposure",
                                       "trials",     "offset",     "priors", "variance",
                                       "ensemble",   "suppressed", "areas",  "map"};
    for (int k = 0; k < GB_COUNT(keys); k++)
        if (gb_config_get(root, keys[k]) != NULL)
            return gb_refuse(err, gb_config_get(root, keys[k])->place,
                             "'%s' cannot be used with the method survey; remove it", keys[k]);
    return GB_OK;
}

static gb_status load(gb_model *model, gb_error *err) {
    gb_survey *self = model->state = GB_NEW(&model->arena, gb_survey, 1);
    GB_TRY(gb_arena_status(&model->arena, err));
    GB_TRY(refuse_other_keys(&model->root, err));
    GB_TRY(gb_survey_read_design(self, &model->input, &model->root, model->folder, err));
    GB_TRY(gb_survey_read_model(self, err));
    /* A run that is reopened has no copy of the elements, and predicts without their totals. */
    return model->input.copies.count > 0 ? GB_OK : gb_survey_read_totals(self, err);
}

static void describe(FILE *file, const gb_model *model) {
    const gb_survey *self = model->state;
    gb_arena scratch = {0};
    gb_strings lines = {0};
    gb_survey_describe(self, &scratch, &lines);
    gb_print_description(file, self->rows.title, &lines, &model->input);
    gb_arena_free(&scratch);
}

static gb_status fit(const gb_model *model, const gb_fitting *with, gb_point_fit *out,
                     gb_error *err) {
    return gb_survey_fit(model->state, with->arena, out, err);
}

static gb_status predict(const gb_model *model, const char *run_folder, const char *table,
                         gb_input *input, FILE *out, gb_error *err) {
    (void)run_folder;
    return gb_survey_predict(model->state, input, table, out, err);
}

const gb_engine gb_survey_engine = {.methods = (const char *const[]){"survey", NULL},
                                    .keys = (const char *const[]){"survey", NULL},
                                    .claims = claims,
                                    .load = load,
                                    .describe = describe,
                                    .fit = fit,
                                    .predict = predict};
