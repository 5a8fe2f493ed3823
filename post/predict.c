#include "post/predict.h"

#include "core/random.h"
#include "core/sort.h"
#include "core/vector.h"
#include "io/output.h"
#include "models/latent/placement.h"
#include "models/latent/row_ids.h"

/* Rows are taken in batches that hold this many values, over all the draws. */
enum { BATCH_VALUES = 1 << 23 };

/* Random streams beyond those of the chains: one for each row, and one for each new level. */
static const uint64_t ROW_STREAMS = (uint64_t)1 << 32, LEVEL_STREAMS = (uint64_t)2 << 32;

typedef struct {
    const gb_latent *model;
    const gb_draws *draws;
    uint64_t seed;
    gb_placement rows;
    int *new_scales;
    const char *const *ids;
    const double *offset, *size; /* a size is NaN where it is unknown */
    double *variables, *eta, *own, *responses;
    gb_design batch;
    gb_sorter sorter;
} predictor;

static void select_rows(predictor *p, int first, int count) {
    p->batch.rows = count;
    for (int s = 0; s < p->batch.count; s++) {
        const gb_slot whole = p->rows.design.slots[s];
        p->batch.slots[s] =
            (gb_slot){whole.column, whole.index == NULL ? NULL : whole.index + first,
                      whole.value == NULL ? NULL : whole.value + first};
    }
}

/* A new level has the same effect, in one draw, whichever batch its rows fall in. */
static gb_status fill_batch(predictor *p, double *batch, gb_error *err) {
    const gb_latent *model = p->model;
    const int total = gb_draws_total(p->draws), known = model->variables.count;
    double *fresh = p->variables + known;
    gb_random random;
    gb_random_init(&random, p->seed, LEVEL_STREAMS);
    for (int d = 0; d < total; d++) {
        GB_TRY(gb_draws_read(p->draws, d, 0, p->draws->variables, p->variables, err));
        gb_random_normals(&random, p->rows.new_levels, fresh);
        for (int k = 0; k < p->rows.new_levels; k++)
            fresh[k] *= p->variables[model->first_hyper + p->new_scales[k]];
        p->own[d] =
            model->family_hyper < 0 ? 0 : p->variables[model->first_hyper + model->family_hyper];
        gb_design_multiply(&p->batch, p->variables, p->eta);
        for (int i = 0; i < p->batch.rows; i++)
            GB_AT(batch, i, total)[d] = p->eta[i];
    }
    return GB_OK;
}

/* Mean, sd, and the 2.5% and 97.5% points. For counts those are values that occur. */
static void describe(predictor *p, const double *values, bool whole, double *out) {
    const int total = gb_draws_total(p->draws);
    gb_mean_sd(total, values, &out[0], &out[1]);
    if (!isfinite(out[0])) {
        out[2] = out[3] = NAN;
        return;
    }
    gb_sort(&p->sorter, total, values);
    out[2] = gb_quantile(total, p->sorter.sorted, 0.025);
    out[3] = gb_quantile(total, p->sorter.sorted, 0.975);
    out[2] = whole ? floor(out[2]) : out[2];
    out[3] = whole ? ceil(out[3]) : out[3];
}

static void write_row(predictor *p, int row, double *values, FILE *file) {
    const gb_family *family = p->model->family;
    const int total = gb_draws_total(p->draws);
    double line[9] = {0};
    gb_random random;
    gb_random_init(&random, p->seed, ROW_STREAMS + (uint64_t)row);
    gsl_rng rng = gb_random_for_gsl(&random);
    for (int d = 0; d < total; d++)
        values[d] += p->offset[row];
    family->inverse_link(total, values);
    for (int d = 0; d < total; d++)
        p->responses[d] =
            isnan(p->size[row]) ? NAN : family->draw(&rng, values[d], p->size[row], p->own[d]);
    describe(p, values, false, line);
    describe(p, p->responses, !family->is_gaussian, line + 4);
    line[8] = p->rows.extrapolated[row];
    gb_csv_text(file, p->ids[row]);
    gb_csv_numbers(file, GB_COUNT(line), line);
}

