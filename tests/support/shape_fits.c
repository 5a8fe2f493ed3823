#include "tests/support/shape_fits.h"

const char *shape_reference(const char *name) {
    return source_path(text("tests/reference/tensor/%s.csv", name));
}

void run_yaml(const char *yaml) {
    gb_model *model = NULL;
    write_file("model.yaml", yaml);
    assert_ok(gb_model_read("model.yaml", NULL, 0, &model, &err));
    const bool passed = fit(model, "run");
    gb_model_free(model);
    assert_true(passed);
}

double *fresh_column(const char *path, const char *name) {
    input.file_count = 0;
    const gb_table table = read_csv(path);
    return column(&table, name);
}

double *kept_coefficients(int count) {
    json_t *json = json_load_file("run/coefficients.json", 0, NULL);
    const json_t *array = json_object_get(json, "coefficients");
    double *values = NEW(double, count);
    assert_int_equal(json_array_size(array), count);
    for (int k = 0; k < count; k++)
        values[k] = json_number_value(json_array_get(array, (size_t)k));
    json_decref(json);
    return values;
}

double relative_error(int count, const double *got, const double *wanted) {
    double error = 0, size = 0;
    for (int k = 0; k < count; k++) {
        assert_true(isfinite(got[k]));
        error = fmax(error, fabs(got[k] - wanted[k]));
        size = fmax(size, fabs(wanted[k]));
    }
    return error / size;
}

void predict_table(const char *table) {
    FILE *out = fopen("predicted.csv", "w");
    char *notes = NULL;
    assert_ok(gb_predict("run", table, out, &notes, &err));
    fclose(out);
    free(notes);
}
