#include "post/diagnostics/verdict.h"
#include "tests/support/support.h"

static double park_miller(int64_t *state) {
    *state = 48271 * *state % 2147483647;
    return (double)*state / 2147483647;
}

static gb_summary diagnose(int chains, int draws, const double *values) {
    gb_diagnoser diagnoser;
    assert_ok(gb_diagnoser_init(&diagnoser, &arena, chains, draws, NULL, &err));
    return gb_diagnose(&diagnoser, values);
}

/* The series of reference/diagnostics.R. */
static gb_summary diagnose_case(const gb_table *cases, int k) {
    const int chains = (int)column(cases, "chains")[k], draws = (int)column(cases, "draws")[k];
    const double persistence = column(cases, "persistence")[k], shift = column(cases, "shift")[k];
    const double stick = column(cases, "stick")[k], grain = column(cases, "grain")[k];
    const double stretch = column(cases, "stretch")[k];
    double *values = MATRIX(chains, draws);
    int64_t state = 12345;
    for (int chain = 0; chain < chains; chain++) {
        double level = 0;
        for (int d = 0; d < draws; d++) {
            const double step = park_miller(&state) - 0.5;
            level = park_miller(&state) >= stick ? persistence * level + step : level;
            const double value = level * (1 + stretch * chain) + shift * chain;
            values[chain * draws + d] =
                grain > 0 ? floor(value * grain) : round(value * 0x1p30) / 0x1p30;
        }
    }
    return diagnose(chains, draws, values);
}

static void diagnostics_agree_with_the_posterior_package(void **state) {
    const char *const names[] = {"mean", "sd",       "mcse_mean", "lower",
                                 "rhat", "ess_bulk", "ess_tail"};
    const gb_table cases = read_csv(source_path("tests/reference/diagnostics.csv"));
    for (int k = 0; k < cases.rows; k++) {
        const gb_summary s = diagnose_case(&cases, k);
        const double got[] = {s.mean, s.sd, s.mcse_mean, s.lower, s.rhat, s.ess_bulk, s.ess_tail};
        for (int j = 0; j < GB_COUNT(names); j++) {
            const double want = column(&cases, names[j])[k];
            if (!(fabs(got[j] - want) <= 1e-8 * fabs(want)) && !(isnan(want) && isnan(got[j])))
                fail_msg("%s of %s is %.12g, not %.12g", names[j], cases.cells[k][0].text, got[j],
                         want);
        }
    }
}

enum { HEALTHY, APART, DRIFT, ONE_STUCK, ALL_STUCK, NOT_FINITE, SLOW };

static gb_verdict judge(int fault, bool is_constant) {
    double values[4000], level = 0;
    for (int k = 0; k < 4000; k++) {
        const double z = gsl_ran_ugaussian(rng);
        level = 0.9 * level + z;
        const double by_fault[] = {z,
                                   z + (k < 1000),
                                   z + k % 1000 / 1000.0,
                                   k < 1000 ? 0 : z,
                                   0,
                                   k == 2077 ? INFINITY : z,
                                   level};
        values[k] = by_fault[fault];
    }
    const gb_strings names = gb_strings_of((const char *const[]){"theta", NULL});
    const gb_summary summary = diagnose(4, 1000, values);
    gb_verdict verdict;
    assert_ok(gb_judge(&arena, &(gb_evidence){names, &summary, &is_constant, 4, 1000, false},
                       (gb_strings){0}, &verdict, &err));
    return verdict;
}

static void the_verdict_names_each_fault(void **state) {
    const char *const words[] = {
        "", "disagree", "drifting", "stuck", "never moved", "not finite, as in chain 3", "--draws"};
    assert_true(judge(HEALTHY, false).passed);
    assert_true(judge(ALL_STUCK, true).passed);
    for (int fault = APART; fault <= SLOW; fault++) {
        const gb_verdict verdict = judge(fault, false);
        assert_false(verdict.passed);
        assert_contains(verdict.problems.items[0], "theta");
        assert_contains(verdict.problems.items[0], words[fault]);
    }
}

RUN_TESTS(TEST(diagnostics_agree_with_the_posterior_package), TEST(the_verdict_names_each_fault))
