#include "tests/support/support.h"

#include "core/dense.h"
#include "io/cell.h"

#include <ftw.h>
#include <jansson.h>
#include <unistd.h>

gb_arena arena;
gb_input input;
gb_error err;
gsl_rng *rng;

enum { MOST_MODELS = 256, NPY_HEADER = 128 };

static gb_model *models[MOST_MODELS];
static int model_count;
static char folder[512];

void openblas_set_num_threads(int count) __attribute__((weak));

int enter_test(void **state) {
    const char *base = getenv("TMPDIR");
    snprintf(folder, sizeof folder, "%s/gibbous-test-XXXXXX", base != NULL ? base : "/tmp");
    input = (gb_input){.arena = &arena};
    rng = gsl_rng_alloc(gsl_rng_mt19937);
    if (openblas_set_num_threads != NULL)
        openblas_set_num_threads(1);
    return mkdtemp(folder) == NULL || chdir(folder) != 0;
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk) {
    return remove(path);
}

int leave_test(void **state) {
    while (model_count > 0)
        gb_model_free(models[--model_count]);
    gb_arena_free(&arena);
    gsl_rng_free(rng);
    return chdir("/") != 0 || nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) != 0;
}

void check_refusal(gb_status status, const char *parts) {
    if (status != GB_EINVAL)
        fail_msg("status %d where a refusal with '%s' was due", status, parts);
    for (const char *at = parts; *at != '\0'; at += *at == '|') {
        const char *part = gb_substring(&arena, at, strcspn(at, "|"));
        assert_contains(err.message, part);
        at += strlen(part);
    }
}

void write_bytes(const char *path, const char *data, size_t size) {
    FILE *file = fopen(path, "wb");
    input.file_count = 0; /* or the last contents would be read again */
    assert_non_null(file);
    assert_int_equal(fwrite(data, 1, size, file), size);
    fclose(file);
}

void write_file(const char *path, const char *contents) {
    write_bytes(path, contents, strlen(contents));
}

static char *read_bytes(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    if (file == NULL)
        fail_msg("there is no %s", path);
    fseek(file, 0, SEEK_END);
    *size = (size_t)ftell(file);
    rewind(file);
    char *data = NEW(char, *size + 1);
    assert_int_equal(fread(data, 1, *size, file), *size);
    fclose(file);
    return data;
}

const char *read_file(const char *path) {
    size_t size = 0;
    return read_bytes(path, &size);
}

bool exists(const char *path) {
    return access(path, F_OK) == 0;
}

bool same_bytes(const char *path, const char *other) {
    size_t size = 0, other_size = 0;
    const char *data = read_bytes(path, &size), *other_data = read_bytes(other, &other_size);
    return size == other_size && memcmp(data, other_data, size) == 0;
}

const char *source_path(const char *relative) {
    assert_non_null(getenv("GIBBOUS_SOURCE"));
    return text("%s/%s", getenv("GIBBOUS_SOURCE"), relative);
}

gb_table read_csv(const char *path) {
    gb_table table;
    input.file_count = 0;
    assert_ok(gb_table_read(&input, path, (gb_place){0}, &table, &err));
    return table;
}

double *column(const gb_table *table, const char *name) {
    double *values = NEW(double, table->rows);
    int j = 0;
    while (j < table->names.count && !gb_equal(table->names.items[j], name))
        j++;
    if (j == table->names.count)
        fail_msg("%s has no column %s", table->path, name);
    for (int i = 0; i < table->rows; i++)
        gb_cell_number(table, table->cells[i][j], &values[i]);
    return values;
}

int row_of(const gb_table *table, const char *label) {
    for (int i = 0; i < table->rows; i++)
        if (gb_equal(table->cells[i][0].text, label))
            return i;
    fail_msg("%s has no row %s", table->path, label);
    return 0;
}

double json_number_at(const char *file, const char *path) {
    json_t *root = json_load_file(file, 0, NULL), *node = root;
    assert_non_null(root);
    for (const char *at = path; *at != '\0'; at += strcspn(at, "."), at += *at == '.')
        node = json_object_get(node, gb_substring(&arena, at, strcspn(at, ".")));
    const double value = json_is_boolean(node)  ? json_is_true(node)
                         : json_is_number(node) ? json_number_value(node)
                                                : NAN;
    json_decref(root);
    return value;
}

const int LINKED[LINKS][2] = {{0, 1}, {1, 2}, {3, 4}, {4, 5}, {6, 7}, {7, 8}, {0, 3},
                              {3, 6}, {1, 4}, {4, 7}, {2, 5}, {5, 8}, {9, 10}};

