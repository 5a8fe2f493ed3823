/* Smooth terms, surfaces and trends over time. */
#include "core/vector.h"
#include "models/latent/placement.h"
#include "post/profile.h"
#include "post/report/sections.h"

enum { MOST_PERIODS = 200, STEEPEST = 3 };

static const char *value_name(gb_page *page, const gb_latent *model, const gb_block *block) {
    return block->by != NULL ? gb_format(page->arena, "slope of %s", block->by->text)
                             : gb_estimate_name(page, model);
}

static bool has_other_terms(const gb_latent *model, const gb_profile *profile) {
    bool found = model->block_count > 2;
    for (int k = 0; k < model->covariate_count; k++) {
        bool own = model->recipes[k].column == NULL;
        for (int j = 0; j < profile->axes && !own; j++)
            own = gb_equal(model->recipes[k].column->text, profile->x[j].text);
        found = found || !own;
    }
    return found;
}

static bool is_binary(const gb_latent *model, const gb_profile *p) {
    bool binary = !model->family->is_gaussian && !model->family->offset_is_exposure;
    for (int i = 0; i < p->sampled && binary; i++)
        binary = !(p->adjusted[i] > 0 && p->adjusted[i] < 1);
    return binary;
}

/* Yes-or-no responses would lie along the edges, so they are averaged in groups along x. */
static gb_status add_data(gb_page *page, const gb_latent *model, const gb_profile *p,
                          gb_error *err) {
    enum { GROUPS = 25 };
    double sums[3][GROUPS] = {{0}};
    const double low = p->grid[0][0], span = p->grid[0][p->counts[0] - 1] - low;
    const bool binary = is_binary(model, p);
    for (int i = 0; i < p->sampled && binary; i++) {
        const int group = (int)gb_clamp((p->at[0][i] - low) / span * GROUPS, 0, GROUPS - 1);
        if (!isnan(p->adjusted[i]))
            sums[0][group] += p->at[0][i], sums[1][group] += p->adjusted[i], sums[2][group]++;
    }
    for (int group = 0; group < GROUPS; group++)
        sums[0][group] /= sums[2][group], sums[1][group] /= sums[2][group];
    if (binary)
        gb_plot_add(page, (gb_layer){.mark = "points",
                                     .name = "Observed shares, not adjusted",
                                     .colour = GB_GREY,
                                     .count = GROUPS,
                                     .x = sums[0],
                                     .y = sums[1]});
    else
        gb_plot_add(page,
                    (gb_layer){.mark = "points",
                               .name = p->sampled < model->rows ? "A sample of the data" : "Data",
                               .colour = GB_GREY,
                               .count = p->sampled,
                               .x = p->at[0],
                               .y = p->adjusted,
                               .labels = p->ids});
    return gb_arena_status(page->arena, err);
}

static gb_status plot_curve(gb_page *page, const gb_latent *model, const gb_profile *p,
                            gb_error *err) {
    const int n = p->counts[0];
    /* Many rows at each of a few times would hide the trend. */
    const bool with_data =
        p->adjusted != NULL && (p->block->levels == NULL || model->rows <= 20 * n);
    gb_plot_begin(page, (gb_plot){.title = gb_format(page->arena, "The term '%s', along %s",
                                                     p->block->name, p->x->text),
                                  .x_name = p->x->text,
                                  .y_name = value_name(page, model, p->block)});
    gb_plot_add(page, (gb_layer){.mark = "band",
                                 .name = "95% band",
                                 .count = n,
                                 .x = p->grid[0],
                                 .y = p->lower,
                                 .upper = p->upper});
    if (with_data)
        GB_TRY(add_data(page, model, p, err));
    gb_plot_add(
        page,
        (gb_layer){
            .mark = "line", .name = "Posterior mean", .count = n, .x = p->grid[0], .y = p->mean});
    gb_figure_end(
        page,
        gb_format(
            page->arena, "The band is for the curve at each point, not for new data.%s",
            p->block->by != NULL || !has_other_terms(model, p) ? ""
            : with_data && !is_binary(model, p)
                ? " The other terms are held at their average, and the data are adjusted to match."
                : " The other terms are held at their average."));
    return GB_OK;
}

