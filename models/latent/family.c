#include "models/latent/family.h"

#include <math.h>

/* The log of the sum of the probabilities of the counts that a suppressed row may have. Its
 * derivatives follow from the mean and variance of the count over those. */
static gb_row_terms suppressed_terms(const gb_family *family, const gb_response *data, int k,
                                     const double *eta, double own) {
    const int row = data->suppressed_row[k];
    const double size = data->suppressed_size[k], t = data->offset[row] + eta[row];
    const gb_row_terms none = family->row(0, size, t, own), one = family->row(1, size, t, own);
    const double odds = exp(one.value - none.value), slope = one.gradient - none.gradient;
    double term = 1, log_unit = none.value, total = 0, first = 0, second = 0;
    for (int y = 0; y < data->below && term > 0; y++) {
        if (y <= data->from || term > 1e100) { /* counts in units of this term */
            log_unit += log(term);
            total /= term, first /= term, second /= term;
            term = 1;
        }
        if (y >= data->from)
            total += term, first += term * y, second += term * y * y;
        term *= odds * family->next_constant(y, size, own);
    }
    const double mean = first / total, variance = second / total - mean * mean;
    const double curvature =
        none.curvature + mean * (one.curvature - none.curvature) - variance * slope * slope;
    return (gb_row_terms){log_unit + log(total), none.gradient + mean * slope, fmax(curvature, 0)};
}

double gb_log_likelihood(const gb_family *family, const gb_response *data, const double *eta,
                         double own, double *gradient) {
    double total = family->log_likelihood(data, eta, own, gradient);
    for (int k = 0; k < data->suppressed; k++) {
        const gb_row_terms terms = suppressed_terms(family, data, k, eta, own);
        total += terms.value;
        gradient[data->suppressed_row[k]] = terms.gradient;
    }
    return total;
}

void gb_curvature(const gb_family *family, const gb_response *data, const double *eta, double own,
                  double *out) {
    family->curvature(data, eta, own, out);
    for (int k = 0; k < data->suppressed; k++)
        out[data->suppressed_row[k]] = suppressed_terms(family, data, k, eta, own).curvature;
}
