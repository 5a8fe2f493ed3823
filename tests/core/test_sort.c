#include "tests/support/support.h"

#include <float.h>

static double awkward_value(int kind) {
    const double z = gsl_ran_ugaussian(rng);
    const double values[] = {z, round(3 * z),           exp(40 * z),      1e9 + 1e-7 * z,
                             7, z < 2 ? z * 1e-320 : 0, tanh(z) * DBL_MAX};
    return values[kind % GB_COUNT(values)];
}

static void sorts_any_finite_values_stably(void **state) {
    for (int trial = 0; trial < 140; trial++) {
        const int n = (int)exp(gsl_ran_flat(rng, 0, 10));
        double *values = NEW(double, n);
        gb_sorter sorter;
        assert_ok(gb_sorter_init(&sorter, &arena, n, &err));
        for (int i = 0; i < n; i++)
            values[i] = awkward_value(trial);
        gb_sort(&sorter, n, values);
        for (int i = 0; i < n; i++) {
            assert_true(sorter.sorted[i] == values[sorter.order[i]]);
            assert_true(i == 0 || sorter.sorted[i - 1] < sorter.sorted[i] ||
                        (sorter.sorted[i - 1] == sorter.sorted[i] &&
                         sorter.order[i - 1] < sorter.order[i]));
        }
    }
}

static void ranks_and_quantiles_are_as_in_r(void **state) {
    const double sorted[] = {1, 2, 2, 2, 5, 9, 9};
    const int doubled[] = {0, 4, 4, 4, 8, 11, 11};
    int ranks[7];
    gb_double_ranks(7, sorted, ranks);
    assert_memory_equal(ranks, doubled, sizeof ranks);
    assert_close(gb_quantile(7, sorted, 0.75), 7, 1e-15);
    assert_close(gb_quantile(7, sorted, 0), 1, 0);
    assert_close(gb_quantile(7, sorted, 1), 9, 0);
}

RUN_TESTS(TEST(sorts_any_finite_values_stably), TEST(ranks_and_quantiles_are_as_in_r))
