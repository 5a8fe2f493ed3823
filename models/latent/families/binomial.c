/* y ~ Binomial(size, p), logit p = offset + eta */
#include "core/vector.h"
#include "models/latent/registry.h"

static const char *response_fault(double y, double trials) {
    if (y > trials)
        return "there are more successes than trials; correct it, or name the column of trials "
               "with the key 'trials'";
    return gb_count_fault(y);
}

static void guess(double y, double size, double *value, double *weight) {
    *value = log((y + 0.5) / (size - y + 0.5));
    *weight = (y + 0.5) * (size - y + 0.5) / (size + 1);
}

/* Everything is written in small = exp(-|t|), which cannot overflow. */
GB_INLINE double probability(double t, double small) {
    return (t < 0 ? small : 1) / (1 + small);
}

GB_KERNEL static double log_likelihood(const gb_response *data, const double *eta,
                                       double *gradient) {
    const double *y = data->y, *size = data->size, *offset = data->offset;
    const int rows = data->rows;
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < rows; i++) {
        const double t = offset[i] + eta[i], small = exp(-fabs(t)), sum = 1 + small;
        /* log1p(small): the last term restores what rounding took from `sum`. */
        const double log_sum = log(sum) + (small - (sum - 1)) / sum;
        total += y[i] * t - size[i] * ((t > 0 ? t : 0) + log_sum);
        gradient[i] = y[i] - size[i] * probability(t, small);
    }
    return total;
}

GB_KERNEL static void curvature(const gb_response *data, const double *eta, double *out) {
    const double *size = data->size, *offset = data->offset;
    const int rows = data->rows;
#pragma omp simd
    for (int i = 0; i < rows; i++) {
        const double small = exp(-fabs(offset[i] + eta[i]));
        out[i] = size[i] * small / ((1 + small) * (1 + small));
    }
}

static double logit(double p) {
    return log(p / (1 - p));
}

GB_KERNEL static void logistic(int n, double *values) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        values[i] = probability(values[i], exp(-fabs(values[i])));
}

const gb_family gb_binomial = {.name = "binomial",
                               .link_name = "logit",
                               .size_key = "trials",
                               .estimate_name = "probability",
                               .size_fault = gb_count_fault,
                               .response_fault = response_fault,
                               .guess = guess,
                               .log_likelihood = log_likelihood,
                               .curvature = curvature,
                               .link = logit,
                               .inverse_link = logistic};
