#include "post/diagnostics/faults.h"

#include "core/vector.h"

#include <gsl/gsl_cdf.h>

/* The mean of a healthy half-chain has variance W tau / n, for the autocorrelation time tau, so the
 * variance of the means over that is F distributed. Geyer's tau has a relative variance of about
 * 12 / ESS, which makes ESS / 6 degrees of freedom. */
static double chance_of_gap(const gb_ess *halves, double ess) {
    if (!(halves->within > 1e-20))
        return halves->between > 1e-20 ? 0 : 1;
    const double ratio = halves->between / halves->within * ess / halves->series;
    return isnan(ratio) ? 1 : gsl_cdf_fdist_Q(ratio, halves->series - 1, fmax(ess / 6, 30));
}

gb_suspicion gb_compare_chains(gb_ess *halves) {
    const int chains = halves->series / 2;
    const double *means = halves->means, centre = gb_sum(halves->series, means) / halves->series;
    double squares[GB_FAULTS] = {0}, largest[GB_FAULTS] = {0};
    int worst[GB_FAULTS] = {0};
    for (int chain = 0; chain < chains; chain++) {
        const double first = means[2 * chain], second = means[2 * chain + 1];
        const double gaps[] = {
            [GB_APART] = (first + second) / 2 - centre, [GB_DRIFT] = (second - first) / 2};
        for (int fault = GB_APART; fault <= GB_DRIFT; fault++) {
            squares[fault] += gaps[fault] * gaps[fault];
            worst[fault] = fabs(gaps[fault]) > largest[fault] ? chain : worst[fault];
            largest[fault] = fmax(largest[fault], fabs(gaps[fault]));
        }
    }
    /* A chain that sets off from the others' level is as far from them as its halves are apart. */
    const gb_fault fault = squares[GB_APART] > 3 * squares[GB_DRIFT] ? GB_APART : GB_DRIFT;
    const double ess = gb_ess_within(halves);
    return (gb_suspicion){ess, chance_of_gap(halves, ess), fault, worst[fault]};
}

static int longest_rest(int draws, const double *values) {
    int longest = 1;
    for (int d = 1, run = 1; d < draws; d++) {
        run = values[d] == values[d - 1] ? run + 1 : 1;
        longest = gb_max(longest, run);
    }
    return longest;
}

/* The mean squared move, in the scale of the values. */
static double mobility(int draws, const double *values) {
    double total = 0;
    for (int d = 1; d < draws; d++)
        total += (values[d] - values[d - 1]) * (values[d] - values[d - 1]);
    return total / draws;
}

int gb_find_stuck_chain(const gb_ess *halves, int draws, const double *values) {
    const int chains = halves->series / 2;
    int resting = 0, longest = 0, shortest = draws, slowest = 0;
    double least = INFINITY, next = INFINITY;
    for (int chain = 0; chain < chains; chain++) {
        const int rest = longest_rest(draws, GB_AT(values, chain, draws));
        const double moves = mobility(draws, GB_AT(values, chain, draws));
        resting = rest > longest ? chain : resting;
        longest = gb_max(longest, rest);
        shortest = gb_min(shortest, rest);
        slowest = moves < least ? chain : slowest;
        next = fmin(next, fmax(moves, least));
        least = fmin(least, moves);
    }
    if (longest >= gb_max(20, draws / 10) &&
        (chains == 1 || longest > 5 * shortest || longest == draws))
        return resting;
    return chains > 1 && least < 1e-3 * next ? slowest : -1;
}
