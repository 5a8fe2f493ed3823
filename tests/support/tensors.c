#include "tests/support/tensors.h"

gb_table tensor_reference(const char *name) {
    return read_csv(source_path(text("tests/reference/tensor/%s.csv", name)));
}

double tensor_scalar(const char *problem, const char *name) {
    const gb_table table = tensor_reference("scalars");
    for (int i = 0; i < table.rows; i++)
        if (gb_equal(table.cells[i][0].text, problem) && gb_equal(table.cells[i][1].text, name))
            return column(&table, "value")[i];
    fail_msg("no %s of %s", name, problem);
    return NAN;
}

gb_model *reference_tensor(int axes, const char *keys, const char *rest) {
    static const char *const bases[] = {
        "x: x1, range: [0, 1], knots: 15", "x: [x1, x2], range: [[0, 2], [-1, 0.5]], knots: [7, 3]",
        "x: [x1, x2, x3], range: [0, 1], knots: [7, 3, 1], degree: [3, 3, 2]"};
    return load_model(text("data: %s\nterms:\n  s: {type: tensor, scale: false, %s, %s}\n%s\n",
                           source_path(text("tests/reference/tensor/data%dd.csv", axes)),
                           bases[axes - 1], keys, rest));
}

void assert_column(int count, const double *got, const double *want, double tolerance) {
    double largest = 0;
    for (int i = 0; i < count; i++)
        largest = fmax(largest, fabs(want[i]));
    assert_true(largest > 0);
    for (int i = 0; i < count; i++)
        assert_close(got[i], want[i], tolerance * largest);
}

void write_points(int rows, bool clustered) {
    FILE *file = fopen("points.csv", "w");
    fputs("x1,x2,x3,y,count,area\n", file);
    for (int i = 0; i < rows; i++) {
        const double common = gsl_ran_ugaussian(rng);
        const int area = i % 16;
        double x[3];
        for (int p = 0; p < 3; p++)
            x[p] = clustered
                       ? pow(gsl_cdf_ugaussian_P(0.9 * common + gsl_ran_gaussian(rng, 0.44)), 2)
                       : gsl_rng_uniform(rng);
        const double eta = sin(5 * x[0]) * cos(3 * x[1]) + 0.3 * sin(area);
        fprintf(file, "%.6f,%.6f,%.6f,%.6f,%u,%d\n", x[0], x[1], x[2],
                eta + gsl_ran_gaussian(rng, 0.3), gsl_ran_poisson(rng, exp(1 + eta)), area + 1);
    }
    fclose(file);
}

gb_table predicted(const char *table) {
    FILE *file = fopen("predicted.csv", "w");
    const gb_status status = gb_predict("run", table, file, NULL, &err);
    fclose(file);
    assert_ok(status);
    return read_csv("predicted.csv");
}
