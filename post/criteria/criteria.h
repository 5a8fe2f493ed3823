/* DIC, WAIC and leave-one-out cross-validation. */
#ifndef GB_POST_CRITERIA_CRITERIA_H
#define GB_POST_CRITERIA_CRITERIA_H

#include "io/draws.h"
#include "models/latent/model.h"

/* An estimate of the expected log predictive density (elpd) of new data. */
typedef struct {
    double elpd, se, parameters; /* the last is their effective number */
    double *pointwise;
    double *k;      /* each row's Pareto shape; NULL for WAIC */
    int unreliable; /* rows whose k, or for WAIC whose variance, is too large */
} gb_elpd;

/* Deviances keep all their constants. What is not known is NaN. */
typedef struct {
    double mean_deviance, deviance_at_mean;
    double p_d;          /* the mean deviance less the deviance at the mean */
    double p_v;          /* half the variance of the deviance */
    const char *plug_in; /* the mean of what */
} gb_dic;

typedef struct {
    bool has_dic;
    gb_dic dic;
    int count; /* of the rows that have a response; 0 if there is no WAIC or LOO */
    int *rows; /* their places among the model's */
    const char **ids;
    double *lppd, k_limit;
    /* At DIC's plug-in: the `t` and `size` of pointwise.h for the model's rows, and sigma. */
    double *mean_t, *mean_size, mean_parameter;
    gb_elpd waic, loo;
    gb_strings integrated;   /* the terms that `loo` integrates out */
    gb_elpd conditional_loo; /* with none integrated out */
    gb_strings cautions;
} gb_criteria;

/* One pass through the draws for every 16,384 rows. */
gb_status gb_model_criteria(gb_criteria *self, gb_arena *arena, const gb_latent *model,
                            const gb_draws *draws, gb_error *err);
/* From the variables `deviance` and `log_lik[...]`, as far as the draws have them. */
gb_status gb_named_criteria(gb_criteria *self, gb_arena *arena, const gb_strings *names,
                            const gb_draws *draws, double deviance_at_mean, gb_error *err);
/* The sum of pointwise values, and its standard error. */
void gb_sum_with_error(int count, const double *values, double *sum, double *se);

#endif
