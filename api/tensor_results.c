#include "api/tensor_results.h"

#include "core/vector.h"
#include "estimators/tensor/predict.h"
#include "io/output.h"

/* A fit with more degrees of freedom than this share of its coefficients wants more of them. */
static const double MOST_USED_SHARE = 0.9;

const char *gb_tensor_solver_name(const gb_smooth_problem *problem) {
    return problem->iterates ? "conjugate gradients" : "a banded Cholesky factor";
}

/* The block's `report` is affine, so its changes give each coefficient's loadings. */
static gb_status add_coefficients(const gb_smooth_fit *fit, gb_arena *arena, gb_point_fit *out,
                                  gb_error *err) {
    const gb_latent *model = fit->problem->layout.model;
    const gb_block *block = model->blocks[0];
    const int count = block->variable_count, size = block->size;
    double *unit = GB_NEW(arena, double, size), *at_zero = GB_NEW(arena, double, count),
           *values = GB_NEW(arena, double, count), *loadings = gb_new_matrix(arena, size, count);
    GB_TRY(gb_arena_status(arena, err));
    block->report(block, unit, at_zero);
    for (int j = 0; j < size; j++) {
        gb_fill(size, 0, unit);
        unit[j] = 1;
        block->report(block, unit, values);
        for (int k = 0; k < count; k++)
            GB_AT(loadings, k, size)[j] = values[k] - at_zero[k];
    }
    block->report(block, fit->x, values);
    for (int k = 0; k < count; k++)
        gb_add_parameter(
            out, arena,
            (gb_parameter){model->variables.items[k], values[k],
                           sqrt(gb_smooth_fit_dispersion(fit) *
                                gb_smooth_fit_variance(fit, GB_AT(loadings, k, size)))});
    return GB_OK;
}

static void add_smoothing(const gb_smooth_fit *fit, gb_arena *arena, gb_point_fit *out) {
    const gb_smooth_problem *problem = fit->problem;
    const gb_latent *model = problem->layout.model;
    const double sigma = sqrt(gb_smooth_fit_dispersion(fit));
    if (model->family->is_gaussian)
        gb_add_parameter(out, arena, (gb_parameter){"sigma", sigma, NAN});
    for (int k = 0; k < problem->knob_count; k++)
        gb_add_parameter(out, arena,
                         (gb_parameter){model->hypers.items[problem->knobs[k].hyper].name,
                                        sigma / sqrt(fit->lambda[k]), NAN});
    for (int k = 0; k < problem->knob_count; k++)
        gb_add_parameter(out, arena,
                         (gb_parameter){gb_format(arena, "lambda_%s", problem->knobs[k].name),
                                        fit->lambda[k], NAN});
    gb_add_parameter(out, arena,
                     (gb_parameter){"edf", fit->edf, problem->is_exact ? NAN : fit->edf_se});
}

static bool knows_shares(const gb_smoothing *smoothing) {
    return smoothing->traced || smoothing->fit->direct != NULL;
}

static double term_share(const gb_smooth_fit *fit, int part) {
    double share = 0;
    for (int k = 0; k < fit->problem->knob_count; k++)
        share += fit->problem->knobs[k].part == part ? fit->shares[k] : 0;
    return share;
}

static void add_doubts(const gb_smoothing *smoothing, gb_arena *arena, gb_point_fit *out) {
    const gb_smooth_fit *fit = smoothing->fit;
    const gb_smooth_problem *problem = fit->problem;
    if (!smoothing->converged)
        gb_strings_addf(&out->problems, arena,
                        "The search for lambda by %s did not settle, so this is only the fit at "
                        "the last values tried. Give 'lambda', or choose another method.",
                        problem->rule_name);
    for (int k = 0; k < problem->knob_count; k++) {
        const gb_knob *knob = &problem->knobs[k];
        if (smoothing->boundary[k] != 0 && knob->df > 0)
            gb_strings_addf(
                &out->problems, arena,
                "No lambda gives '%s' %g degrees of freedom on these data. Change 'df'.",
                knob->name, knob->df);
        else if (smoothing->boundary[k] > 0)
            gb_strings_addf(&out->warnings, arena,
                            "lambda_%s is at its boundary, in effect infinite: the data show "
                            "nothing that this penalty does not leave free.",
                            knob->name);
        else if (smoothing->boundary[k] < 0)
            gb_strings_addf(&out->warnings, arena,
                            "lambda_%s is at its boundary, in effect zero: the fit is not smoothed "
                            "there. Check that the response has noise.",
                            knob->name);
    }
    for (int b = 1; knows_shares(smoothing) && b < problem->layout.count; b++) {
        const gb_part *part = &problem->layout.parts[b];
        if (part->tensor != NULL && term_share(fit, b) > MOST_USED_SHARE * part->block->rank)
            gb_strings_addf(&out->warnings, arena,
                            "The term '%s' uses nearly all of its coefficients, so its knots limit "
                            "the fit. Raise 'knots'.",
                            part->block->name);
    }
    if (fit->edf > problem->observed - 1 && problem->dispersion == 0)
        gb_strings_add(&out->problems, arena,
                       "The fit passes through the data, so sigma and the standard errors mean "
                       "nothing. Give a larger 'lambda'.");
    if (!problem->is_exact)
        gb_strings_addf(&out->warnings, arena,
                        "The standard errors come from %d random draws, so each has a relative "
                        "error of about %.0f%%. Raise solver.draws for finer ones.",
                        fit->draw_count, 100 / sqrt(2.0 * fit->draw_count));
}

