#include "models/bugs/distribution.h"

#include "core/vector.h"
#include "models/bugs/functions.h"

#include <float.h>
#include <gsl/gsl_randist.h>

/* A distribution's number is its table's times this, plus its row. */
enum { TABLE_SPAN = 64, TABLES = 5, REJECTIONS = 8 };

const gb_law *gb_distribution_at(int number) {
    const gb_law *const tables[TABLES] = {gb_continuous, gb_discrete, gb_lifetime, gb_multivariate,
                                          gb_spatial};
    return &tables[number / TABLE_SPAN][number % TABLE_SPAN];
}

int gb_next_distribution(int number) {
    if (gb_distribution_at(number + 1)->name != NULL)
        return number + 1;
    return number / TABLE_SPAN + 1 < TABLES ? (number / TABLE_SPAN + 1) * TABLE_SPAN : -1;
}

int gb_find_distribution(const char *name) {
    for (int k = 0; k >= 0; k = gb_next_distribution(k)) {
        const gb_law *d = gb_distribution_at(k);
        if (gb_equal(d->name, name) || (d->alias != NULL && gb_equal(d->alias, name)))
            return k;
    }
    return -1;
}

void gb_check_distribution(gb_scanner *in, const gb_syntax *call) {
    const int found = gb_find_distribution(call->name);
    gb_strings names = {0};
    if (found >= 0 && gb_distribution_at(found)->kind != GB_CUT) {
        const int wanted = (int)strlen(gb_distribution_at(found)->signature);
        if (wanted != call->count)
            gb_scanner_fail(in, call->at, "%s takes %d parameter%s, not %d; correct the call",
                            call->name, wanted, gb_plural(wanted), call->count);
        return;
    }
    for (int k = 0; k >= 0; k = gb_next_distribution(k))
        if (gb_distribution_at(k)->kind != GB_CUT)
            gb_strings_add(&names, in->arena, gb_distribution_at(k)->name);
    gb_scanner_fail(in, call->at, "there is no distribution '%s'; %s", call->name,
                    gb_suggest(in->arena, call->name, &names));
}

void gb_add_term(gb_expansion *e, double weight, gb_scaled term) {
    const gb_dag_node node = e->dag->nodes[term.node];
    const double scale = weight * term.scale;
    if (weight == 0)
        return;
    if (gb_is_number(term)) {
        e->constant += scale;
    } else if (node.op == GB_OP_LINEAR && e->dag->depth[term.node] < 64) {
        for (int k = node.start; k < node.start + node.count; k++)
            gb_add_term(e, scale, (gb_scaled){e->dag->operands[k], e->dag->weights[k]});
    } else if (gb_reserve(&e->terms->items, e->terms->count, 1, sizeof term)) {
        e->terms->items[e->terms->count++] = (gb_scaled){term.node, scale};
    } else {
        e->dag->failed = true;
    }
}

const char *gb_parameter_fault(char letter, double value) {
    if (letter == '+')
        return value > 0 && value < INFINITY ? NULL : "positive";
    if (letter == '0')
        return value >= 0 && value < INFINITY ? NULL : "zero or more";
    if (letter == 'p')
        return value >= 0 && value <= 1 ? NULL : "between 0 and 1";
    return isfinite(value) ? NULL : "a finite number";
}

void gb_support_of(const gb_law *d, int length, const gb_scaled *p, gb_scaled *lower,
                   gb_scaled *upper) {
    const gb_law_support s = d->support;
    *lower = s == GB_ABOVE_FIRST || s == GB_FIRST_TO_LAST ? p[0]
             : s == GB_ABOVE_LAST                         ? p[length - 1]
             : s == GB_ABOVE_1 || s == GB_1_TO_LENGTH     ? gb_number(1)
                                                      : gb_number(s == GB_REALS ? -INFINITY : 0);
    *upper = s == GB_FIRST_TO_LAST || s == GB_0_TO_LAST
                 ? p[length - 1]
                 : gb_number(s == GB_UNIT          ? 1
                             : s == GB_1_TO_LENGTH ? length - 1.0
                                                   : INFINITY);
}

