/* How well the model suits the data, as opposed to how well it was computed. */
#include "post/results.h"

static void add_cautions(gb_results *self, const gb_strings *more) {
    for (int k = 0; k < more->count; k++)
        gb_strings_add(&self->cautions, &self->assessment, more->items[k]);
}

gb_status gb_find_criteria(gb_results *self, gb_error *err) {
    if (self->model != NULL)
        return gb_model_criteria(&self->criteria, &self->assessment, self->model, self->draws, err);
    return gb_named_criteria(&self->criteria, &self->assessment, &self->names, self->draws,
                             self->deviance_at_mean, err);
}

gb_status gb_assess(gb_results *self, gb_error *err) {
    const gb_latent *model = self->model;
    gb_arena *arena = &self->assessment;
    GB_TRY(gb_find_criteria(self, err));
    if (model != NULL && self->criteria.count > 0)
        GB_TRY(gb_check_predictions(&self->predictive, arena, model, self->draws, &self->criteria,
                                    (uint64_t)self->seed, err));
    if (model != NULL && self->predictive.replicates > 0)
        GB_TRY(gb_residual_moran(&self->moran, arena, model, self->polygons, model->rows,
                                 model->ids, self->predictive.residual, err));
    const char *pattern = gb_moran_caution(&self->moran, arena);
    add_cautions(self, &self->predictive.cautions);
    add_cautions(self, &(gb_strings){pattern != NULL, &pattern});
    add_cautions(self, &self->criteria.cautions);
    return gb_arena_status(arena, err);
}

void gb_results_free(gb_results *self) {
    for (int k = 0; k < GB_COUNT(self->ensembles); k++)
        gb_ensemble_free(&self->ensembles[k]);
    gb_arena_free(&self->assessment);
}
