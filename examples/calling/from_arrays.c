/* Fits a disease map from arrays, and reads the results back as arrays.
 *
 *     cc from_arrays.c $(pkg-config --cflags --libs gibbous) -o from_arrays && ./from_arrays run
 */
#include <gibbous/arrays.h>
#include <math.h>

enum { AREAS = 8, BORDERS = 10 };

static const char MODEL[] = "data: areas\n"
                            "id: name\n"
                            "family: poisson\n"
                            "response: cases\n"
                            "exposure: expected\n"
                            "fixed: [smoking]\n"
                            "terms:\n"
                            "  space: {type: bym2, area: name, neighbours: borders}\n";

/* Made-up counts on a grid of 2 by 4. The count of H is missing, so it is predicted. */
static gb_status build_model(gb_model **model, gb_error *err) {
    const char *const names[AREAS] = {"A", "B", "C", "D", "E", "F", "G", "H"};
    const double cases[AREAS] = {31, 52, 47, 90, 22, 61, 75, NAN};
    const double expected[AREAS] = {42, 55, 40, 61, 35, 58, 57, 44};
    const double smoking[AREAS] = {-1.1, -0.2, 0.3, 1.2, -1.4, 0.1, 0.6, 0.9};
    const char *const from[BORDERS] = {"A", "B", "C", "E", "F", "G", "A", "B", "C", "D"};
    const char *const to[BORDERS] = {"B", "C", "D", "F", "G", "H", "E", "F", "G", "H"};

    const gb_array areas[] = {{"name", .texts = names},
                              {"cases", .numbers = cases},
                              {"expected", .numbers = expected},
                              {"smoking", .numbers = smoking}};
    const gb_array borders[] = {{"from", .texts = from}, {"to", .texts = to}};
    const gb_array_table tables[] = {{"areas", AREAS, 4, areas}, {"borders", BORDERS, 2, borders}};
    return gb_model_from_arrays(MODEL, tables, 2, model, err);
}

static gb_status print_results(gb_output *output, gb_error *err) {
    gb_output_column risk;
    gb_output_draws slope;
    int positive = 0;
    gb_status status = gb_output_read(output, "estimates.csv", "mean", &risk, err);
    if (status == GB_OK)
        status = gb_output_read_draws(output, "b_smoking", &slope, err);
    if (status != GB_OK)
        return status;
    for (int i = 0; i < risk.rows; i++)
        printf("relative risk of %s: %.2f\n", risk.labels[i], risk.values[i]);
    for (int d = 0; d < slope.chains * slope.draws; d++)
        positive += slope.values[d] > 0;
    printf("P(b_smoking > 0) = %.2f\n", (double)positive / (slope.chains * slope.draws));
    return GB_OK;
}

int main(int count, char **words) {
    const char *folder = count > 1 ? words[1] : "arrays-run";
    gb_model *model = NULL;
    gb_fit *fit = NULL;
    gb_output *output = NULL;
    gb_error err;

    gb_status status = build_model(&model, &err);
    if (status == GB_OK)
        status = gb_run(model, folder, NULL, &fit, &err);
    if (status == GB_OK)
        status = gb_output_open(folder, &output, &err);
    if (status == GB_OK)
        status = print_results(output, &err);
    if (status == GB_OK)
        printf("The diagnostics %s.\n", gb_fit_passed(fit) ? "pass" : "fail");
    else
        fprintf(stderr, "%s\n", err.message);

    gb_output_free(output);
    gb_fit_free(fit);
    gb_model_free(model);
    return status != GB_OK;
}
