#include "tests/support/cases.h"

static double draw_gaussian(double t, double size, double sigma, double *mean, double *variance) {
    *mean = t;
    *variance = sigma * sigma / size;
    return t + gsl_ran_gaussian(rng, sqrt(*variance));
}

static double draw_poisson(double t, double size, double own, double *mean, double *variance) {
    *mean = *variance = size * exp(t);
    return gsl_ran_poisson(rng, *mean);
}

static double draw_negative_binomial(double t, double size, double shape, double *mean,
                                     double *variance) {
    *mean = size * exp(t);
    *variance = *mean + *mean * *mean / shape;
    return gsl_ran_negative_binomial(rng, shape / (shape + *mean), shape);
}

static double draw_binomial(double p, double size, double *mean, double *variance) {
    *mean = size * p;
    *variance = size * p * (1 - p);
    return gsl_ran_binomial(rng, p, (unsigned)size);
}

static double draw_logit(double t, double size, double own, double *mean, double *variance) {
    return draw_binomial(1 / (1 + exp(-t)), size, mean, variance);
}

static double draw_probit(double t, double size, double own, double *mean, double *variance) {
    return draw_binomial(gsl_cdf_ugaussian_P(t), size, mean, variance);
}

static double draw_cloglog(double t, double size, double own, double *mean, double *variance) {
    return draw_binomial(1 - exp(-exp(t)), size, mean, variance);
}

const family_case FAMILIES[FAMILY_CASES] = {
    {"gaussian", "response: y\nvariance: 3 / expected\noffset: x\n", draw_gaussian, "sigma"},
    {"poisson", "response: count\nfamily: poisson\nexposure: expected / 2\n", draw_poisson, NULL},
    {"logit", "response: count\nfamily: binomial\ntrials: trials\noffset: x - 1\n", draw_logit,
     NULL},
    {"negative binomial", "response: count\nfamily: negative_binomial\nexposure: expected / 2\n",
     draw_negative_binomial, "shape"},
    {"probit, binary", "response: count > 1\nfamily: binomial\nlink: probit\n", draw_probit, NULL},
    {"cloglog", "response: count\nfamily: binomial\nlink: cloglog\ntrials: trials\noffset: -1\n",
     draw_cloglog, NULL},
    {"poisson, suppressed",
     "response: count + 2\nfamily: poisson\nexposure: expected / 2\nsuppressed: 2\n", draw_poisson,
     NULL}};

#define MAP "area: id, neighbours: areas.gal"
#define SPLINE "type: spline, x: x, knots: 3"
/* With a heavier tail, a rare huge count would hold eta still for thousands of iterations. */
#define SCALE "precision ~ gamma(10, 2)"

/* A prior on phi stops short of the ends of its range, where the variance is infinite and the data
 * would hold eta still for thousands of Geweke's iterations. */
const term_case TERMS[TERM_CASES] = {
    {"iid", "type: iid, group: group", 4, ""},
    {"iid, by row", "type: iid, group: id", AREAS, ""},
    {"icar", "type: icar, " MAP, AREAS - PIECES, ""},
    {"car", "type: car, " MAP, AREAS, "phi_s: uniform(-0.9, 0.9)"},
    {"car, Stern-Cressie", "type: car, variance: 'ifelse(group == \"north\", 0.25, 1)', " MAP,
     AREAS, "phi_s: uniform(-0.32, 0.32)"},
    {"B-spline", SPLINE, 5, ""},
    {"truncated spline", SPLINE ", basis: truncated, degree: 1", 3, ""},
    {"radial spline", "type: spline, x: x, basis: radial, knots: [0.05, 0.5, 0.95]", 3, ""},
    {"thin plate", "type: spline, x: [x, expected / 2], knots: 4", 4, ""},
    {"leroux", "type: leroux, " MAP, AREAS, "phi_s: uniform(0, 0.8)"},
    {"bym2", "type: bym2, " MAP, 2 * AREAS - PIECES, ""},
    {"nested car", "type: nested_car, area: id, within: [group, 1]", AREAS + 4,
     "phi_s: uniform(0, 0.4), phi_s_2: uniform(0, 0.25), sd_s_2: " SCALE},
    {"rw1", "type: rw1, time: year", 3, ""},
    {"rw2", "type: rw2, time: year / 4, step: 0.5", 2, ""},
    {"ar1", "type: ar1, time: year", 4, ""},
    {"interaction 1", "type: interaction, kind: 1, area: group, time: year", 16, ""},
    {"interaction 2", "type: interaction, kind: 2, area: group, time: year", 12, ""},
    {"interaction 3", "type: interaction, kind: 3, time: year, " MAP, 4 * (AREAS - PIECES), ""},
    {"interaction 4", "type: interaction, kind: 4, order: 2, time: year, " MAP,
     2 * (AREAS - PIECES), ""},
    {"icar times a covariate", "type: icar, by: x, " MAP, AREAS - PIECES, ""}};

gb_model *case_model(const family_case *family, const term_case *term, bool noise) {
    gb_model *model = NULL;
    const char *own = family->own == NULL     ? ""
                      : family->own[1] == 'i' ? "sigma: " SCALE ", "
                                              : "shape: gamma(4, 1), ";
    write_areas();
    write_file(
        "model.yaml",
        text("data: areas.csv\n%sterms:\n  s: {%s}\n%spriors: {b: normal(0.2, 0.5), sd_s: " SCALE
             ", %s%s%s}\n",
             family->yaml, term->yaml, noise ? "  n: {type: iid, group: id}\n" : "",
             noise ? "sd_n: " SCALE ", " : "", own, term->priors));
    assert_ok(gb_model_read("model.yaml", NULL, 0, &model, &err));
    return model;
}

double prior_cdf(const gb_hyper *hyper, double value) {
    if (isfinite(hyper->upper))
        return (value - hyper->lower) / (hyper->upper - hyper->lower);
    return hyper->is_scale ? gsl_cdf_gamma_Q(1 / (value * value), 10, 0.5)
                           : gsl_cdf_gamma_P(value, 4, 1);
}

double prior_quantile(const gb_hyper *hyper, double probability) {
    if (isfinite(hyper->upper))
        return hyper->lower + probability * (hyper->upper - hyper->lower);
    return hyper->is_scale ? 1 / sqrt(gsl_cdf_gamma_Qinv(probability, 10, 0.5))
                           : gsl_cdf_gamma_Pinv(probability, 4, 1);
}

double set_response(gb_response *data, int row, double y, double size) {
    const bool suppressed = data->below > 0 && y < data->below;
    data->suppressed = row == 0 ? 0 : data->suppressed;
    data->y[row] = suppressed ? 0 : y;
    data->size[row] = suppressed ? 0 : size;
    if (suppressed) {
        data->suppressed_row[data->suppressed] = row;
        data->suppressed_size[data->suppressed++] = size;
    }
    return suppressed ? 0.5 : y;
}