/* A term has a number, or a list with one for each axis. */
static json_t *lambda_json(const gb_smooth_fit *fit) {
    const gb_smooth_problem *problem = fit->problem;
    json_t *terms = json_object();
    for (int k = 0; k < problem->knob_count;) {
        const gb_part *part = &problem->layout.parts[problem->knobs[k].part];
        const int groups = part->tensor == NULL ? 1 : part->tensor->penalty.groups;
        json_t *value = groups == 1 ? gb_json_number(fit->lambda[k]) : json_array();
        for (int j = 0; groups > 1 && j < groups; j++)
            value = gb_json_append(value, gb_json_number(fit->lambda[k + j]));
        terms = gb_json_put(terms, part->block->name, value);
        k += groups;
    }
    return terms;
}

static json_t *solver_json(const gb_smooth_fit *fit, const double seconds[2]) {
    const gb_layout *layout = &fit->problem->layout;
    const bool iterates = fit->problem->iterates;
    const char *preconditioner =
        iterates ? gb_preconditioner_names
                       [fit->iterative.terms[gb_layout_largest(layout) - layout->parts].kind]
                 : NULL;
    return GB_JSON(
        {"method", gb_json_text(iterates ? "cg" : "direct")},
        {"preconditioner", gb_json_text(preconditioner)}, {"unknowns", json_integer(layout->size)},
        {"iterations", json_integer(fit->fit_iterations)},
        {"solves", json_integer(fit->iterative.solves)},
        {"all_iterations", json_integer(fit->iterative.iterations)},
        {"probes", json_integer(fit->probe_count)}, {"draws", json_integer(fit->draw_count)},
        {"fit_cpu_seconds", gb_json_number(seconds[0])},
        {"draws_cpu_seconds", gb_json_number(seconds[1])});
}

static json_t *details_json(const gb_smoothing *smoothing, const double seconds[2]) {
    const gb_smooth_fit *fit = smoothing->fit;
    const gb_smooth_problem *problem = fit->problem;
    const double n = problem->observed;
    json_t *shares = json_object();
    for (int b = 1; knows_shares(smoothing) && b < problem->layout.count; b++)
        shares = gb_json_put(shares, problem->layout.parts[b].block->name,
                             gb_json_number(term_share(fit, b)));
    return GB_JSON(
        {"lambda", lambda_json(fit)}, {"edf", gb_json_number(fit->edf)},
        {"edf_se", gb_json_number(fit->edf_se)}, {"penalized_edf", shares},
        {"iterations", json_integer(fit->fits)}, {"deviance", gb_json_number(fit->deviance)},
        {"gcv", gb_json_number(n * fit->deviance / pow(n - fit->edf, 2))},
        {"criterion", gb_json_number(smoothing->criterion)}, {"solver", solver_json(fit, seconds)});
}

static void add_l_curve(const gb_smoothing *smoothing, gb_arena *arena, gb_point_fit *out) {
    gb_smooth_fit *fit = smoothing->fit;
    const int knob = smoothing->free[0];
    const double chosen[] = {log10(fit->deviance),
                             log10(gb_smooth_fit_roughness(fit, knob) / fit->lambda[knob])};
    gb_chart chart = {"The L-curve",
                      "Fit against roughness as lambda varies. The sharpest corner is chosen.",
                      "log10 deviance",
                      "log10 roughness",
                      true,
                      0,
                      NULL};
    gb_add_series(&chart, arena,
                  (gb_series){"All lambdas", GB_AS_LINE, GB_L_CURVE_POINTS,
                              GB_COPY(arena, double, smoothing->l_curve[0], GB_L_CURVE_POINTS),
                              GB_COPY(arena, double, smoothing->l_curve[1], GB_L_CURVE_POINTS),
                              NULL});
    gb_add_series(&chart, arena,
                  (gb_series){"Chosen", GB_AS_POINTS, 1, GB_COPY(arena, double, chosen, 1),
                              GB_COPY(arena, double, chosen + 1, 1), NULL});
    gb_add_chart(out, arena, chart);
}

gb_status gb_tensor_results(const gb_smoothing *smoothing, const double seconds[2], gb_arena *arena,
                            gb_point_fit *out, gb_error *err) {
    const gb_smooth_fit *fit = smoothing->fit;
    const gb_smooth_problem *problem = fit->problem;
    const gb_latent *model = problem->layout.model;
    gb_smooth_values values;
    *out =
        (gb_point_fit){.title = model->title,
                       .method = problem->rule_name,
                       .observed = model->raw,
                       .fitted = {.label_name = "id", .rows = model->rows, .labels = model->ids}};
    gb_strings_addf(&out->description, arena, "%d rows; %s response with the %s link", model->rows,
                    model->family->name, model->family->link_name);
    for (int b = 1; b < model->block_count; b++)
        gb_strings_addf(&out->description, arena, "%s: %s", model->blocks[b]->name,
                        model->blocks[b]->description);
    gb_strings_addf(&out->description, arena, "%d unknowns, solved by %s", problem->layout.size,
                    gb_tensor_solver_name(problem));
    GB_TRY(gb_smooth_values_at(fit, &problem->layout, arena, &values, err));
    gb_add_column(&out->fitted, arena, "fit", values.fit);
    gb_add_column(&out->fitted, arena, "se", values.se);
    GB_TRY(add_coefficients(fit, arena, out, err));
    add_smoothing(fit, arena, out);
    add_doubts(smoothing, arena, out);
    GB_TRY(gb_tensor_figures(fit, arena, out, err));
    if (problem->rule == GB_BY_L_CURVE)
        add_l_curve(smoothing, arena, out);
    out->details = details_json(smoothing, seconds);
    if (out->details == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while writing fit.json");
    return gb_arena_status(arena, err);
}
