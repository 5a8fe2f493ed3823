#include "estimators/survey/two_stage.h"

#include "core/vector.h"

/* Running sums for n / (n - 1) sum c (r - mean)^2, where r = value / p, c = 1 - p and the mean is
 * weighted by c. Units that are certain to be sampled have no part in it. */
enum { COUNT, WEIGHT, MEAN, SQUARES, SUMS };

static void add_unit(double *sums, double value, double probability) {
    if (probability >= 1)
        return;
    const double c = 1 - probability, r = value / probability, gap = r - sums[MEAN];
    sums[COUNT]++;
    sums[WEIGHT] += c;
    sums[MEAN] += gap * c / sums[WEIGHT];
    sums[SQUARES] += c * gap * (r - sums[MEAN]);
}

static double hajek_variance(const double *sums) {
    return sums[COUNT] < 2 ? 0 : sums[SQUARES] * sums[COUNT] / (sums[COUNT] - 1);
}

double gb_between_variance(const gb_two_stage *design, const double *totals) {
    const int n = design->clusters;
    const double *p = design->probability;
    double sums[SUMS] = {0}, variance = 0;
    for (int i = 0; i < n; i++)
        add_unit(sums, totals[i], p[i]);
    if (sums[COUNT] == 1)
        return NAN;
    if (design->joint == NULL)
        return hajek_variance(sums);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            variance +=
                (1 / (p[i] * p[j]) - 1 / GB_AT(design->joint, i, n)[j]) * totals[i] * totals[j];
    return variance;
}

double gb_within_variance(const gb_two_stage *design, const double *values, double *work) {
    double variance = 0;
    gb_fill(SUMS * design->clusters, 0, work);
    for (int k = 0; k < design->elements; k++)
        add_unit(GB_AT(work, design->cluster[k], SUMS), values[k], design->within[k]);
    for (int i = 0; i < design->clusters; i++)
        variance += hajek_variance(GB_AT(work, i, SUMS)) / design->probability[i];
    return variance;
}
