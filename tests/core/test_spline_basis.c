#include "core/spline_basis.h"
#include "tests/support/support.h"

#include <gsl/gsl_bspline.h>

static void bsplines_on_uneven_knots_match_gsl(void **state) {
    double breaks[] = {-1, -0.7, 0.1, 0.2, 1.5, 3};
    for (int degree = 1; degree <= GB_MOST_DEGREE; degree++) {
        gsl_bspline_workspace *reference = gsl_bspline_alloc(degree + 1, 6);
        gsl_vector_view knots = gsl_vector_view_array(breaks, 6);
        double values[GB_MOST_DEGREE + 1], all[16];
        gb_basis basis;
        gsl_bspline_knots(&knots.vector, reference);
        assert_ok(gb_basis_init(&basis, &arena, GB_BSPLINE, degree, 4, breaks + 1, -1, 3, &err));
        gsl_vector_view out = gsl_vector_view_array(all, basis.size);
        for (int k = 0; k <= 40; k++) {
            const int first = gb_basis_evaluate(&basis, &(double){k / 10.0 - 1}, values);
            gsl_bspline_eval(k / 10.0 - 1, &out.vector, reference);
            for (int j = 0; j < basis.size; j++)
                assert_close(j < first || j > first + degree ? 0 : values[j - first], all[j],
                             1e-13);
        }
        gsl_bspline_free(reference);
    }
}

static void even_cubic_bsplines_have_their_closed_form(void **state) {
    const double knots[] = {0.25, 0.5, 0.75}, u = 0.4;
    const double want[] = {pow(1 - u, 3), 3 * pow(u, 3) - 6 * u * u + 4,
                           -3 * pow(u, 3) + 3 * u * u + 3 * u + 1, pow(u, 3)};
    double values[4];
    gb_basis basis;
    assert_ok(gb_basis_init(&basis, &arena, GB_BSPLINE, 3, 3, knots, 0, 1, &err));
    for (int cell = 0; cell < 4; cell++) {
        assert_int_equal(gb_basis_evaluate(&basis, &(double){(cell + u) / 4}, values), cell);
        for (int k = 0; k < 4; k++)
            assert_close(values[k], want[k] / 6, 1e-14);
    }
}

/* Two knots a distance 2 apart give Omega the eigenvalues -8 and 8. */
static void radial_and_truncated_rows_match_hand_values(void **state) {
    const double knots[] = {1, 3};
    double values[2];
    gb_basis basis;
    assert_ok(gb_basis_init(&basis, &arena, GB_RADIAL, 3, 2, knots, 0, 4, &err));
    gb_basis_evaluate(&basis, &(double){0}, values);
    assert_close(values[0], 1 / sqrt(8), 1e-13);
    assert_close(values[1], 27 / sqrt(8), 1e-13);
    assert_ok(gb_basis_init(&basis, &arena, GB_TRUNCATED, 2, 2, knots, 0, 4, &err));
    gb_basis_evaluate(&basis, &(double){2.5}, values);
    assert_close(values[0], 2.25, 0);
    assert_close(values[1], 0, 0);
}

RUN_TESTS(TEST(bsplines_on_uneven_knots_match_gsl),
          TEST(even_cubic_bsplines_have_their_closed_form),
          TEST(radial_and_truncated_rows_match_hand_values))
