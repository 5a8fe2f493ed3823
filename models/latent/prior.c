#include "models/latent/prior.h"

#include <math.h>
#include <string.h>

static double square(double x) {
    return x * x;
}

// clang-format off
static double constant(const double *a, double x) { (void)a, (void)x; return 0; }
static double normal(const double *a, double x) { return -0.5 * square((x - a[0]) / a[1]); }
static double half_normal(const double *a, double x) { return -0.5 * square(x / a[0]); }
static double cauchy(const double *a, double x) { return -log1p(square((x - a[0]) / a[1])); }
static double half_cauchy(const double *a, double x) { return -log1p(square(x / a[0])); }
static double exponential(const double *a, double x) { return -a[0] * x; }
static double gamma_law(const double *a, double x) { return (a[0] - 1) * log(x) - a[1] * x; }
static double inverse_gamma(const double *a, double x) { return -(a[0] + 1) * log(x) - a[1] / x; }
static double lognormal(const double *a, double x) { return normal(a, log(x)) - log(x); }
// clang-format on

static double student_t(const double *a, double x) {
    return -0.5 * (a[0] + 1) * log1p(square((x - a[1]) / a[2]) / a[0]);
}

static double half_student_t(const double *a, double x) {
    return student_t((const double[]){a[0], 0, a[1]}, x);
}

/* The exponential with P(sd > u) = alpha (Simpson and others 2017). */
static double penalised_complexity(const double *a, double x) {
    return log(a[1]) / a[0] * x;
}

static double beta(const double *a, double x) {
    return (a[0] - 1) * log(x) + (a[1] - 1) * log1p(-x);
}

static const gb_distribution DISTRIBUTIONS[] = {
    {"normal", "(mean, sd)", "rp", GB_ON_LINE, normal},
    {"half_normal", "(sd)", "p", GB_ON_POSITIVE, half_normal},
    {"student_t", "(df, mean, scale)", "prp", GB_ON_LINE, student_t},
    {"half_student_t", "(df, scale)", "pp", GB_ON_POSITIVE, half_student_t},
    {"cauchy", "(centre, scale)", "rp", GB_ON_LINE, cauchy},
    {"half_cauchy", "(scale)", "p", GB_ON_POSITIVE, half_cauchy},
    {"exponential", "(rate)", "p", GB_ON_POSITIVE, exponential},
    {"pc", "(value, probability of exceeding it)", "pu", GB_ON_POSITIVE, penalised_complexity},
    {"gamma", "(shape, rate)", "pp", GB_ON_POSITIVE, gamma_law},
    {"inverse_gamma", "(shape, scale)", "pp", GB_ON_POSITIVE, inverse_gamma},
    {"lognormal", "(mean of the log, sd of the log)", "rp", GB_ON_POSITIVE, lognormal},
    {"uniform", "(lower, upper)", "rr", GB_ON_ARGUMENTS, constant},
    {"beta", "(a, b)", "pp", GB_ON_UNIT, beta},
    {"flat", "", "", GB_ON_LINE, constant}};

static const char *scan_name(gb_arena *arena, const char **at) {
    const char *start = gb_skip_spaces(*at), *end = start;
    while (gb_is_name_character(*end))
        end++;
    *at = gb_skip_spaces(end);
    return gb_substring(arena, start, (size_t)(end - start));
}

static bool scan_arguments(gb_arena *arena, const char *at, gb_prior *prior) {
    const char *kinds = prior->distribution->arguments;
    if (kinds[0] == '\0')
        return *at == '\0' || gb_equal(at, "()");
    for (int k = 0; kinds[k] != '\0'; k++) {
        if (*at != (k == 0 ? '(' : ','))
            return false;
        const char *end = gb_scan_number(gb_skip_spaces(++at), &prior->arguments[k]);
        if (end == NULL && k == 1 && gb_prior_is(prior, "normal")) {
            prior->scale_name = scan_name(arena, &at);
            prior->arguments[k] = 1;
            end = prior->scale_name[0] == '\0' ? NULL : at;
        }
        if (end == NULL)
            return false;
        at = gb_skip_spaces(end);
    }
    return gb_equal(at, ")");
}

static const char *argument_fault(const gb_prior *prior) {
    const char *kinds = prior->distribution->arguments;
    for (int k = 0; kinds[k] != '\0'; k++) {
        if (kinds[k] == 'p' && prior->arguments[k] <= 0)
            return "scales, rates and shapes must be positive";
        if (kinds[k] == 'u' && (prior->arguments[k] <= 0 || prior->arguments[k] >= 1))
            return "a probability must lie strictly between 0 and 1";
    }
    if (prior->distribution->support == GB_ON_ARGUMENTS &&
        prior->arguments[0] >= prior->arguments[1])
        return "the lower end must be below the upper end";
    return NULL;
}

static gb_status read_power(const char *subject, gb_place place, gb_prior *prior, gb_error *err) {
    static const char *const subjects[] = {"sd", "variance", "precision", "inverse_root"};
    static const double powers[] = {1, 2, -2, -0.5};
    for (int k = 0; k < GB_COUNT(subjects); k++)
        if (gb_equal(subject, subjects[k])) {
            prior->power = powers[k];
            return GB_OK;
        }
    return gb_refuse(err, place,
                     "in the prior '%s', write sd, variance, precision or inverse_root before ~",
                     prior->text);
}

gb_status gb_prior_parse(gb_arena *arena, const char *text, gb_place place, gb_prior *out,
                         gb_error *err) {
    *out = (gb_prior){.text = text, .power = 1};
    if (gb_parse_number(text, &out->arguments[0]))
        return GB_OK;
    const char *at = text, *name = scan_name(arena, &at);
    if (*at == '~') {
        GB_TRY(gb_arena_status(arena, err));
        GB_TRY(read_power(name, place, out, err));
        at++;
        name = scan_name(arena, &at);
    }
    gb_strings names = {0};
    for (int d = 0; d < GB_COUNT(DISTRIBUTIONS); d++) {
        gb_strings_add(&names, arena, DISTRIBUTIONS[d].name);
        if (gb_equal(name, DISTRIBUTIONS[d].name))
            out->distribution = &DISTRIBUTIONS[d];
    }
    if (out->distribution == NULL)
        return gb_refuse(err, place, "the prior '%s' names no known distribution; %s", text,
                         gb_suggest(arena, name, &names));
    const char *fault = scan_arguments(arena, at, out) ? argument_fault(out) : "wrong arguments";
    if (fault != NULL)
        return gb_refuse(err, place, "cannot use the prior '%s': %s; write %s%s", text, fault, name,
                         out->distribution->usage);
    return gb_arena_status(arena, err);
}