/* False if the parameters are unsound. */
static bool find_support(const gb_law *d, const double *p, double *lower, double *upper) {
    gb_scaled given[GB_MOST_PARAMETERS] = {0}, low, high;
    int length = 0;
    for (; d->signature[length] != '\0'; length++) {
        if (gb_parameter_fault(d->signature[length], p[length]) != NULL)
            return false;
        given[length] = gb_number(p[length]);
    }
    gb_support_of(d, length, given, &low, &high);
    *lower = low.scale;
    *upper = high.scale;
    return *lower < *upper || (d->discrete && *lower == *upper);
}

double gb_log_density(const gb_law *d, double x, const double *p) {
    double lower = 0, upper = 0;
    if (!find_support(d, p, &lower, &upper) || isnan(x))
        return NAN;
    return x < lower || x > upper || isinf(x) ? -INFINITY : d->log_density(x, p);
}

double gb_cdf(const gb_law *d, double x, const double *p, bool upper) {
    double low = 0, high = 0;
    if (!find_support(d, p, &low, &high) || isnan(x) || d->cdf == NULL)
        return NAN;
    x = d->discrete ? floor(x + 1e-9) : x;
    if (x >= high)
        return !upper;
    return x < low || (x == low && !d->discrete) ? upper : d->cdf(x, p, upper);
}

/* The probabilities at the two ends of an interval, from the tail in which they keep their digits.
 * Returns whether that is the upper one. */
static bool tail_probabilities(const gb_law *d, double lower, double upper, const double *p,
                               double *from, double *to) {
    const double before = d->discrete ? ceil(lower - 1e-9) - 1 : lower;
    *from = gb_cdf(d, before, p, false);
    const bool use_upper = *from > 0.5;
    if (use_upper)
        *from = gb_cdf(d, before, p, true);
    *to = gb_cdf(d, upper, p, use_upper);
    return use_upper;
}

double gb_mass_between(const gb_law *d, double lower, double upper, const double *p) {
    double from = 0, to = 0;
    return tail_probabilities(d, lower, upper, p, &from, &to) ? from - to : to - from;
}

/* Doubles as integers in the same order, so that 64 halvings find a root of any size. */
static int64_t to_ordinal(double x) {
    int64_t bits = 0;
    memcpy(&bits, &x, sizeof bits);
    return bits < 0 ? INT64_MIN - bits : bits;
}

static double from_ordinal(int64_t ordinal) {
    const int64_t bits = ordinal < 0 ? INT64_MIN - ordinal : ordinal;
    double x = 0;
    memcpy(&x, &bits, sizeof x);
    return x;
}

double gb_draw_between(const gb_law *d, gsl_rng *rng, double lower, double upper, const double *p) {
    double low = 0, high = 0, from = 0, to = 0;
    if (!find_support(d, p, &low, &high))
        return NAN;
    for (int k = 0; d->draw != NULL && k < REJECTIONS; k++) {
        const double x = d->draw(rng, p);
        if (x >= lower && x <= upper)
            return x;
    }
    const bool use_upper = tail_probabilities(d, lower, upper, p, &from, &to);
    const double target = from + (to - from) * gsl_rng_uniform_pos(rng);
    const double limit = d->discrete ? 2e9 : 1e150;
    if (!(from != to) || isnan(target))
        return NAN;
    int64_t a = to_ordinal(fmax(fmax(lower, low), -limit)) - 1,
            b = to_ordinal(fmin(fmin(upper, high), limit));
    while (a + 1 < b) {
        const int64_t middle = (a >> 1) + (b >> 1) + (a & b & 1);
        const double reached = gb_cdf(d, from_ordinal(middle), p, use_upper);
        *((use_upper ? reached <= target : reached >= target) ? &b : &a) = middle;
    }
    return d->discrete ? round(from_ordinal(b)) : from_ordinal(b);
}

double gb_draw_gamma(gsl_rng *rng, double shape, double rate) {
    return fmax(gsl_ran_gamma(rng, shape, 1) / rate, 1e-300);
}

int gb_draw_category(gsl_rng *rng, int count, const double *weights) {
    double left = 0;
    int last = 0;
    for (int k = 0; k < count; k++)
        left += weights[k];
    left *= gsl_rng_uniform(rng);
    for (int k = 0; k < count && left >= 0; k++)
        if (weights[k] > 0) {
            left -= weights[k];
            last = k;
        }
    return last;
}

gb_scaled gb_log_gamma_of(gb_dag *dag, gb_scaled x) {
    return gb_apply(dag, GB_F_LOG_GAMMA, x, x);
}
