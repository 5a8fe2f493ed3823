#include "tests/support/support.h"

// clang-format off
static double exponential(double x) { return gsl_cdf_exponential_P(x, 0.5); }
static double half_normal(double x) { return 2 * gsl_cdf_gaussian_P(x, 2) - 1; }
static double half_cauchy(double x) { return 2 * gsl_cdf_cauchy_P(x, 2) - 1; }
static double half_t(double x) { return 2 * gsl_cdf_tdist_P(x / 2, 3) - 1; }
static double complexity(double x) { return 1 - pow(0.01, x / 3); }
static double lognormal(double x) { return gsl_cdf_lognormal_P(x, -1, 0.5); }
static double gamma_precision(double x) { return gsl_cdf_gamma_Q(1 / (x * x), 2, 1 / 0.3); }
static double gamma_variance(double x) { return gsl_cdf_gamma_P(x * x, 2, 1 / 0.3); }
static double uniform_precision(double x) { return gb_clamp((9 - 1 / (x * x)) / 8, 0, 1); }
static double uniform(double x) { return gb_clamp((x - 0.1) / 0.7, 0, 1); }
static double whole_range(double x) { return (x + 1) / 2; }
static double stretched_beta(double x) { return gsl_cdf_beta_P((x + 1) / 2, 3, 2); }
// clang-format on

/* Integrates the density that the sampler sees, Jacobian included, and compares the result with
 * GSL's distribution function. */
static void priors_have_their_stated_laws(void **state) {
    const struct {
        const char *setting;
        double (*cdf)(double);
    } cases[] = {{"sd_s: exponential(2)", exponential},
                 {"sd_s: half_normal(2)", half_normal},
                 {"sd_s: normal(0, 2)", half_normal},
                 {"sd_s: sd ~ half_cauchy(2)", half_cauchy},
                 {"sd_s: cauchy(0, 2)", half_cauchy},
                 {"sd_s: half_student_t(3, 2)", half_t},
                 {"sd_s: student_t(3, 0, 2)", half_t},
                 {"sd_s: pc(3, 0.01)", complexity},
                 {"sd_s: lognormal(-1, 0.5)", lognormal},
                 {"sd_s: precision ~ gamma(2, 0.3)", gamma_precision},
                 {"sd_s: variance ~ inverse_gamma(2, 0.3)", gamma_precision},
                 {"sd_s: variance ~ gamma(2, 0.3)", gamma_variance},
                 {"sd_s: precision ~ uniform(1, 9)", uniform_precision},
                 {"sd_s: uniform(0.1, 0.8)", uniform},
                 {"phi_s: uniform(0.1, 0.8)", uniform},
                 {"phi_s: uniform(-5, 5)", whole_range},
                 {"phi_s: beta(3, 2)", stretched_beta}};
    enum { STEPS = 20000 };
    double *mass = NEW(double, STEPS + 1), values[2];
    write_areas();
    for (int k = 0; k < GB_COUNT(cases); k++) {
        const int free = cases[k].setting[0] == 'p';
        const gb_model *model = load_model(text(
            "data: areas.csv\nresponse: count\nfamily: poisson\n"
            "terms: {s: {type: car, area: id, neighbours: areas.gal}}\npriors: {%s, %s: 0.5}\n",
            cases[k].setting, free ? "sd_s" : "phi_s"));
        const gb_hypers *hypers = &model->latent.hypers;
        for (int s = 0; s < STEPS; s++)
            mass[s + 1] =
                mass[s] + exp(gb_hypers_at(hypers, &(double){40 * (s + 0.5) / STEPS - 20}, values));
        for (int s = 0; s < STEPS; s += 100)
            assert_close(mass[s] / mass[STEPS],
                         cases[k].cdf(gb_hyper_value(&hypers->items[free], 40.0 * s / STEPS - 20)),
                         1e-5);
    }
}

/* Of P(|phi| <= limit), by integrating what the sampler sees. */
static double mass_within(const gb_hypers *hypers, double limit) {
    enum { STEPS = 400000 };
    double inside = 0, total = 0, values[2];
    for (int s = 0; s < STEPS; s++) {
        const double density =
            exp(gb_hypers_at(hypers, &(double){70.0 * (s + 0.5) / STEPS - 35}, values));
        inside += fabs(values[1]) <= limit ? density : 0;
        total += density;
    }
    return inside / total;
}

/* Two linked areas have a scaled covariance with the eigenvalues 2 and 0, so the squared distance
 * of BYM2 is -log(1 - phi^2), as that of an autoregression is. */
static void penalised_complexity_priors_are_exponential_in_the_distance(void **state) {
    const char *const terms[] = {"bym2, area: t, neighbours: n.txt", "ar1, time: t"};
    const double limits[] = {0.001, 0.1, 0.3, 0.9};
    write_file("t.csv", "t,y\n1,3\n2,5\n");
    write_file("n.txt", "1 2\n");
    for (int k = 0; k < 2; k++) {
        const gb_hypers *hypers =
            &load_model(text("data: t.csv\nresponse: y\nfamily: poisson\nterms: {s: {type: "
                             "%s}}\npriors: {sd_s: 1, phi_s: pc(0.3, 0.4)}\n",
                             terms[k]))
                 ->latent.hypers;
        const gb_hyper *phi = &hypers->items[1];
        const double all = -expm1(-phi->rate * sqrt(-log1p(-phi->upper * phi->upper)));
        assert_close(mass_within(hypers, 0.3), 0.6, 1e-3);
        for (int j = 0; j < GB_COUNT(limits); j++)
            assert_close(mass_within(hypers, limits[j]),
                         -expm1(-phi->rate * sqrt(-log1p(-limits[j] * limits[j]))) / all, 1e-3);
    }
}

static void default_priors_follow_the_units_of_the_data(void **state) {
    double means[2][4];
    write_areas();
    for (int k = 0; k < 2; k++) {
        const double unit = k == 0 ? 1 : 1000;
        fit(load_model(text("data: areas.csv\nresponse: %g * y + %g\nfixed: [trials / %g + 2000]\n"
                            "terms: {s: {type: spline, x: x * %g}}\n",
                            unit, 1e6 * k, unit, unit)),
            "run");
        const gb_table summary = read_csv("run/summary.csv");
        const double *mean = column(&summary, "mean");
        means[k][0] = mean[1] / unit / unit;
        means[k][1] = mean[row_of(&summary, "sigma")] / unit;
        means[k][2] = mean[row_of(&summary, "sd_s")] / unit;
        means[k][3] = (mean[row_of(&summary, "eta[3]")] - 1e6 * k) / unit;
    }
    for (int j = 0; j < 4; j++) /* the same seed gives the same draws, in the other units */
        assert_close(means[1][j], means[0][j], 1e-3);
}

RUN_TESTS(TEST(penalised_complexity_priors_are_exponential_in_the_distance),
          TEST(priors_have_their_stated_laws), TEST(default_priors_follow_the_units_of_the_data))