static gb_status predict(predictor *p, gb_arena *arena, FILE *file, gb_error *err) {
    const int total = gb_draws_total(p->draws), rows = p->rows.design.rows;
    const int width = gb_min(rows, gb_max(1, BATCH_VALUES / total));
    double *batch = gb_new_matrix(arena, total, width);
    p->variables = GB_NEW(arena, double, p->model->variables.count + p->rows.new_levels);
    p->eta = GB_NEW(arena, double, width);
    p->own = GB_NEW(arena, double, total);
    p->responses = GB_NEW(arena, double, total);
    p->batch = (gb_design){0, p->rows.design.count, GB_NEW(arena, gb_slot, p->rows.design.count)};
    GB_TRY(gb_sorter_init(&p->sorter, arena, total, err));
    for (int first = 0; first < rows; first += width) {
        select_rows(p, first, gb_min(width, rows - first));
        GB_TRY(fill_batch(p, batch, err));
        if (first == 0)
            fputs("id,fit,se,q2.5,q97.5,response_mean,response_sd,response_q2.5,response_q97.5,"
                  "extrapolated\n",
                  file);
        for (int i = 0; i < p->batch.rows; i++)
            write_row(p, first + i, GB_AT(batch, i, total), file);
    }
    return fflush(file) == 0 && !ferror(file)
               ? GB_OK
               : gb_fail(err, GB_EIO, "cannot write the predictions; check the disk");
}

/* NULL if the table lacks a column that the key's expression names. */
gb_status gb_predict_table(const gb_latent *model, const gb_draws *draws, const gb_frame *table,
                           uint64_t seed, FILE *file, gb_error *err) {
    double *size = GB_NEW(table->input->arena, double, table->table.rows);
    predictor p = {.model = model, .draws = draws, .seed = seed, .size = size};
    int outside = 0;
    GB_TRY(gb_row_ids(model, table, 0, &p.ids, err));
    GB_TRY(gb_place_model(model, table, &p.rows, &p.new_scales, err));
    GB_TRY(gb_place_offset(model, table, &p.offset, err));
    GB_TRY(gb_place_sizes(model, table, size, err));
    for (int i = 0; i < table->table.rows; i++)
        outside += p.rows.extrapolated[i];
    if (outside > 0)
        gb_note(table->input,
                "Rows outside the range of a smooth term are marked as extrapolated (%d).",
                outside);
    return predict(&p, table->input->arena, file, err);
}

int gb_missing_responses(const gb_latent *model) {
    int count = 0;
    for (int i = 0; i < model->rows; i++)
        count += model->missing_size[i] != 0;
    return count;
}

gb_status gb_predict_missing(const gb_latent *model, const gb_draws *draws, gb_arena *arena,
                             uint64_t seed, FILE *file, gb_error *err) {
    const int count = gb_missing_responses(model);
    const char **ids = GB_NEW(arena, const char *, count);
    double *offset = GB_NEW(arena, double, count), *size = GB_NEW(arena, double, count);
    int *variable = GB_NEW(arena, int, count);
    predictor p = {.model = model,
                   .draws = draws,
                   .seed = seed,
                   .ids = ids,
                   .offset = offset,
                   .size = size,
                   .rows = {.design.rows = count, .extrapolated = GB_NEW(arena, bool, count)}};
    gb_design_add(&p.rows.design, arena, (gb_slot){.index = variable});
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0, k = 0; i < model->rows; i++)
        if (model->missing_size[i] != 0) {
            ids[k] = model->ids[i];
            offset[k] = model->response.offset[i];
            size[k] = model->missing_size[i];
            variable[k++] = model->first_eta + i;
        }
    return predict(&p, arena, file, err);
}