static void plot_surface(gb_page *page, const gb_latent *model, const gb_profile *p) {
    const int last = p->counts[0] * p->counts[1] - 1;
    const gb_surface surface = {
        gb_format(page->arena, "The term '%s'", p->block->name),
        gb_format(page->arena,
                  "The estimated %s, with all else at its average. Dots mark the data.",
                  value_name(page, model, p->block)),
        p->x[0].text,
        p->x[1].text,
        p->counts[0],
        p->counts[1],
        {p->grid[0][0], p->grid[0][last]},
        {p->grid[1][0], p->grid[1][last]},
        p->mean,
        p->sd};
    gb_plot_surface(page, &surface, p->sampled, p->at[0], p->at[1]);
}

/* The interaction's variables are by area and then time. Its one slot says where each row is. */
static gb_status plot_area_trends(gb_page *page, const gb_results *results, const gb_block *block,
                                  gb_error *err) {
    const gb_latent *model = results->model;
    const char *const *labels = block->labels;
    const size_t length = (size_t)(strrchr(labels[0], ':') + 1 - labels[0]);
    double x[MOST_PERIODS + 1];
    int times = 0;
    gb_placement placed;
    gb_input quiet = {.arena = page->arena};
    gb_frame data = model->data;
    for (; times < block->variable_count && times <= MOST_PERIODS &&
           strncmp(labels[times], labels[0], length) == 0;
         times++)
        gb_parse_number(labels[times] + length, &x[times]);
    const int areas = block->variable_count / gb_max(times, 1);
    if (times > MOST_PERIODS || model->averaging.rows > 0 || !block->one_per_row ||
        results->ensembles->model != model)
        return GB_OK;
    double *values = GB_NEW(page->arena, double, block->variable_count),
           *changes = GB_NEW(page->arena, double, areas);
    gb_sorter sorter;
    data.input = &quiet;
    GB_TRY(gb_place_block(block, &data, NULL, &placed, err));
    GB_TRY(gb_sorter_init(&sorter, page->arena, areas, err));
    gb_fill(block->variable_count, NAN, values);
    for (int i = 0; i < model->rows; i++)
        values[gb_slot_column(placed.design.slots, i)] =
            results->ensembles->estimators[GB_MEAN].values[i];
    for (int a = 0; a < areas; a++) {
        const gb_summary *own = results->summaries + block->first_variable + a * times;
        changes[a] = isnan(own[times - 1].mean - own->mean) ? 0 : own[times - 1].mean - own->mean;
    }
    gb_sort(&sorter, areas, changes);
    gb_plot_begin(page, (gb_plot){.title = "The areas that depart most from the common trend",
                                  .x_name = "time",
                                  .y_name = gb_estimate_name(page, model)});
    for (int k = 0; k < gb_min(2 * STEEPEST, areas); k++) {
        const int first = times * sorter.order[k % 2 == 0 ? areas - 1 - k / 2 : k / 2];
        gb_plot_add(page, (gb_layer){.mark = "line",
                                     .name = gb_substring(
                                         page->arena, labels[first],
                                         (size_t)(strrchr(labels[first], ':') - labels[first])),
                                     .colour = k,
                                     .count = times,
                                     .x = x,
                                     .y = values + first,
                                     .is_dashed = k % 2 == 1});
    }
    gb_figure_end(page, "Posterior means of the areas that rose most (solid) and fell most "
                        "(dashed) against the others.");
    return GB_OK;
}

static bool is_interaction(const gb_latent *model, const gb_block *block) {
    const gb_node *type =
        gb_config_get(gb_config_get(gb_config_get(model->root, "terms"), block->name), "type");
    return type != NULL && gb_equal(type->text, "interaction") && block->labels != NULL &&
           block->by == NULL;
}

gb_status gb_section_curves(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_latent *model = results->model;
    for (int b = 1; model != NULL && b < model->block_count; b++) {
        gb_profile profile;
        GB_TRY(
            gb_profile_term(&profile, page->arena, model, model->blocks[b], results->draws, err));
        if (profile.axes == 1)
            GB_TRY(plot_curve(page, model, &profile, err));
        else if (profile.axes > 1)
            plot_surface(page, model, &profile);
        else if (results->ensemble_count > 0 && is_interaction(model, model->blocks[b]))
            GB_TRY(plot_area_trends(page, results, model->blocks[b], err));
    }
    return GB_OK;
}
