/* Each family's likelihood against GSL's probabilities, and its derivatives against differences. */
#include "tests/support/support.h"

enum { POISSON, NEGATIVE_BINOMIAL, LOGIT, PROBIT, CLOGLOG, KINDS, SIZE = 200 };

static const char *const YAML[] = {
    "family: poisson\nexposure: 200\n", "family: negative_binomial\nexposure: 200\n",
    "family: binomial\ntrials: 200\n", "family: binomial\ntrials: 200\nlink: probit\n",
    "family: binomial\ntrials: 200\nlink: cloglog\n"};

static double probability(int kind, unsigned y, double t, double shape) {
    const double mean = SIZE * exp(t),
                 p[] = {1 / (1 + exp(-t)), gsl_cdf_ugaussian_P(t), 1 - exp(-exp(t))};
    if (kind < LOGIT)
        return kind == POISSON ? gsl_ran_poisson_pdf(y, mean)
                               : gsl_ran_negative_binomial_pdf(y, shape / (shape + mean), shape);
    return gsl_ran_binomial_pdf(y, p[kind - LOGIT], SIZE);
}

/* Of the counts 7, 90, and one from 1 to 4. */
static double reference(int kind, const double *t, double shape) {
    double hidden = 0;
    for (unsigned y = 1; y < 5; y++)
        hidden += probability(kind, y, t[2], shape);
    return log(probability(kind, 7, t[0], shape) * probability(kind, 90, t[1], shape) * hidden);
}

static double ours(const gb_latent *model, const double *t, double shape, double *gradient) {
    const gb_family *family = model->family;
    return gb_log_likelihood(family, &model->response, t, shape, gradient) +
           (family->log_constants == NULL ? 0 : family->log_constants(&model->response, shape));
}

static void likelihoods_and_derivatives_are_right(void **state) {
    const double here[] = {-2.2, 0.1, -2.5}, there[] = {-2.9, -0.7, -1.6}, h = 1e-5;
    write_file("t.csv", "y\n7\n90\n<5\n");
    for (int kind = 0; kind < KINDS; kind++) {
        const gb_latent *model =
            &load_model(
                 text("data: t.csv\nresponse: y\nsuppressed: {below: 5, from: 1}\n%s", YAML[kind]))
                 ->latent;
        double gradient[3], above[3], below[3], curvature[3];
        assert_close(ours(model, there, 40, gradient) - ours(model, here, 1.5, gradient),
                     reference(kind, there, 40) - reference(kind, here, 1.5), 1e-8);
        gb_curvature(model->family, &model->response, here, 1.5, curvature);
        ours(model, here, 1.5, gradient);
        for (int i = 0; i < 3; i++) {
            double up[3], down[3];
            for (int j = 0; j < 3; j++) {
                up[j] = here[j] + h * (i == j);
                down[j] = here[j] - h * (i == j);
            }
            assert_close(gradient[i],
                         (ours(model, up, 1.5, above) - ours(model, down, 1.5, below)) / (2 * h),
                         1e-5);
            assert_close(curvature[i], (below[i] - above[i]) / (2 * h), 1e-5);
        }
        for (int sign = -1; sign <= 1; sign += 2) {
            const double far[] = {sign * 35.0, sign * 35.0, sign * 3.0};
            assert_true(isfinite(ours(model, far, 1.5, gradient)) && isfinite(gb_sum(3, gradient)));
        }
    }
}

static void a_huge_shape_gives_the_poisson_likelihood(void **state) {
    const double t[] = {-2.2, 0.1};
    double gradient[2];
    write_file("t.csv", "y\n7\n90\n");
    const gb_latent *poisson =
        &load_model(text("data: t.csv\nresponse: y\n%s", YAML[POISSON]))->latent;
    const gb_latent *mixed =
        &load_model(text("data: t.csv\nresponse: y\n%s", YAML[NEGATIVE_BINOMIAL]))->latent;
    assert_close(ours(mixed, t, 1e15, gradient), ours(poisson, t, 0, gradient), 1e-9);
}

RUN_TESTS(TEST(likelihoods_and_derivatives_are_right),
          TEST(a_huge_shape_gives_the_poisson_likelihood))
