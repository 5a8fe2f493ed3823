#include "core/random.h"
#include "tests/support/support.h"

enum { N = 1 << 18 };

static void uniforms_and_normals_have_their_laws(void **state) {
    double *u = NEW(double, N), *z = NEW(double, N), *widened = NEW(double, N);
    gb_random random;
    gb_random_init(&random, 1, 0);
    gb_random_normals(&random, N, z);
    for (int i = 0; i < N; i++) {
        u[i] = gb_random_uniform(&random);
        widened[i] = gsl_cdf_ugaussian_P(1.05 * z[i]);
        z[i] = gsl_cdf_ugaussian_P(z[i]);
    }
    assert_true(is_uniform(N, u));
    assert_true(is_uniform(N, z));
    assert_false(is_uniform(N, widened));
}

/* Pairs from one Box-Muller step, and from neighbouring seeds and streams. */
static void normals_are_independent(void **state) {
    const int keys[][3] = {{1, 0, GB_RANDOM_BATCH / 2}, {1, 0, 1}, {1, 1, 0}, {2, 0, 0}};
    double *a = MATRIX(2, N), *b = NEW(double, 2 * N + GB_RANDOM_BATCH), *u = NEW(double, N);
    gb_random random;
    gb_random_init(&random, 1, 0);
    gb_random_normals(&random, 2 * N, a);
    for (int k = 0; k < GB_COUNT(keys); k++) {
        const int lag = keys[k][2], run = gb_max(lag, 1);
        gb_random_init(&random, keys[k][0], keys[k][1]);
        gb_random_normals(&random, 2 * N + GB_RANDOM_BATCH, b);
        for (int i = 0; i < N; i++) {
            const int at = i / run * 2 * run + i % run;
            u[i] = gsl_cdf_ugaussian_P((a[at] + b[at + lag]) / M_SQRT2);
        }
        assert_true(is_uniform(N, u));
    }
}

RUN_TESTS(TEST(uniforms_and_normals_have_their_laws), TEST(normals_are_independent))