void write_areas(void) {
    write_file("areas.csv", "id,x,group,expected,trials,count,y,year\n"
                            "a,0.05,north,2.1,4,1,0.3,2001\nb,0.9,north,1.4,3,3,1.6,2002\n"
                            "c,0.33,north,3.0,6,2,-0.2,2004\nd,0.62,south,0.8,2,0,0.9,2007\n"
                            "e,0.18,south,2.6,5,4,-1.1,2001\nf,0.75,south,1.9,4,3,2.0,2002\n"
                            "g,0.47,east,1.1,3,1,0.1,2004\nh,1,east,2.4,7,6,1.2,2007\n"
                            "i,0,east,1.7,3,0,-0.7,2001\nj,0.26,west,2.9,6,5,0.8,2002\n"
                            "k,0.55,west,0.9,1,1,-0.4,2004\nl,0.84,west,1.5,4,0,1.4,2007\n");
    write_file("areas.gal",
               "12\nl 0\n\nk 1\nj\nj 1\nk\na 2\nb d\nb 3\na c e\nc 2\nb f\nd 3\na e g\n"
               "e 4\nb d f h\nf 3\nc e i\ng 2\nd h\nh 3\ne g i\ni 2\nf h\n");
}

void write_lattice(int rows, int columns) {
    FILE *file = fopen("lattice.gal", "w");
    fprintf(file, "%d\n", rows * columns);
    for (int k = 0; k < rows * columns; k++) {
        const int steps[] = {-columns, -1, 1, columns};
        const bool inside[] = {k >= columns, k % columns > 0, k % columns < columns - 1,
                               k < (rows - 1) * columns};
        fprintf(file, "%d %d\n", k + 1, inside[0] + inside[1] + inside[2] + inside[3]);
        for (int s = 0; s < 4; s++)
            if (inside[s])
                fprintf(file, "%d ", k + 1 + steps[s]);
        fputc('\n', file);
    }
    fclose(file);
}

gb_status try_model(const char *yaml, gb_model **out) {
    write_file("model.yaml", yaml);
    const gb_status status = gb_model_read("model.yaml", NULL, 0, out, &err);
    assert_true(model_count < MOST_MODELS);
    if (status == GB_OK)
        models[model_count++] = *out;
    return status;
}

gb_model *load_model(const char *yaml) {
    gb_model *model = NULL;
    assert_ok(try_model(yaml, &model));
    return model;
}

bool fit(const gb_model *model, const char *run) {
    gb_fit *result = NULL;
    assert_ok(gb_run(model, run, NULL, &result, &err));
    const bool passed = gb_fit_passed(result);
    gb_fit_free(result);
    return passed;
}

int variable_index(const gb_model *model, const char *name) {
    for (int v = 0; v < model->latent.variables.count; v++)
        if (gb_equal(model->latent.variables.items[v], name))
            return v;
    fail_msg("the model has no variable %s", name);
    return 0;
}

double *read_draws(const gb_model *model, const char *run) {
    const size_t length = (size_t)model->sampler.draws * (size_t)model->latent.variables.count;
    double *draws = MATRIX((int)length, model->sampler.chains);
    for (int chain = 0; chain < model->sampler.chains; chain++) {
        size_t size = 0;
        const char *data = read_bytes(text("%s/draws/chain-%d.npy", run, chain + 1), &size);
        assert_int_equal(size, NPY_HEADER + length * sizeof(double));
        memcpy(GB_AT(draws, chain, length), data + NPY_HEADER, length * sizeof(double));
    }
    return draws;
}

bool is_uniform(int count, const double *values) {
    gb_sorter sorter;
    assert_ok(gb_sorter_init(&sorter, &arena, count, &err));
    gb_sort(&sorter, count, values);
    const double bound = sqrt(log(2 / 1e-6) / (2 * count));
    for (int k = 0; k < count; k++)
        if (!(fabs(sorter.sorted[k] - (k + 0.5) / count) < bound))
            return false;
    return true;
}

double pseudo_invert(int n, double *matrix) {
    gb_arena scratch = {0};
    double *vectors = gb_arena_copy(&scratch, matrix, n, n * sizeof(double)),
           *values = GB_NEW(&scratch, double, n);
    double log_determinant = 0;
    assert_true(gb_eigen(n, vectors, true, values, GB_NEW(&scratch, double, GB_EIGEN_WORK(n))));
    gb_fill(n * n, 0, matrix);
    for (int k = 0; k < n; k++) {
        if (fabs(values[k]) < 1e-12 * fmax(-values[0], values[n - 1]))
            continue;
        log_determinant += log(fabs(values[k]));
        for (int j = 0; j < n; j++)
            gb_axpy(n, GB_AT(vectors, k, n)[j] / values[k], GB_AT(vectors, k, n),
                    GB_AT(matrix, j, n));
    }
    gb_arena_free(&scratch);
    return log_determinant;
}

void assert_posterior(const char *variable, double mean, double sd) {
    const gb_table summary = read_csv("run/summary.csv");
    const int v = row_of(&summary, variable);
    assert_close(column(&summary, "mean")[v], mean, 5.5 * column(&summary, "mcse_mean")[v]);
    assert_close(column(&summary, "sd")[v] / sd, 1, 0.08);
}

const char *shared_path(const char *relative) {
    const char *path = source_path(text("../shared/%s", relative));
    if (!exists(path))
        skip();
    return path;
}
