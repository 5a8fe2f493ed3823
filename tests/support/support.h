/* What the tests share: a scratch folder, small models, and checks on numbers and text. */
#ifndef GB_TESTS_SUPPORT_H
#define GB_TESTS_SUPPORT_H

#include "api/model.h"
#include "core/vector.h"
#include "io/table.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

/* After the headers that it relies on. */
#include <cmocka.h>

/* A failed check jumps out of the test, which the analyser cannot see. */
#ifdef __clang_analyzer__
#undef fail_msg
#define fail_msg(...) abort()
#endif

/* Each test runs in an empty folder of its own, with these reset. */
extern gb_arena arena;
extern gb_input input;
extern gb_error err;
extern gsl_rng *rng;

int enter_test(void **state);
int leave_test(void **state);
#define TEST(function) cmocka_unit_test_setup_teardown(function, enter_test, leave_test)
#define RUN_TESTS(...)                                                                             \
    int main(void) {                                                                               \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                           \
        return cmocka_run_group_tests(tests, NULL, NULL);                                          \
    }

#define NEW(type, count) GB_NEW(&arena, type, count)
#define MATRIX(rows, columns) gb_new_matrix(&arena, rows, columns)
#define text(...) gb_format(&arena, __VA_ARGS__)

/* Macros, so that a failure names the test's own line. */
#define assert_ok(call)                                                                            \
    do {                                                                                           \
        if ((call) != GB_OK)                                                                       \
            fail_msg("%s", err.message);                                                           \
    } while (0)
#define assert_close(got, want, tolerance)                                                         \
    do {                                                                                           \
        const double got_ = (got), want_ = (want);                                                 \
        if (!(fabs(got_ - want_) <= (tolerance)))                                                  \
            fail_msg("%s is %.12g, not %.12g", #got, got_, want_);                                 \
    } while (0)
#define assert_contains(whole, part)                                                               \
    do {                                                                                           \
        if (strstr(whole, part) == NULL)                                                           \
            fail_msg("'%s' is not in: %.2000s", part, whole);                                      \
    } while (0)
/* `parts` is a list of pieces of the message, with | between them. */
void check_refusal(gb_status status, const char *parts);

void write_bytes(const char *path, const char *data, size_t size);
void write_file(const char *path, const char *contents);
const char *read_file(const char *path);
bool exists(const char *path);
bool same_bytes(const char *path, const char *other);
/* A path in the source tree. */
const char *source_path(const char *relative);

gb_table read_csv(const char *path);
/* A column as numbers, with NaN for NA. */
double *column(const gb_table *table, const char *name);
/* The row whose first cell is `label`. */
int row_of(const gb_table *table, const char *label);
/* A member of a JSON file, by a path such as "ensemble.gcb.lambda0". NaN unless it is a number or
 * a boolean. */
double json_number_at(const char *file, const char *path);

/* Writes areas.csv and areas.gal: a 3 x 3 lattice a to i, a pair j and k, and an island l. The
 * columns are id, x, group, expected, trials, count, y and year. */
enum { AREAS = 12, LINKS = 13, PIECES = 2 };
extern const int LINKED[LINKS][2];
void write_areas(void);
/* Writes lattice.gal, with ids from 1 and rook neighbours. */
void write_lattice(int rows, int columns);

/* Reads the text as model.yaml. The model is freed when the test ends. */
gb_status try_model(const char *yaml, gb_model **out);
gb_model *load_model(const char *yaml);
/* Fits it into the folder, and returns whether the diagnostics passed. */
bool fit(const gb_model *model, const char *run);
int variable_index(const gb_model *model, const char *name);
/* All the draws of a run, one after another. */
double *read_draws(const gb_model *model, const char *run);

/* Fails the test unless a variable's mean in run/summary.csv is within 5.5 standard errors of
 * `mean`, a false-alarm rate of 4e-8, and its sd within 8% of `sd`, which is wider still. */
void assert_posterior(const char *variable, double mean, double sd);
/* A file of the cases that cannot be distributed. Skips the test if they are not here. */
const char *shared_path(const char *relative);

/* The Dvoretzky-Kiefer-Wolfowitz test that the values are uniform on (0, 1). For independent
 * values it raises a false alarm at most once in a million. */
bool is_uniform(int count, const double *values);
/* Inverts a symmetric matrix in place, with 0 for the inverse of an eigenvalue that is 0. Returns
 * the sum of the logs of the others' sizes. */
double pseudo_invert(int n, double *matrix);

#endif
